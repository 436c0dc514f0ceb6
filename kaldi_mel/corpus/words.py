"""Matching a transcript's words to a vocabulary, whatever their case or punctuation."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property

from kaldi_mel.formats.text import nfc

_APOSTROPHES = str.maketrans(dict.fromkeys("\u2018\u2019\u02bc`\u00b4", "'"))
_SPOKEN = "&%@"  # punctuation to Unicode, but words to a reader
_SENTENCE_MARKS = ("<s>", "</s>")
_TAG = re.compile(r"(\[.*\]|<.*>|\{.*\})\W*")
_MAX_TRAILING = 4  # marks that a word such as "etc." may be followed by


def _is_punctuation(character: str) -> bool:
    category = unicodedata.category(character)
    return (category[0] == "P" or category == "Cf") and character not in _SPOKEN


def _fold(word: str) -> str:
    if word.isascii():
        return word.lower().replace("`", "'")
    folded = unicodedata.normalize("NFKC", word.translate(_APOSTROPHES)).casefold()
    return nfc(folded.replace("i\u0307", "i"))  # Turkish dotted I folds to i with a second dot


def _letters(word: str) -> str:
    """The folded word without punctuation. Apostrophes stay: "well" is not "we'll"."""
    return "".join(c for c in _fold(word) if c == "'" or not _is_punctuation(c))


class Vocabulary:
    def __init__(self, words: Iterable[str]) -> None:
        self._words = {nfc(word): word for word in words}

    @cached_property
    def _folded(self) -> dict[str, str]:
        return {_fold(word): word for word in reversed(self._words.values())}

    @cached_property
    def _unpunctuated(self) -> dict[str, str]:
        """Words such as "e-mail" and "mr.", by their letters. Tags such as "!SIL" are no words."""
        marked = (w for w in reversed(self._words.values()) if not w.isalnum() and w[:1].isalnum())
        return {_letters(word): word for word in marked}

    def _find(self, token: str) -> str | None:
        return self._words.get(token) or self._folded.get(_fold(token))

    def spell(self, text: str) -> list[tuple[str, bool]]:
        """The transcript's words, and whether each is known. Known ones are spelt our way."""
        tokens = (token for token in nfc(text).split() if token not in _SENTENCE_MARKS)
        return [word for token in tokens for word in self._match(token)]

    def _match(self, token: str) -> list[tuple[str, bool]]:
        if found := self._find(token):
            return [(found, True)]
        token = token.translate(_APOSTROPHES)
        marks = "".join({character for character in token if _is_punctuation(character)})
        bare = token.strip(marks)
        if not bare:
            return []
        if tag := _TAG.fullmatch(token[:200]):  # a noise tag, not the word inside it
            found = self._find(tag[1])
            return [(found or tag[1], found is not None)]
        inner = marks.replace("'", "")
        for opened in (token.lstrip(inner), token.lstrip(marks)):
            trailing = len(opened) - len(opened.rstrip(marks))
            for kept in reversed(range(min(trailing, _MAX_TRAILING) + 1)):
                if found := self._find(opened[: len(opened) - trailing + kept]):
                    return [(found, True)]
        visible = "".join(c for c in bare if unicodedata.category(c) != "Cf")
        if found := self._find(visible) or self._unpunctuated.get(_letters(bare)):
            return [(found, True)]
        parts = re.split(f"[{re.escape(inner)}]+", bare) if inner else [bare]
        pieces = [self._find(part) or self._find(part.strip("'")) for part in parts]
        if all(pieces):
            return [(piece, True) for piece in pieces if piece]
        found = self._find(_letters(bare))
        return [(found or bare, found is not None)]
