"""A Kaldi lang directory."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import read_bytes
from kaldi_mel.formats.fst import parse_fst
from kaldi_mel.formats.text import nfc, read_symbols
from kaldi_mel.lexicon.base import Entries, Lang, Lexicon, Vary
from kaldi_mel.lexicon.clitics import letter_names
from kaldi_mel.lexicon.dictionary import Dictionary
from kaldi_mel.lexicon.phones import check_phones, read_numbers, silence_by_name
from kaldi_mel.lexicon.transducer import TransducerEntries
from kaldi_mel.model.fst import Fst
from kaldi_mel.system.system import System

# What an alignment reads. `mkgraph` also reads L_disambig.fst and G.fst.
_FILES = ("phones.txt", "words.txt", "L.fst", "oov.int", "phones/silence.csl",
          "phones/optional_silence.int", "phones/disambig.int")  # fmt: skip


class LangDirectory(Lang):
    def __init__(self, path: Path, system: System) -> None:
        self.path, self.system = path, system
        self.input_files = [path / name for name in _FILES if os.path.lexists(path / name)]
        self.phones = read_symbols(path / "phones.txt")
        check_phones(path / "phones.txt", self.phones, system)
        self._real_phones = system.model.transitions.topology.phones
        named = silence_by_name(self.phones, system)
        self.silence = frozenset(self._phone_list("silence.csl") or named)
        self.optional_silence = (self._phone_list("optional_silence.int") or named or [0])[0]
        self.words = read_symbols(path / "words.txt")
        self.unknown = next(iter(read_numbers(path / "oov.int", self.words, "words.txt")), None)

    def _phone_list(self, name: str) -> list[int]:
        return read_numbers(self.path / "phones" / name, self.phones, "phones.txt")

    def _read_fst(self, name: str) -> Fst:
        return parse_fst(read_bytes(self.path / name), str(self.path / name))

    @cached_property
    def _lexicon(self) -> Lexicon:
        fst = self._read_fst("L.fst")
        last_word = max(self.words.values(), default=0)
        if (
            not np.isin(fst.ilabel, [0, *self.phones.values()]).all()
            or fst.olabel.max(initial=0) > last_word
        ):
            raise KaldiMelError(
                f"{self.path / 'L.fst'}: expected the symbols of phones.txt and words.txt, found others.\n"
                "It belongs to another lang directory. Run utils/prepare_lang.sh again."
            )
        # `prepare_lang.sh --unk-fst` leaves disambiguation symbols in L.fst itself.
        return Lexicon(replace(fst, ilabel=fst.ilabel * np.isin(fst.ilabel, self._real_phones)))

    @cached_property
    def entries(self) -> Entries:  # type: ignore[override]
        names = {index: nfc(name) for index, name in self.phone_names.items()}
        return TransducerEntries(self._lexicon.fst, self.words, names, self.optional_silence)

    @cached_property
    def unsaid(self) -> set[str]:  # type: ignore[override]
        """Clitics that L has as the names of their letters."""
        short = [word for word in self.words if len(word) <= 2]
        if not any("'" in word or "\u2019" in word for word in short):
            return set()
        return letter_names(entry for word in short for entry in self.pronunciations(word))

    def as_dictionary(self) -> Dictionary:
        system = replace(self.system, phones=self.phones)
        return Dictionary(self.path, self.entries, system, like=self)

    def varied(self, vary: Vary) -> Lang:
        return self.as_dictionary().varied(vary)

    def lexicon(self, words: Sequence[int]) -> Lexicon:  # noqa: ARG002
        return self._lexicon

    def disambiguated(self, words: Sequence[int]) -> Fst:  # noqa: ARG002
        return self._read_fst("L_disambig.fst")
