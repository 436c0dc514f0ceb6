"""A word's most useful variants, under the changes that were learnt for an accent."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from kaldi_mel.formats.dictionary import Pronunciation
from kaldi_mel.lexicon.base import Lang
from kaldi_mel.lexicon.variants.classes import (
    Context,
    spoken_phones,
    stress_of,
    vowels_of,
    without_stress,
)
from kaldi_mel.model.prior import Change

# Chosen on held-out learners, for the fewest word errors on a graph of at most twice the size.
FLATTENING = 0.65  # the power of a variant's odds that is its probability in the lexicon
_MOST_VARIANTS = 16  # of a word
_MOST_WORTH = 0.9  # of one change, so that two together are worth less than either


class _Way(NamedTuple):
    worth: float  # the product of its changes' gains
    phones: tuple[str, ...]
    odds: float  # against the dictionary's phones


def with_changes(lang: Lang, changes: Sequence[Change]) -> Lang:
    if not changes:
        return lang
    return lang.varied(_Varying(tuple(changes), spoken_phones(lang), vowels_of(lang)))


@dataclass(frozen=True)
class _Varying:
    changes: tuple[Change, ...]
    phones: frozenset[str]
    vowels: frozenset[str]

    @cached_property
    def _by_word(self) -> dict[tuple[str, ...], list[Change]]:
        """By pronunciation. The rules for any other are under the empty one."""
        groups = defaultdict(list)
        for change in self.changes:
            groups[change.within].append(change)
        return dict(groups)

    @cached_property
    def _rules(self) -> dict[tuple[str, int], list[_Way]]:
        """What each phone may become, by the phone with its stress and by its context."""
        groups = defaultdict(list)
        for change in self._by_word.get((), ()):
            groups[change.expected, change.context].append(change)
        return {
            (phone, context): list(self._stressed(phone, groups[without_stress(phone), context]))
            for phone in self.phones
            for context in Context
        }

    @cached_property
    def _least(self) -> dict[tuple[str, ...], float]:
        """Several changes together must be worth as much as the weakest one alone."""
        return {w: min(_MOST_WORTH, *(c.gain for c in own)) for w, own in self._by_word.items()}

    def _choices(self, phones: tuple[str, ...], at: int) -> Iterable[_Way]:
        if own := self._by_word.get(phones):
            return self._stressed(phones[at], [change for change in own if change.place == at])
        if at + 1 == len(phones):
            return self._rules[phones[at], Context.END]
        is_vowel = phones[at + 1] in self.vowels
        return self._rules[phones[at], Context.VOWEL if is_vowel else Context.CONSONANT]

    def _stressed(self, phone: str, changes: Sequence[Change]) -> Iterator[_Way]:
        """A vowel passes its stress on to the one that replaces it. Any other new vowel has none."""
        kept = 1 - sum(change.probability for change in changes)
        for change in changes:
            stress = stress_of(phone) if len(change.said) == 1 else ""
            said = [self._phone(sound, stress) for sound in change.said]
            if change.expected in change.said:
                said[change.said.index(change.expected)] = phone
            if all(said):  # and no variant is likelier than the dictionary's own
                odds = change.probability / max(kept, change.probability)
                yield _Way(min(change.gain, _MOST_WORTH), tuple(said), odds)

    def _phone(self, sound: str, stress: str) -> str:
        names = (sound + stress, sound, *(sound + digit for digit in "012"))
        return next((n for n in names if n in self.phones and without_stress(n) == sound), "")

    def __call__(self, entries: Sequence[Pronunciation]) -> list[Pronunciation]:
        found = {entry.phones: entry for entry in reversed(entries)}
        spoken = [entry for entry in entries if self.phones.issuperset(entry.phones)]
        ways = [(way, entry) for entry in spoken for way in self._ways(entry.phones)]
        variants: list[Pronunciation] = []
        for way, entry in sorted(ways, key=lambda pair: -pair[0].worth * pair[1].probability):
            if way.phones and way.phones not in found and len(variants) < _MOST_VARIANTS:
                probability = entry.probability * way.odds**FLATTENING
                found[way.phones] = replace(entry, phones=way.phones, probability=probability)
                variants.append(found[way.phones])
        return [*entries, *variants]

    def _ways(self, phones: tuple[str, ...]) -> list[_Way]:
        """The few that are worth most, with each phone changing independently."""
        ways, least = [_Way(1.0, (), 1.0)], self._least.get(phones, self._least.get((), 1))
        for at, phone in enumerate(phones):
            longer = [_Way(way.worth, (*way.phones, phone), way.odds) for way in ways]
            longer += (
                _Way(way.worth * new.worth, way.phones + new.phones, way.odds * new.odds)
                for new in self._choices(phones, at)
                if at == 0 or len(new.phones) < 2 or new.phones[0] == phone
                for way in ways
                if way.worth * new.worth >= least
            )
            ways = sorted(longer, reverse=True)[: _MOST_VARIANTS + 1]
        return ways
