"""Finding a word in a vocabulary that writes it in another letter case.

Unicode's case folding is not used. It merges different words, such as German "Maße" and "Masse".
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property

from kaldi_mel.formats.text import nfc

_APOSTROPHES = str.maketrans(dict.fromkeys("\u2018\u2019\u02bb\u02bc\ua78c\uff07`\u00b4", "'"))
# Ligatures, Arabic presentation forms, and full- and half-width forms. Other compatibility
# characters, such as the raised h of aspiration, are letters of their own.
_TYPOGRAPHIC = re.compile("[\u0132\u0133\u01c4-\u01cc\u2011\ufb00-\ufdff\ufe70-\uffee]+")
_TURKIC_I = re.compile("[\u0130\u0131]")
_TURKIC_LOWER = str.maketrans("I\u0130", "\u0131i")
_TURKIC_SHARE = 0.02  # of a vocabulary's words; in Turkish it is about a third
_IRISH_PREFIX = re.compile("^([nt])(?=[AEIOUÁÉÍÓÚ])")
_GREEK = re.compile("[\u0370-\u03ff\u1f00-\u1fff]")
_GREEK_ACCENTS = re.compile("(?<=[\u0391-\u03a9])[\u0300-\u036f]+")


def _plain(word: str) -> str:
    if word.isascii():
        return word.replace("`", "'")
    shaped = _TYPOGRAPHIC.sub(lambda run: unicodedata.normalize("NFKC", run[0]), word)
    return nfc(shaped.translate(_APOSTROPHES))


def fold(word: str) -> str:
    """The word in lower case, with plain letter shapes and one kind of apostrophe."""
    return _plain(word).replace("\u0130", "i").lower()


def _fold_turkic(word: str) -> str:
    return _plain(word).translate(_TURKIC_LOWER).lower()


def _capitals(word: str) -> str:
    """As a headline has it: the sharp s is SS, and Greek has no accents."""
    upper = _plain(word).upper()
    if _GREEK.search(upper):
        upper = _GREEK_ACCENTS.sub("", unicodedata.normalize("NFD", upper))
    return nfc(upper)


def _grouped(words: Iterable[str], key: Callable[[str], str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for word in words:
        groups[key(word)].append(word)
    return groups


def _nearest(token: str, words: list[str]) -> str:
    """A sentence or a headline adds capitals, so a word that needs none of its own comes first."""

    def distance(word: str) -> tuple[int, int]:
        pairs = list(zip(_plain(token), _plain(word), strict=False))
        raised = sum(a != b and a.islower() for a, b in pairs)
        return raised, sum(map(str.isupper, word)) if token.isupper() else sum(a != b for a, b in pairs)  # fmt: skip

    return min(words, key=distance) if len(words) > 1 else words[0]


class CaseIndex:
    """Each table is built when it is first needed."""

    def __init__(self, words: Iterable[str]) -> None:
        self._words = {nfc(word): word for word in words}

    @cached_property
    def _not_ascii(self) -> list[str]:
        return [word for word in self._words if not word.isascii()]

    @cached_property
    def _turkic_share(self) -> float:
        return sum(bool(_TURKIC_I.search(w)) for w in self._not_ascii) / max(len(self._words), 1)

    @cached_property
    def _lower(self) -> dict[str, list[str]]:
        """Only the words that folding changes, which in most dictionaries are few or all."""
        return _grouped((word for word in self._words if fold(word) != word), fold)

    @cached_property
    def _lower_turkic(self) -> dict[str, list[str]]:
        return _grouped(self._words, _fold_turkic)

    @cached_property
    def _upper(self) -> dict[str, list[str]]:
        return _grouped(self._not_ascii, _capitals)

    def find(self, token: str) -> str | None:
        """The word as the vocabulary spells it. The token is in composed Unicode."""
        if token in self._words:
            return self._words[token]
        words = self._in_other_case(token)
        return self._words[_nearest(token, words)] if words else None

    def _in_other_case(self, token: str) -> list[str]:
        if self._turkic_share and (len(token) > 1 or self._turkic_share > _TURKIC_SHARE):
            if words := self._lower_turkic.get(_fold_turkic(token)):
                return words
            if self._turkic_share > _TURKIC_SHARE and "I" in token.upper():
                return []  # the dotted and the dotless i are different letters
        for key in (fold(_IRISH_PREFIX.sub(r"\1-", token)), fold(token)):
            if words := [key] * (key in self._words) + self._lower.get(key, []):
                return words
        if token.isupper():
            return self._upper.get(_capitals(token), [])
        return [upper] if (upper := _capitals(token)) in self._words else []
