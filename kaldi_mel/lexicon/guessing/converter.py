"""Grapheme-to-phoneme conversion by a joint n-gram model (Bisani and Ney 2008).

A token is one letter with its phones, so the search advances a letter at a time, for many words at once.
"""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kaldi_mel.lexicon.guessing.graphones import Strings, align_letters
from kaldi_mel.lexicon.guessing.ngrams import END, START, Ngrams, continuations, count_ngrams
from kaldi_mel.model.arrays import Floats, Ints, offsets_of, ranges

Phones = tuple[str, ...]
Guesses = dict[Phones, float]  # with their probabilities, the likeliest first

LONGEST = 40  # letters of a word
_ORDER = 8
_BEAM, _WIDTH = 9.0, 40  # in log-probability, and in paths of one word
_BATCH = 250  # words
_LATIN = re.compile(
    r"LATIN (?:SMALL|CAPITAL) (?:LETTER|LIGATURE) (?:DOTLESS )?(\w\w?)(?: WITH .*)?"
)
_LATIN_OTHERS = {"\u00df": "ss", "\u00fe": "th", "\u00f0": "th", "\u014b": "ng"}


@dataclass(frozen=True, eq=False)
class Converter:
    letters: list[str]  # numbered from 1, like the phones
    phones: list[str]
    letter_of: Ints  # (tokens,), ascending
    phones_of: Ints  # (tokens, most), padded with zeros
    ngrams: Ngrams

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {letter: number for number, letter in enumerate(self.letters, 1)}

    @cached_property
    def _said(self) -> list[Phones]:
        return [tuple(self.phones[p - 1] for p in row if p) for row in self.phones_of.tolist()]

    def _spelt(self, word: str) -> list[int]:
        """Empty if a letter is foreign. Accents and punctuation that no entry has are passed over."""
        known, found = self._numbers, ""
        for letter in unicodedata.normalize("NFD", word):
            if letter in known or (letter := letter.lower()[0]) in known:
                found += letter
            elif latin := _LATIN.fullmatch(unicodedata.name(letter, "")):
                found += latin[1].lower()
            elif unicodedata.category(letter)[0] not in "MPC":
                found += _LATIN_OTHERS.get(letter, letter)
        is_usable = len(found) <= LONGEST and known.keys() >= set(found)
        return [known[letter] for letter in found] if is_usable else []

    def convert(self, words: Iterable[str], *, whole: bool = True) -> dict[str, Guesses]:
        """Leaves out the words that it cannot read. Unless `whole`, each only begins a word."""
        by_length = defaultdict(list)
        for word in dict.fromkeys(words):
            if letters := self._spelt(word):
                by_length[len(letters)].append((word, letters + [0] * whole))
        found: dict[str, Guesses] = {}
        for same in by_length.values():
            for start in range(0, len(same), _BATCH):
                names, rows = zip(*same[start : start + _BATCH], strict=True)
                found.update(zip(names, self._search(np.array(rows)), strict=True))
        return {word: guesses for word, guesses in found.items() if guesses}

    def _search(self, letters: Ints) -> list[Guesses]:
        """`letters` has shape (words, length). Letter 0 is the end of the word."""
        word, score = np.arange(len(letters)), np.zeros(len(letters), dtype=np.float32)
        state, path = np.full(len(letters), 1 + START), np.zeros((len(letters), 0), dtype=np.int64)
        for column in letters.T:
            first = self.letter_of.searchsorted(column)[word]
            stop = np.where(column, self.letter_of.searchsorted(column, "right"), END + 1)[word]
            scores, after = continuations(self.ngrams, len(self.letter_of), state, first, stop)
            parent = np.arange(len(word)).repeat(stop - first)
            scores += score[parent]
            kept = _pruned(word[parent], scores, len(letters))
            word, score, state = word[parent[kept]], scores[kept], after[kept]
            path = np.column_stack([path[parent[kept]], ranges(first, stop - first)[kept]])
        sums: list[Guesses] = [defaultdict(float) for _ in letters]
        for own, tokens, value in zip(word.tolist(), path.tolist(), score.tolist(), strict=True):
            if phones := tuple(phone for token in tokens for phone in self._said[token]):
                sums[own][phones] += math.exp(value)
        return [ranked(one) for one in sums]


def ranked(weights: Guesses) -> Guesses:
    total = sum(weights.values()) or 1
    return {key: weights[key] / total for key in sorted(weights, key=lambda key: -weights[key])}


def _pruned(word: Ints, scores: Floats, words: int) -> Ints:
    """The paths to keep, by word and then by score. `word` is ascending."""
    best = np.maximum.reduceat(scores, word.searchsorted(np.arange(words)))
    near = np.flatnonzero(scores >= best[word] - _BEAM)
    near = near[np.lexsort((-scores[near], word[near]))]
    rank = np.arange(len(near)) - word[near].searchsorted(word[near])
    return near[rank < _WIDTH]


def learn_converter(entries: Sequence[tuple[str, Phones]]) -> Converter | None:
    """None if no entry has letters enough for its phones."""
    # Capitals within words are letters of their own, as in Buckwalter's Arabic.
    mixed = sum(not (w.islower() or w.isupper() or w[1:] == w[1:].lower()) for w, _ in entries)
    spell = str if 10 * mixed > len(entries) else str.lower
    entries = [(unicodedata.normalize("NFD", spell(word)), said) for word, said in entries]
    entries = [(word, said) for word, said in entries if 0 < len(word) <= LONGEST]
    ratios = [len(said) / len(word) for word, said in entries]
    most = int(np.clip(np.ceil(np.quantile(ratios or [0], 0.98)), 2, 5))
    if not (entries := [e for e, ratio in zip(entries, ratios, strict=True) if ratio <= most]):
        return None
    letters, words = _numbered([word for word, _ in entries])
    phones, said = _numbered([said for _, said in entries])
    chunk, chunks = align_letters(words, said, most)
    pairs, token = np.unique(words.symbols * len(chunks) + chunk, return_inverse=True)
    starts = offsets_of(words.lengths + 2)
    tokens = np.full(starts[-1], END)
    tokens[starts[:-1]], tokens[ranges(starts[:-1] + 1, words.lengths)] = START, token + 2
    letter_of, chunk_of = np.divmod(np.append([0, 0], pairs), len(chunks))
    return Converter(letters, phones, letter_of, chunks[chunk_of], count_ngrams(tokens, _ORDER))


def _numbered(strings: Sequence[Sequence[str]]) -> tuple[list[str], Strings]:
    flat = [symbol for string in strings for symbol in string]
    numbers = {symbol: number for number, symbol in enumerate(sorted(set(flat)), 1)}
    symbols = np.fromiter(map(numbers.__getitem__, flat), np.int64, len(flat))
    return list(numbers), Strings(symbols, np.array([len(string) for string in strings]))
