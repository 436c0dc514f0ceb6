"""A lexicon, from a Kaldi lang directory or from a pronouncing dictionary."""

import logging
import math
import os
import re
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from kaldi_mel.corpus.mfa import POSITIONS
from kaldi_mel.corpus.system import System
from kaldi_mel.corpus.words import Vocabulary
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.dictionary import Pronunciation, read_dictionary
from kaldi_mel.formats.files import read_bytes
from kaldi_mel.formats.fst import parse_fst
from kaldi_mel.formats.text import nfc, read_symbols, read_text
from kaldi_mel.model.fst import Arc, Fst, fst_from_arcs

_SILENCE_NAMES = re.compile(r"(sil|sp|spn|nsn|lau|noise|pau)", re.IGNORECASE)
_UNKNOWN = "<unk>"
_log = logging.getLogger(__name__)


def without_position(phone: str) -> str:
    return phone[:-2] if phone.endswith(POSITIONS) and len(phone) > 2 else phone


class Lexicon:
    """The transducer L, indexed by state and word."""

    def __init__(self, fst: Fst) -> None:
        self.fst = fst
        keys = fst.source.astype(np.int64) << 32 | fst.olabel
        self._order = np.argsort(keys, kind="stable")
        self._keys = keys[self._order]
        self._arcs: dict[int, list[tuple[int, int, float]]] = {}

    def arcs(self, state: int, word: int) -> list[tuple[int, int, float]]:
        """The target, phone and cost of each arc from `state` that outputs `word`."""
        key = state << 32 | word
        if key not in self._arcs:
            found = self._order[self._keys.searchsorted(key) : self._keys.searchsorted(key + 1)]
            if len(found) == 0 and word:
                return []  # not kept: there is one such question for each word and state
            fields = (self.fst.target, self.fst.ilabel, self.fst.cost)
            self._arcs[key] = list(zip(*(field[found].tolist() for field in fields), strict=True))
        return self._arcs[key]


class Lang(ABC):
    """Phones and pronunciations, checked against a model."""

    path: Path
    phones: dict[str, int]
    silence: frozenset[int]
    optional_silence: int
    words: dict[str, int]
    unknown: int | None  # the word that stands for those missing from the lexicon

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(word for word in self.words if word not in ("<eps>", "#0", "<s>", "</s>"))

    @cached_property
    def phone_names(self) -> dict[int, str]:
        return {index: without_position(name) for name, index in self.phones.items()}

    @abstractmethod
    def lexicon(self, words: Sequence[int]) -> Lexicon:
        """L, for at least these words."""

    @abstractmethod
    def disambiguated(self, words: Sequence[int]) -> Fst:
        """L with disambiguation symbols, which are the input labels that are no phone."""


def read_lang(path: Path, system: System) -> Lang:
    if not path.is_dir():
        return _Dictionary(path, system)
    if not os.path.lexists(path / "words.txt"):
        for name in ("lexiconp.txt", "lexicon.txt"):
            if (path / name).exists():
                return _Dictionary(path / name, system)
    return _LangDirectory(path, system)


def silence_by_name(phones: dict[str, int], system: System) -> list[int]:
    """The silence phones when no lang directory lists them. The optional silence is first."""
    named = system.mfa.silence_phones if system.mfa else []
    found = [
        name for name in phones
        if without_position(name) in named or (not named and _SILENCE_NAMES.fullmatch(without_position(name)))
    ]  # fmt: skip
    optional = (named or ["sil"])[0].lower()
    return [phones[name] for name in sorted(found, key=lambda name: name.lower() != optional)]


def check_phones(file: Path, phones: dict[str, int], system: System) -> None:
    """Refuses a lang or graph directory that numbers its phones differently from the model."""
    found = {index: nfc(name) for name, index in phones.items() if index and name[0] != "#"}
    ids = system.model.transitions.topology.phones.tolist()
    expected = {index: nfc(name) for name, index in (system.phones or {}).items()}
    if found.keys() != set(ids):
        problem = f"expected the model's {len(ids)} phones, found {len(found)}"
    elif wrong := [index for index in ids if expected.get(index, found[index]) != found[index]]:
        problem = f"expected phone {wrong[0]} to be {expected[wrong[0]]}, found {found[wrong[0]]}"
    else:
        return
    raise KaldiMelError(
        f"{file}: {problem}.\nThe directory belongs to another model. "
        f"Use one that was made for {system.files.path}."
    )


