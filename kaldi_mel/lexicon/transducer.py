"""From entries to the transducer L, with Kaldi's and MFA's silence probabilities, and back."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from kaldi_mel.formats.dictionary import Pronunciation
from kaldi_mel.model.fst import Arc, Fst, fst_from_arcs
from kaldi_mel.system.mfa import Pauses

LEAST = 1e-6  # probability, so that every cost is finite
_MOST_STEPS = 1000  # arcs behind a word's first; more are a phone loop, as `--unk-fst` makes


class Numbered(NamedTuple):
    """An entry with the labels that it has in L."""

    word: int
    phones: list[int]
    entry: Pronunciation


def build_transducer(
    entries: Sequence[Numbered],
    pauses: Pauses,
    silence: int,
    least: float = LEAST,
    backoff: tuple[int, int] | None = None,
) -> Fst:
    """`least` floors a pronunciation's probability.

    `backoff` is #0 as a phone and as a word. With it, disambiguation symbols are numbered from there.
    """
    start, after_word, before_pause = 0, 1, 2
    # A pause needs a state of its own after it only if it changes what follows.
    corrected = pauses.final_after_pause != pauses.final_after_word or any(
        entry.after_pause != entry.after_word for *_, entry in entries
    )
    after_pause = 3 if corrected else after_word
    arcs: list[Arc] = [(start, after_word, 0, 0, _cost(1 - pauses.initial))]
    if pauses.between:
        arcs.append((start, before_pause, 0, 0, _cost(pauses.initial or 1)))
        arcs.append((before_pause, after_pause, silence, 0, 0.0))
    if backoff:
        arcs += [(state, state, *backoff, 0.0) for state in {after_word, after_pause}]
    states, uses = max(before_pause, after_pause) + 1, Counter[tuple[int, ...]]()
    for word, labels, entry in entries:
        if backoff:  # a symbol ends every word, so no word is another's prefix
            uses[tuple(labels)] += 1
            labels = [*labels, backoff[0] + uses[tuple(labels)]]
        said, output = _cost(max(entry.probability, least)), word
        sources = {
            after_pause: said + _cost(entry.after_pause),
            after_word: said + _cost(entry.after_word),
        }
        for label in labels[:-1]:
            arcs += [(source, states, label, output, cost) for source, cost in sources.items()]
            sources, output, states = {states: 0.0}, 0, states + 1
        pause = entry.silence_after or pauses.between
        for source, cost in sources.items():
            arcs.append((source, after_word, labels[-1], output, cost + _cost(1 - pause)))
            if pauses.between:
                arcs.append((source, before_pause, labels[-1], output, cost + _cost(pause)))
    finals = {after_pause: pauses.final_after_pause, after_word: pauses.final_after_word}
    return fst_from_arcs(arcs, {state: _cost(weight) for state, weight in finals.items()})


def _cost(probability: float) -> float:
    return -math.log(max(probability, LEAST))


class TransducerEntries(Mapping[str, Sequence[Pronunciation]]):
    """The entries of an L that `prepare_lang.sh` made. A word's are traced when it is asked for."""

    def __init__(
        self, fst: Fst, words: Mapping[str, int], phones: Mapping[int, str], silence: int
    ) -> None:
        self._phones, self._silence = phones, silence
        self._first: dict[int, list[Arc]] = defaultdict(list)  # by word
        self._onward: dict[int, list[Arc]] = defaultdict(list)  # by state
        columns = (fst.source, fst.target, fst.ilabel, fst.olabel, fst.cost)
        for arc in zip(*(column.tolist() for column in columns), strict=True):
            (self._first[arc[3]] if arc[3] else self._onward[arc[0]]).append(arc)
        self._words = {word: index for word, index in words.items() if index in self._first}
        self._between = {arc[0] for arcs in self._first.values() for arc in arcs}
        self._after_pause = set(fst.target[fst.ilabel == silence].tolist()) & self._between

    def __len__(self) -> int:
        return len(self._words)

    def __iter__(self) -> Iterator[str]:
        return iter(self._words)

    def __contains__(self, word: object) -> bool:
        return word in self._words

    def __getitem__(self, word: str) -> list[Pronunciation]:
        found = {
            phones: (
                sum(ways[True, paused] for paused in (False, True)),
                sum(ways[False, paused] for paused in (False, True)),
                (ways[False, True] + ways[True, True]) / sum(ways.values()),
            )
            for phones, ways in self._ways(self._words[word]).items()
        }
        best = max((after_word or after for after, after_word, _ in found.values()), default=1)
        entries = []
        for phones, (after_pause, after_word, pause) in found.items():
            after_pause, after_word = after_pause or after_word, after_word or after_pause
            share = after_word / best
            entries.append(
                Pronunciation(word, phones, share, pause or LEAST, after_pause / share, best)
            )
        return entries

    def _ways(self, word: int) -> dict[tuple[str, ...], dict[tuple[bool, bool], float]]:
        """Each pronunciation's probability, by whether a pause precedes it and one follows it."""
        ways: dict[tuple[str, ...], dict[tuple[bool, bool], float]] = {}
        for source, target, phone, _, cost in self._first[word]:
            begun: tuple[int, ...] = (phone,) if phone else ()
            paths = [(target, begun, cost)]
            for state, said, spent in paths:
                if len(paths) > _MOST_STEPS:
                    return {}
                if state not in self._between:
                    paths += [
                        (to, (*said, label) if label else said, spent + more)
                        for _, to, label, _, more in self._onward[state]
                    ]
                elif said:
                    paused = len(said) > 1 and said[-1] == self._silence
                    phones = tuple(self._phones[label] for label in said[: len(said) - paused])
                    own = ways.setdefault(phones, defaultdict(float))
                    own[source in self._after_pause, paused] = max(math.exp(-spent), LEAST**2)
        return ways
