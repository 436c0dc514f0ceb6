"""A lexicon that is held as entries, and builds L for the words that are asked for."""

import copy
import logging
from collections import ChainMap
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.dictionary import Pronunciation
from kaldi_mel.formats.text import nfc, read_text
from kaldi_mel.lexicon.base import Entries, Lang, Lexicon, Vary
from kaldi_mel.lexicon.phones import base_name, silence_by_name
from kaldi_mel.lexicon.transducer import LEAST, Numbered, build_transducer
from kaldi_mel.model.fst import Fst
from kaldi_mel.system.mfa import Pauses
from kaldi_mel.system.system import System

_UNKNOWN = "<unk>"
_SILENCE_FILES = ("optional_silence.txt", "silence_phones.txt")  # of a Kaldi dict directory
_LEAST_IN_MFA = 0.01  # probability of a pronunciation
_log = logging.getLogger(__name__)


class Dictionary(Lang):
    """Of a list of entries, those in other phones than the model's are left out.

    With `like`, the symbols and the silences are that lexicon's.
    """

    def __init__(
        self,
        path: Path,
        entries: Entries | list[Pronunciation],
        system: System,
        like: Lang | None = None,
    ) -> None:
        if isinstance(entries, list):
            entries = in_phones(path, entries, system)
        self._ids, mfa = phone_numbers(system), system.mfa
        self.path, self.phones = path, system.phones or {}
        self._pauses = mfa.pauses if mfa else Pauses()
        self._least = _LEAST_IN_MFA if mfa else LEAST
        self._varies: tuple[Vary, ...] = ()
        lists = [] if mfa else [f for name in _SILENCE_FILES if (f := path.parent / name).is_file()]
        self.input_files = [path, *lists]
        silence = (
            self._listed_silence(lists) if len(lists) == len(_SILENCE_FILES) else []
        ) or silence_by_name(self.phones, system)
        self.silence, self.optional_silence = frozenset(silence), (silence or [0])[0]
        if mfa:
            self.note_words = mfa.note_words
        unknown, noises = self._noises(entries, system)
        self.entries = ChainMap(noises, entries)  # type: ignore[arg-type]
        if like:
            self.input_files, self.words = like.input_files, like.words
            self.silence, self.optional_silence = like.silence, like.optional_silence
            self.unknown, self.phones = like.unknown, like.phones
            self._names = {index: word for word, index in self.words.items()}
            return
        spoken = sorted(word for word in self.entries if word != "<eps>")
        self._names = dict(enumerate(dict.fromkeys(["<eps>", *spoken, "#0", "<s>", "</s>"])))
        self.words = {word: index for index, word in self._names.items()}
        self.unknown = self.words.get(unknown)

    def _noises(self, entries: Entries, system: System) -> tuple[str, Entries]:
        """The word that stands for unknown ones, and the entries that are just noise."""
        known, special = phone_set(self._ids), set[str]()
        if mfa := system.mfa:
            unknown, noise = mfa.oov_word, mfa.oov_phone
            special = {
                unknown,
                "<cutoff>",
                *self.note_words.values(),
            }  # whatever is listed, as in MFA
        else:
            unknown, noise = _UNKNOWN, next((p for p in sorted(known) if p.lower() == "spn"), "")
        wanted = {unknown.lower(), *special}
        listed = [word for word in entries if word.lower() in wanted]
        unknown = next((word for word in listed if word.lower() == unknown.lower()), unknown)
        noises = [word for word in listed if word.lower() in special]
        noises += [unknown] * (not entries.get(unknown))
        return unknown, {word: [Pronunciation(word, (noise,))] for word in noises if noise in known}

    def _listed_silence(self, files: Sequence[Path]) -> list[int]:
        """The optional silence is first. Empty if the files name phones of another model."""
        optional, names = (nfc(read_text(file)).split() for file in files)
        if not optional or not self._ids.keys() >= {*optional, *names}:
            return []
        others = (i for name, i in self._ids.items() if base_name(name, self._ids) in names)
        return [self._ids[optional[0]], *others]

    def pronunciations(self, word: str) -> Sequence[Pronunciation]:
        found = self.entries.get(word, ())
        for vary in self._varies:
            found = vary(found)
        first: dict[tuple[str, ...], Pronunciation] = {}
        for entry in found:
            first.setdefault(entry.phones, entry)
        return list(first.values())

    def varied(self, vary: Vary) -> "Dictionary":
        made = copy.copy(self)
        made._varies = (*self._varies, vary)
        others = {lang: lang.varied(vary) for lang in set(self.by_speaker.values()) - {self}}
        made.by_speaker = {who: others.get(lang, made) for who, lang in self.by_speaker.items()}
        return made

    def lexicon(self, words: Sequence[int]) -> Lexicon:
        return Lexicon(self._build(words, backoff=None))

    def disambiguated(self, words: Sequence[int]) -> Fst:
        return self._build(words, backoff=(max(self.phones.values()) + 1, self.words["#0"]))

    def _phone_ids(self, phones: tuple[str, ...]) -> list[int]:
        marks = ["_S"] if len(phones) == 1 else ["_B", *["_I"] * (len(phones) - 2), "_E"]
        return [
            self._ids[p + mark if base_name(p + mark, self._ids) == p else p]
            for p, mark in zip(phones, marks, strict=True)
        ]

    def _build(self, words: Sequence[int], backoff: tuple[int, int] | None) -> Fst:
        chosen = [
            Numbered(word, self._phone_ids(entry.phones), entry)
            for word in sorted(set(words) - {0})
            for entry in self.pronunciations(self._names.get(word, ""))
        ]
        return build_transducer(chosen, self._pauses, self.optional_silence, self._least, backoff)


def phone_numbers(system: System) -> dict[str, int]:
    """The model's phones, with their word positions."""
    if system.phones is None:
        raise KaldiMelError(
            f"{system.files.label('phones.txt')}: missing, and a dictionary needs it to number "
            "its phones.\nCopy it from the lang directory, or give that directory instead."
        )
    real = set(system.model.transitions.topology.phones.tolist())
    return {nfc(name): index for name, index in system.phones.items() if index in real}


def phone_set(names: Collection[str]) -> set[str]:
    """Without their word positions."""
    return {base_name(name, names) for name in names}


def by_word(entries: Iterable[Pronunciation]) -> dict[str, list[Pronunciation]]:
    found: dict[str, list[Pronunciation]] = {}
    for entry in entries:
        found.setdefault(entry.word, []).append(entry)
    return found


def in_phones(path: Path, entries: list[Pronunciation], system: System) -> Entries:
    """The entries that use only the model's phones."""
    known = phone_set(phone_numbers(system))
    usable = [entry for entry in entries if known.issuperset(entry.phones)]
    if entries and len(usable) == len(entries):
        return by_word(usable)
    foreign = sorted({phone for entry in entries for phone in entry.phones} - known)
    if 2 * len(usable) <= len(entries):
        raise KaldiMelError(
            f"{path}: expected words in the model's phones, found {len(usable)} such among "
            f"{len(entries)} (the model lacks: {' '.join(foreign[:12])}).\n"
            "The dictionary belongs to another model. Use one with the model's phone set."
        )
    _log.warning(
        "%s: %d pronunciations are left out, as the model lacks their phones: %s",
        path,
        len(entries) - len(usable),
        " ".join(foreign[:12]),
    )
    return by_word(usable)
