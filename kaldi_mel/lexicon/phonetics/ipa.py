# ruff: noqa: RUF001, RUF003
"""The International Phonetic Alphabet: its segments, and their articulatory features."""

import csv
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from functools import cache, partial

import numpy as np

from kaldi_mel.formats.text import nfc
from kaldi_mel.lexicon.names import package_file
from kaldi_mel.model.arrays import Floats

nfd = partial(unicodedata.normalize, "NFD")
_TIES = "\u0361\u035c"
_UNSAID = "ˈˌ.‿|‖↗↘-‐‑=+_/()[]⁽⁾\u200b\u200c\u200d\u2060"  # stress, boundaries and intonation
_TONES = "˥˦˧˨˩꜒꜓꜔꜕꜖0123456789⁰¹²³⁴⁵⁶⁷⁸⁹⁻ꜛꜜ↑↓"
_TYPED = ":'’"  # for the length mark and the ejective's
_BEFORE = "ⁿᵐᵑᶮᶯᶬᶰʰˀ"  # after a vowel, these belong to the consonant that follows
# Letters that panphon lacks, by the nearest that it has.
_SAME = str.maketrans({
    "g": "ɡ", "ɚ": "ɹ\u0329", "ɝ": "ɹ\u0329ː", "ʧ": "tʃ", "ʤ": "dʒ", "ʦ": "ts", "ʣ": "dz", "ʨ": "tɕ",
    "ʥ": "dʑ", "ʜ": "ħ", "ʢ": "ʕ", "ʡ": "ʔ", "ⱱ": "ʋ", "ɩ": "ɪ", "ɷ": "ʊ", "ᵻ": "ɨ", "ᵿ": "ʉ", "ı": "ɨ",
    "ɿ": "ɨ", "ʅ": "ɨ", "ʮ": "ʉ", "ʯ": "ʉ", "ᴀ": "a", "ᴇ": "ɛ", "ȵ": "ɲ", "ȶ": "c", "ȡ": "ɟ", "ȴ": "ʎ",
    "ƙ": "k", "ƥ": "p", "ƭ": "t", "ƈ": "c", "ʠ": "q", "ᶑ": "ɖ", "ł": "ɬ", "ƛ": "tɬ", "ǝ": "ə", "ε": "ɛ",
    "α": "ɑ", "γ": "ɣ", "φ": "ɸ", "δ": "ð", "ɼ": "r", "ʆ": "ɕ", "ʓ": "ʑ", "!": "ǃ", "ʇ": "ǀ", "ʗ": "ǃ",
    "ʖ": "ǁ", "Ɂ": "ʔ", "ɂ": "ʔ", "ꞌ": "ʔ", "ʻ": "ʔ",
})  # fmt: skip
_WHOLE = {"c\u0327": "ç", "s\u030c": "ʃ", "z\u030c": "ʒ", "c\u030c": "tʃ", "j\u030c": "dʒ", "n\u0303": "ɲ"}  # fmt: skip
_MARKED = {
    "\u0329": ("syl", 1), "\u030d": ("syl", 1), "\u032f": ("syl", -1), "\u0311": ("syl", -1),
    "\u0325": ("voi", -1), "\u030a": ("voi", -1), "\u032c": ("voi", 1), "ʰ": ("sg", 1), "ʱ": ("sg", 1),
    "ʼ": ("cg", 1), "ː": ("long", 1), ":": ("long", 1), "\u0303": ("nas", 1), "\u032a": ("distr", 1),
    "ʲ": ("hi", 1), "ʷ": ("round", 1),
}  # fmt: skip


@cache
def _table() -> tuple[dict[str, float], dict[str, list[int]]]:
    """Each feature's weight, and each letter's values (Mortensen et al. 2016).

    The files are read directly, as importing panphon takes a second.
    """
    bases, weights = (
        list(csv.DictReader(package_file("panphon", "data", name).read_text("utf-8").splitlines()))
        for name in ("ipa_bases.csv", "feature_weights.csv")
    )
    values = {
        nfc(row["ipa"]).replace(_TIES[0], ""): ["-0+".index(row[name]) - 1 for name in weights[0]]
        for row in bases
        if row["ipa"] not in _TONES
    }
    return {name: float(weight) for name, weight in weights[0].items()}, values


