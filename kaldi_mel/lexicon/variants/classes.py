# ruff: noqa: RUF001
"""The little that rules need to know of any phone set: stress, and which phones are vowels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import IntEnum
from itertools import pairwise

from kaldi_mel.formats.text import nfc
from kaldi_mel.lexicon.base import Lang

_STRESS = re.compile(r"(?<=^[A-Za-z]{2})[012]$")  # of an ARPAbet vowel
_VOWEL_LETTERS = frozenset("aeiouɑɐɒæɔəɘɚɛɜɝɞɤɨɪɯɵøœɶʉʊʌʏᵻ@{}&")  # in IPA, ARPAbet and SAMPA
_SYLLABIC = ("\u0329", "\u030d")


class Context(IntEnum):
    """What follows a phone in its word."""

    VOWEL = 0
    CONSONANT = 1
    END = 2

    @property
    def label(self) -> str:
        return ("before a vowel", "before a consonant", "at the end of a word")[self]


def without_stress(phone: str) -> str:
    return _STRESS.sub("", phone)


def stress_of(phone: str) -> str:
    return phone[len(without_stress(phone)) :]


def spoken_phones(lang: Lang) -> frozenset[str]:
    """Without word positions, silences and disambiguation symbols."""
    silent = {lang.phone_names[index] for index in lang.silence}
    names = {name for index, name in lang.phone_names.items() if index} - silent
    return frozenset(nfc(name) for name in names if not re.fullmatch(r"#\d+", name))


def vowels_of(lang: Lang) -> frozenset[str]:
    def pronunciations() -> Iterator[Sequence[str]]:  # slow to trace in L.fst, and seldom needed
        for entries in lang.entries.values():
            yield from (entry.phones for entry in entries)

    return vowels_among(spoken_phones(lang), pronunciations())


def vowels_among(phones: Collection[str], words: Iterable[Sequence[str]]) -> frozenset[str]:
    """By their names, or where those say nothing by how the phones alternate in `words`."""
    # Where j is the glide, as in IPA, y is a vowel.
    letters = _VOWEL_LETTERS | ({"y"} if "j" in phones and "y" in phones else set())
    spelled = {p: unicodedata.normalize("NFD", p).lstrip("ˈˌ'\"").lower() for p in phones}
    named = {p for p, name in spelled.items() if name[:1] in letters or name.endswith(_SYLLABIC)}
    return frozenset(named if 1 < len(named) < len(phones) else _alternating(words) & set(phones))


def _alternating(words: Iterable[Sequence[str]]) -> set[str]:
    """Sukhotin's algorithm: a vowel stands beside consonants more often than beside vowels."""
    beside = Counter(pair for word in words for pair in pairwise(word) if pair[0] != pair[1])
    excess = Counter[str]()
    for pair, count in beside.items():
        excess.update(dict.fromkeys(pair, count))
    vowels = set()
    while excess and (top := excess.most_common(1)[0])[1] > 0:
        vowels.add(vowel := top[0])
        del excess[vowel]
        for phone in excess:
            excess[phone] -= 2 * (beside[phone, vowel] + beside[vowel, phone])
    return vowels
