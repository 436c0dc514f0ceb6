"""Matching a transcript's words to a vocabulary, whatever their case or punctuation."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property

from kaldi_mel.formats.text import nfc

_APOSTROPHES = str.maketrans(dict.fromkeys("\u2018\u2019\u02bc`\u00b4", "'"))


def _is_punctuation(character: str) -> bool:
    return unicodedata.category(character)[0] == "P" or unicodedata.category(character) == "Cf"


def _fold(word: str) -> str:
    return nfc(word.translate(_APOSTROPHES).casefold())


class Vocabulary:
    def __init__(self, words: Iterable[str]) -> None:
        self._words = {nfc(word): word for word in words}

    @cached_property
    def _folded(self) -> dict[str, str]:
        return {_fold(word): word for word in reversed(self._words.values())}

    def _find(self, token: str) -> str | None:
        return self._words.get(token) or self._folded.get(_fold(token))

    def spell(self, text: str) -> list[tuple[str, bool]]:
        """The transcript's words, and whether each is known. Known ones are spelt our way."""
        return [word for token in nfc(text).split() for word in self._match(token)]

    def _match(self, token: str) -> list[tuple[str, bool]]:
        if found := self._find(token):
            return [(found, True)]
        token = token.translate(_APOSTROPHES)
        marks = "".join({character for character in token if _is_punctuation(character)})
        bare = token.strip(marks)
        if not bare:
            return []
        if re.fullmatch(r"\[.*\]|<.*>|\{.*\}", token):  # a noise tag, not the word inside it
            return [(token, False)]
        inner = marks.replace("'", "")
        for candidate in (token.strip(inner), bare):
            if found := self._find(candidate):
                return [(found, True)]
        parts = re.split(f"[{re.escape(inner)}]+", bare) if inner else [bare]
        if len(parts) > 1 and all(pieces := [self._find(part) for part in parts]):
            return [(piece, True) for piece in pieces if piece]
        return [(bare, False)]