class _LangDirectory(Lang):
    def __init__(self, path: Path, system: System) -> None:
        self.path = path
        self.phones = read_symbols(path / "phones.txt")
        check_phones(path / "phones.txt", self.phones, system)
        named = silence_by_name(self.phones, system)
        self.silence = frozenset(self._numbers("phones/silence.csl", self.phones) or named)
        optional = self._numbers("phones/optional_silence.int", self.phones)
        self.optional_silence = (optional or named or [0])[0]
        self.words = read_symbols(path / "words.txt")
        self.unknown = next(iter(self._numbers("oov.int", self.words)), None)

    def _numbers(self, name: str, symbols: dict[str, int]) -> list[int]:
        file = self.path / name
        fields = read_text(file).replace(":", " ").split() if os.path.lexists(file) else []
        numbers = [int(field) if re.fullmatch("[0-9]{1,9}", field) else -1 for field in fields]
        if strays := set(numbers).difference(symbols.values()):
            raise KaldiMelError(
                f"{file}: expected numbers from {'words.txt' if name == 'oov.int' else 'phones.txt'}, "
                f"found {fields[numbers.index(min(strays))][:60]!r}.\nRun utils/prepare_lang.sh again."
            )
        return numbers

    def _read_fst(self, name: str) -> Fst:
        return parse_fst(read_bytes(self.path / name), str(self.path / name))

    @cached_property
    def _lexicon(self) -> Lexicon:
        fst = self._read_fst("L.fst")
        phones = [0, *(index for name, index in self.phones.items() if name[0] != "#")]
        if not np.isin(fst.ilabel, phones).all() or fst.olabel.max(initial=0) > max(
            self.words.values(), default=0
        ):
            raise KaldiMelError(
                f"{self.path / 'L.fst'}: expected the symbols of phones.txt and words.txt, found others.\n"
                "It belongs to another lang directory. Run utils/prepare_lang.sh again."
            )
        return Lexicon(fst)

    def lexicon(self, words: Sequence[int]) -> Lexicon:  # noqa: ARG002
        return self._lexicon

    def disambiguated(self, words: Sequence[int]) -> Fst:  # noqa: ARG002
        return self._read_fst("L_disambig.fst")


class _Dictionary(Lang):
    def __init__(self, path: Path, system: System) -> None:
        entries = read_dictionary(path)
        if system.phones is None:
            raise KaldiMelError(
                f"{system.files.label('phones.txt')}: missing, and a dictionary needs it to number "
                "its phones.\nCopy it from the lang directory, or give that directory instead."
            )
        self.path, self.phones = path, system.phones
        self._ids = {nfc(name): index for name, index in self.phones.items()}
        silence = silence_by_name(self.phones, system)
        self.silence, self.optional_silence = frozenset(silence), (silence or [0])[0]
        known = {
            phone for phone in map(without_position, self._ids)
            if phone in self._ids or all(phone + mark in self._ids for mark in POSITIONS)
        }  # fmt: skip
        usable = [entry for entry in entries if known.issuperset(entry.phones)]
        foreign = sorted({phone for entry in entries for phone in entry.phones} - known)
        if 2 * len(usable) <= len(entries):
            raise KaldiMelError(
                f"{path}: expected words in the model's phones, found {len(usable)} such among "
                f"{len(entries)} (the model lacks: {' '.join(foreign[:12])}).\n"
                "The dictionary belongs to another model. Use one with the model's phone set."
            )
        if foreign:
            _log.warning(
                "%s: %d pronunciations are left out, as the model lacks their phones: %s",
                path,
                len(entries) - len(usable),
                " ".join(foreign[:12]),
            )
        noise = (
            system.mfa.silence_phones[1]
            if system.mfa
            else next((p for p in known if p.lower() == "spn"), "")
        )
        unknown = next((entry.word for entry in usable if entry.word.lower() == _UNKNOWN), _UNKNOWN)
        if noise in known and all(entry.word != unknown for entry in usable):
            usable.append(Pronunciation(unknown, (noise,)))
        symbols = [
            "<eps>",
            *sorted({entry.word for entry in usable} - {"<eps>"}),
            "#0",
            "<s>",
            "</s>",
        ]
        self.words = {word: index for index, word in enumerate(dict.fromkeys(symbols))}
        self.unknown = self.words.get(unknown)
        self._entries: dict[int, dict[tuple[str, ...], Pronunciation]] = defaultdict(dict)
        for entry in usable:
            self._entries[self.words[entry.word]][entry.phones] = entry

    def lexicon(self, words: Sequence[int]) -> Lexicon:
        return Lexicon(self._build(words, first_symbol=None))

    def disambiguated(self, words: Sequence[int]) -> Fst:
        return self._build(words, first_symbol=max(self.phones.values()) + 1)

    def _phone_ids(self, phones: tuple[str, ...]) -> list[int]:
        marks = ["_S"] if len(phones) == 1 else ["_B", *["_I"] * (len(phones) - 2), "_E"]
        return [
            self._ids.get(p + mark) or self._ids[p] for p, mark in zip(phones, marks, strict=True)
        ]

    def _build(self, words: Sequence[int], first_symbol: int | None) -> Fst:
        """State 0 starts, words leave from state 1, and state 2 comes before a silence."""
        arcs: list[Arc] = [(0, 1, 0, 0, math.log(2)), (0, 2, 0, 0, math.log(2))]
        arcs.append((2, 1, self.optional_silence, 0, 0.0))
        if first_symbol is not None:
            arcs.append((1, 1, first_symbol, self.words["#0"], 0.0))
        states, uses = 3, Counter[tuple[str, ...]]()
        for word in sorted(set(words) - {0}):
            for entry in self._entries.get(word, {}).values():
                labels = self._phone_ids(entry.phones)
                if first_symbol is not None:  # ends every word, so no word is another's prefix
                    uses[entry.phones] += 1
                    labels.append(first_symbol + uses[entry.phones])
                source, output, cost = 1, word, -math.log(max(entry.probability, 1e-6))
                for label in labels[:-1]:
                    arcs.append((source, states, label, output, cost))
                    source, output, cost, states = states, 0, 0.0, states + 1
                pause = min(max(entry.silence_after, 0.01), 0.99)
                arcs.append((source, 1, labels[-1], output, cost - math.log(1 - pause)))
                arcs.append((source, 2, labels[-1], output, cost - math.log(pause)))
        return fst_from_arcs(arcs, {1: 0.0})
