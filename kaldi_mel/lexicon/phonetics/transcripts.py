# ruff: noqa: RUF001
"""Transcripts that need no dictionary: in IPA, or in a phonemic orthography."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import nfc, numbered_lines, read_text
from kaldi_mel.lexicon.phonetics.ipa import nfd, segments, with_marks_attached
from kaldi_mel.lexicon.spelling import Spelled, Vocabulary, is_note

_ITEM = re.compile(r"\[[^\]\n]*\]\S*|<[^>\n]*>\S*|\{[^}\n]*\}\S*|\([^)\n]*\)(?!\w)\S*|\S+")
_OPENING, _CLOSING = '"“”„«»‹›¿¡/|‖…—–*,;.-', '"“”„«»‹›/|‖…—–,;.?!。、，'
_ALL_BRACKETED = re.compile(r"(\W*\[[^\]]*\])+[^\w\[]*")
# How most practical orthographies use the letters that IPA uses otherwise.
_USUAL_LETTERS = {"y": "j", "j": "dʒ", "c": "tʃ", "'": "ʔ", "’": "ʔ", "ʼ": "ʔ"}


@dataclass(frozen=True)
class Orthography:
    """How written words become phones. With no `letters`, they are in IPA already."""

    letters: Mapping[str, tuple[str, ...]] | None = None  # and digraphs, decomposed
    brackets_are_notes: bool = True

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        listed = sorted(self.letters or (), key=len, reverse=True)
        return re.compile("|".join([*map(re.escape, listed), "."]))

    def phones(self, word: str) -> tuple[str, ...]:
        if self.letters is None:
            return segments(word)
        # A capital is a letter of its own only if the table has it.
        text = "".join(c if c in self._capitals else c.lower() for c in nfd(word))
        symbols: list[str] = []
        for letter in self._pattern.findall(text):
            if letter not in self.letters and unicodedata.category(letter) == "Mn" and symbols:
                symbols[-1] += letter
            else:
                symbols += self.letters.get(letter, letter)
        kept = {phone for phones in self.letters.values() for phone in phones}
        return with_marks_attached(symbols, letters=kept)

    @cached_property
    def _capitals(self) -> set[str]:
        return {c for letter in self.letters or () for c in letter if c.isupper()}

    def words(self, text: str) -> list[list[str]]:
        """Those of each item of `text.split()`: none or one. A note keeps its brackets."""
        own = "".join(self.letters or ())
        found: list[list[str]] = []
        if not self.brackets_are_notes:
            text = re.sub(r"[\[\]]", "/", text)
        for item in _ITEM.findall(nfc(text)):
            word = "_".join(item.split())
            word = word.lstrip("".join(set(_OPENING) - set(own)))
            word = word.rstrip("".join(set(_CLOSING + ":" * bool(own)) - set(own)))
            is_said = is_note(word) or any(map(str.isalnum, word))
            found += [[word] * is_said, *([] for _ in item.split()[1:])]
        return found


def usual_sounds(letters: Collection[str]) -> dict[str, str]:
    """In IPA, those letters that differ from it. Where there is no y, j has its place."""
    return {k: ipa for k, ipa in _USUAL_LETTERS.items() if k != "j" or "y" in letters}


def ipa_orthography(texts: Iterable[str]) -> Orthography:
    """Square brackets are the phonetician's if they enclose most of the transcripts."""
    enclosed = [bool(_ALL_BRACKETED.fullmatch(text[:2000])) for text in texts if text.strip()]
    return Orthography(brackets_are_notes=2 * sum(enclosed) <= len(enclosed))


def letter_orthography(table: Path | None) -> Orthography:
    """Without a table, the letters themselves are the phones."""
    if table is None:
        return Orthography({letter: (letter,) for letter in _USUAL_LETTERS})
    letters: dict[str, tuple[str, ...]] = {}
    for number, line in numbered_lines(nfd(read_text(table))):
        letter, *phones = re.split(r"(?<=.)[,;]" if len(line.split()) == 1 else r"\s+", line)
        if letter == "#":
            continue
        if letters.setdefault(letter, tuple(filter(None, phones))) != tuple(filter(None, phones)):
            raise KaldiMelError(
                f"{table}: line {number}: expected each letter once, found {nfc(letter)} again.\nRemove one of the lines."
            )
    # A table in capitals, or with both cases alike, means the small letters too.
    if not any(letter.islower() for letter in letters):
        letters = {letter.lower(): phones for letter, phones in letters.items()}
    letters = {
        letter: phones
        for letter, phones in letters.items()
        if letter == letter.lower() or letters.get(letter.lower()) != phones
    }
    if "'" in letters:
        letters = dict.fromkeys("’‘ʼ", letters["'"]) | letters
    return Orthography(letters)


class WrittenVocabulary(Vocabulary):
    """Every letter and mark counts, so a word matches only itself."""

    def __init__(self, words: Iterable[str], orthography: Orthography) -> None:
        self._exact, self._orthography = frozenset(words), orthography
        super().__init__(self._exact)

    def spell_tokens(self, text: str) -> list[Spelled]:
        items = self._orthography.words(text)
        return [[(word, word in self._exact) for word in words] for words in items]
