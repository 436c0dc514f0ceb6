"""What every kind of lexicon offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import MappingProxyType

from kaldi_mel.formats.dictionary import Pronunciation
from kaldi_mel.formats.text import nfc
from kaldi_mel.lexicon.phones import base_name
from kaldi_mel.lexicon.spelling import Vocabulary
from kaldi_mel.model.fst import Fst
from kaldi_mel.system.system import System

Entries = Mapping[str, Sequence[Pronunciation]]  # by word, in phones without word positions
Vary = Callable[[Sequence[Pronunciation]], Sequence[Pronunciation]]  # one word's, to its variants
Unknown = Mapping[str, Collection[str]]  # words, each with those that closely follow it
Spoken = Iterable[tuple[str, str]]  # speakers, each with a transcript

GUESSED_FILE, MAP_FILE, WORDS_FILE = MADE_FILES = ("guessed.dict", "phone_map.txt", "words.dict")
_NO_WORDS = ("<eps>", "#0", "<s>", "</s>")


@dataclass(frozen=True, eq=False)
class Lexicon:
    fst: Fst  # the transducer L, whose input labels are phones or epsilon


class Lang(ABC):
    """Phones and pronunciations, checked against a model."""

    path: Path
    system: System  # the model's, or one made from it that has the lexicon's own phones
    phones: dict[str, int]
    silence: frozenset[int]
    optional_silence: int
    words: dict[str, int]
    unknown: int | None  # the word that stands for those missing from the lexicon
    input_files: list[Path]
    entries: Entries  # before any variants
    guessed: frozenset[str] = frozenset()  # the words whose pronunciations are guesses
    stands_in: Mapping[str, str] = MappingProxyType({})  # the model's phones, for the user's
    unsaid: Collection[str] = ()  # words that no transcript is to match
    by_speaker: Mapping[str, "Lang"] = MappingProxyType({})  # by `speaker_key`
    note_words: Mapping[str, str] = MappingProxyType({})  # the keyword arguments of `Vocabulary`

    def for_speaker(self, name: str) -> "Lang":
        """Each of a list's dictionaries numbers its words in its own way."""
        return self.by_speaker.get(speaker_key(name), self)

    @cached_property
    def vocabulary(self) -> Vocabulary:
        unsaid = {*_NO_WORDS, *self.unsaid}
        words = (word for word, index in self.words.items() if index and word not in unsaid)
        return Vocabulary(words, guessed=self.guessed, **self.note_words)

    @cached_property
    def phone_names(self) -> dict[int, str]:
        return {index: base_name(name, self.phones) for name, index in self.phones.items()}

    def pronunciations(self, word: str) -> Sequence[Pronunciation]:
        """Those that L has, with any variants. None if the word is not among `words`."""
        return self.entries.get(word, ())

    def covering(self, spoken: Spoken) -> "Lang":  # noqa: ARG002
        """With entries for those unknown words that it can supply. Itself, if there are none.

        The words that it had keep their numbers.
        """
        return self

    def listing(self, words: Iterable[str]) -> "Lang":  # noqa: ARG002
        """As `covering`, for a language model's words, which are taken whole and as they are spelt."""
        return self

    def files(self) -> dict[str, bytes]:
        """What it made up, for the user to check. The names are among `MADE_FILES`."""
        return {}

    @abstractmethod
    def varied(self, vary: Vary) -> "Lang":
        """With the same symbols. `vary` is called when a word is used, and must pickle."""

    @abstractmethod
    def lexicon(self, words: Sequence[int]) -> Lexicon:
        """L, for at least these words."""

    @abstractmethod
    def disambiguated(self, words: Sequence[int]) -> Fst:
        """L with disambiguation symbols, which are the input labels that are no phone."""


def speaker_key(name: str) -> str:
    """As a folder of recordings names its speakers."""
    return "_".join(nfc(name).split())
