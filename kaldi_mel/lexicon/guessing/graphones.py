"""Which phones each letter of a dictionary's words stands for, learnt by EM."""

from typing import NamedTuple

import numpy as np

from kaldi_mel.model.arrays import Floats, Ints, offsets_of

_ROUNDS = 8
_SAMPLE = 15000  # entries are plenty for the probabilities of single letters
_MOST_PAIRS = (
    8_388_593  # a prime; only a script of thousands of characters has more, and they share
)
_FLOOR = 1e-12


class Strings(NamedTuple):
    """Sequences of symbols numbered from 1, end to end."""

    symbols: Ints  # (total,)
    lengths: Ints  # (sequences,)


class _Group(NamedTuple):
    """Entries with the same numbers of letters and of phones."""

    letters: Ints  # (letters, entries), positions among all letters
    phones: Ints  # (phones + 1, entries), the same for phones, with the position after the last


def align_letters(words: Strings, said: Strings, most: int) -> tuple[Ints, Ints]:
    """Gives each letter from 0 to `most` phones, which must be enough for every entry.

    Returns each letter's chunk, shape (letters,), and the chunks' phones padded with zeros,
    shape (chunks, most).
    """
    chunk_at, chunks = _chunks(said.symbols, most)
    size = min((int(words.symbols.max()) + 1) * len(chunks), _MOST_PAIRS)

    def pairs(group: _Group) -> Ints:
        """Shape (letters, most + 1, phones + 1, entries)."""
        first = words.symbols[group.letters] * len(chunks)
        found: Ints = first[:, None, None] + chunk_at[:, group.phones]
        return found % size if size == _MOST_PAIRS else found

    groups = _groups(words.lengths, said.lengths)
    step = len(words.lengths) // _SAMPLE + 1 if size < _MOST_PAIRS else 1
    sample = [pairs(_Group(g.letters[:, ::step], g.phones[:, ::step])) for g in groups]
    # At first, a letter is likeliest to stand for one phone.
    prior = 0.3 ** np.abs(np.count_nonzero(chunks, axis=1) - 1)
    probabilities = np.resize(prior, size)
    for _ in range(_ROUNDS):
        counts = np.zeros(size)
        for own in sample:
            np.add.at(counts, own.ravel(), _posteriors(probabilities[own]).ravel())
        probabilities = np.maximum(counts / counts.sum(), _FLOOR)
    # Whole numbers, so that the two letters of "ll" tie exactly and are always parted alike.
    scores = np.round(100 * np.log(probabilities)).astype(np.float32)
    found = np.zeros(len(words.symbols), dtype=np.int64)
    for group in groups:
        sizes = _best_counts(scores[pairs(group)])
        found[group.letters] = chunk_at[sizes, group.phones[0] + sizes.cumsum(axis=0) - sizes]
    return found, chunks


def _chunks(phones: Ints, most: int) -> tuple[Ints, Ints]:
    """The chunk of each size at each position, shape (most + 1, phones + 1), and their phones."""
    padded, base = np.append(phones, np.ones(most + 1, dtype=np.int64)), int(phones.max()) + 1
    codes = np.zeros((most + 1, len(phones) + 1), dtype=np.int64)
    for size in range(most):
        codes[size + 1] = codes[size] + padded[size : size + len(phones) + 1] * base**size
    distinct = np.unique(codes)
    return distinct.searchsorted(codes), distinct[:, None] // base ** np.arange(most) % base


def _groups(letters: Ints, phones: Ints) -> list[_Group]:
    shapes = letters * (phones.max() + 1) + phones
    order = np.argsort(shapes, kind="stable")
    first_letter, first_phone = offsets_of(letters), offsets_of(phones)
    return [
        _Group(
            first_letter[own] + np.arange(letters[own[0]])[:, None],
            first_phone[own] + np.arange(phones[own[0]] + 1)[:, None],
        )
        for own in np.split(order, np.flatnonzero(np.diff(shapes[order])) + 1)
    ]


def _posteriors(steps: Floats) -> Floats:
    """Forward-backward. Both have shape (letters, most + 1, phones + 1, entries)."""
    letters, sizes, places, entries = steps.shape
    forward, backward = np.zeros((2, letters + 1, places, entries))
    forward[0, 0] = backward[-1, -1] = 1
    found = np.zeros_like(steps)
    for at in range(letters):
        for size in range(min(sizes, places)):
            forward[at + 1, size:] += (forward[at] * steps[at, size])[: places - size]
    for at in reversed(range(letters)):
        for size in range(min(sizes, places)):
            found[at, size, : places - size] = (
                steps[at, size, : places - size] * backward[at + 1, size:]
            )
        backward[at] = found[at].sum(axis=0)
    found *= forward[:-1, None] / np.maximum(forward[-1, -1], 1e-300)
    return found


def _best_counts(steps: Floats) -> Ints:
    """Viterbi, on log-probabilities. Returns each letter's number of phones, (letters, entries)."""
    letters, sizes, places, entries = steps.shape
    best = np.full((places, entries), -np.inf, dtype=np.float32)
    best[0], choices = 0, []
    for at in range(letters):
        options = np.full((sizes, places, entries), -np.inf, dtype=np.float32)
        for size in range(min(sizes, places)):
            options[size, size:] = (best + steps[at, size])[: places - size]
        choices.append(options.argmax(axis=0))
        best = options.max(axis=0)
    counts, place = np.zeros((letters, entries), dtype=np.int64), np.full(entries, places - 1)
    for at in reversed(range(letters)):
        counts[at] = choices[at][place, np.arange(entries)]
        place -= counts[at]
    return counts