def _is_mark(character: str) -> bool:
    is_modifier = unicodedata.category(character) in ("Mn", "Me", "Lm", "Sk")
    return (is_modifier and character != "ʻ") or character in _TYPED + _TONES + _UNSAID


def is_only_marks(symbol: str) -> bool:
    return all(map(_is_mark, symbol))


def is_vowel(phone: str) -> bool:
    """Or a syllabic consonant."""
    found = features(phone)
    return found is not None and bool(found[:, 0].max() > 0)


def segments(word: str) -> tuple[str, ...]:
    """Each letter with its marks. Letters that a tie bar joins are one segment."""
    found: list[str] = []
    for character in nfd(word):
        joins = found and (found[-1][-1] in _TIES or unicodedata.category(character) == "Mn")
        found.append(found.pop() + character if joins else character)
    return with_marks_attached(found)


def with_marks_attached(symbols: Iterable[str], letters: Collection[str] = ()) -> tuple[str, ...]:
    """Marks that stand alone join their phones, a tone its vowel. Stress and boundaries go.

    An apostrophe among `letters` is a phone.
    """
    phones: list[str] = []
    waiting, items = "", [symbol for symbol in symbols if symbol.strip(_UNSAID)]
    for symbol, following in zip(items, [*items[1:], ""], strict=False):
        if not is_only_marks(symbol) or (symbol in letters and symbol in "'’ʼ"):
            phones.append(waiting + symbol)
            waiting = ""
        elif not phones:
            waiting += symbol * (symbol not in "'’")  # the typist's stress mark
        elif symbol[0] in _TONES:
            phones[next(_vowels_backwards(phones), -1)] += symbol
        elif symbol in _BEFORE and is_vowel(phones[-1]) and _is_consonant(following):
            waiting += symbol
        elif symbol not in "'’" or not is_vowel(phones[-1]):
            phones[-1] += symbol
    return tuple(map(nfc, phones))


def _vowels_backwards(phones: list[str]) -> Iterator[int]:
    return (at for at in reversed(range(len(phones))) if is_vowel(phones[at]))


def _is_consonant(symbol: str) -> bool:
    return features(symbol) is not None and not is_vowel(symbol)


def letters_of(phone: str) -> list[tuple[str, str]]:
    """Its letters, each with its marks. An affricate is one letter, with or without a tie bar."""
    text = re.sub("|".join(_WHOLE), lambda match: _WHOLE[match[0]], nfd(phone)).translate(_SAME)
    found: list[tuple[str, str]] = []
    for character in text:
        if _is_mark(character):
            if found:
                found[-1] = found[-1][0], found[-1][1] + character
        elif found and found[-1][0] + character in _table()[1]:
            found[-1] = found[-1][0] + character, found[-1][1]
        else:
            found.append((character, ""))
    return found


@cache
def features(phone: str) -> Floats | None:
    """Of its first and last letter, weighted: shape (2, features). None if it is not IPA."""
    weights, values = _table()
    letters, names = letters_of(phone), list(weights)
    if not letters or any(letter not in values for letter, _ in letters):
        return None
    if values[letters[0][0]][0] > 0 and len(letters) > 1:  # aj and aɪ are one diphthong
        last = letters[-1][0]
        letters[-1] = {"j": "ɪ", "w": "ʊ"}.get(last, last), ""
    found = np.array([values[letters[0][0]], values[letters[-1][0]]], dtype=np.float64)
    for row, (_, marks) in zip(found, (letters[0], letters[-1]), strict=True):
        for name, value in (_MARKED[mark] for mark in marks if mark in _MARKED):
            row[names.index(name)] = value
    return found * list(weights.values())
