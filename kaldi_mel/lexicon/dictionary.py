"""A lexicon that is held as entries, and builds L for the words that are asked for."""

import copy
from collections import ChainMap, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.dictionary import Pronunciation, dictionary_text
from kaldi_mel.formats.text import nfc, read_text
from kaldi_mel.lexicon.base import GUESSED_FILE, Entries, Lang, Lexicon, Spoken, Unknown, Vary
from kaldi_mel.lexicon.phones import base_name, silence_by_name
from kaldi_mel.lexicon.transducer import LEAST, Numbered, build_transducer
from kaldi_mel.model.fst import Fst
from kaldi_mel.system.mfa import Pauses
from kaldi_mel.system.system import System

_UNKNOWN = "<unk>"
_SILENCE_FILES = ("optional_silence.txt", "silence_phones.txt")  # of a Kaldi dict directory
_LEAST_IN_MFA = 0.01  # probability of a pronunciation
_FOLLOWING = 3  # words after a false start, among which it may be begun again


class Dictionary(Lang):
    """`entries` are in the model's phones. With `like`, the symbols and silences are that one's."""

    supply: Callable[[Unknown, Lang], Entries] | None = None  # entries for unknown words

    def __init__(
        self, path: Path, entries: Entries, system: System, like: Lang | None = None
    ) -> None:
        self._ids, mfa = phone_numbers(system), system.mfa
        self.path, self.system, self.phones = path, system, system.phones or {}
        self._pauses = mfa.pauses if mfa else Pauses()
        self._least = _LEAST_IN_MFA if mfa else LEAST
        self.notes: dict[str, str] = {}  # more for `files`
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
        self._listed, self._added = entries, dict(noises)
        self.entries = ChainMap(self._added, entries)  # type: ignore[arg-type]
        if like:
            self.input_files, self.words = like.input_files, like.words
            self.silence, self.optional_silence = like.silence, like.optional_silence
            self.unknown, self.unsaid = like.unknown, like.unsaid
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
        def change(lang: Dictionary) -> Dictionary:
            made = copy.copy(lang)
            made._varies = (*lang._varies, vary)
            return made

        return self._for_all(change)

    def covering(self, spoken: Spoken) -> "Dictionary":
        if not self.supply:
            return self
        texts = defaultdict(list)
        for speaker, text in spoken:
            texts[self.for_speaker(speaker)].append(text)
        return self._for_all(lambda lang: lang._supplied(lang._unknown_in(texts[lang])))

    def listing(self, words: Iterable[str]) -> "Dictionary":
        if not self.supply:
            return self
        # Tags such as "<UNK>" and "-pau-" are no words.
        missing = [word for word in words if word not in self.words and word[0] not in "<[{!#-"]
        recased = {}
        for word in missing:
            same = self.vocabulary.spell(word)
            if [(other.lower(), known) for other, known in same] == [(word.lower(), True)]:
                recased[word] = [replace(entry, word=word) for entry in self.entries[same[0][0]]]
        lang = self.with_entries(recased) if recased else self
        return lang._supplied({word: () for word in missing if word not in recased})

    def _unknown_in(self, texts: Iterable[str]) -> Unknown:
        found: dict[str, dict[str, None]] = {}
        for text in texts:
            if all(map(self.entries.__contains__, text.split())):
                continue
            spelled = self.vocabulary.spell(text)
            for at, (word, known) in enumerate(spelled):
                if not known:
                    following = (other for other, _ in spelled[at + 1 : at + 1 + _FOLLOWING])
                    found.setdefault(word, {}).update(dict.fromkeys(following))
        return found

    def _supplied(self, unknown: Unknown) -> "Dictionary":
        found = self.supply(unknown, self) if unknown and self.supply else {}
        return self.with_entries(found, guessed=True) if found else self

    def with_entries(self, entries: Entries, *, guessed: bool = False) -> "Dictionary":
        """New words are numbered after the others."""
        made = copy.copy(self)
        vars(made).pop("vocabulary", None)
        new = dict(enumerate(sorted(entries.keys() - self.words.keys()), max(self._names) + 1))
        made._names = self._names | new
        made.words = self.words | {word: index for index, word in new.items()}
        made._added = self._added | dict(entries)
        made.entries = ChainMap(made._added, self._listed)  # type: ignore[arg-type]
        made.unsaid = set(self.unsaid) - entries.keys()
        made.guessed = self.guessed.union(entries if guessed else ())
        return made

    def _for_all(self, change: Callable[["Dictionary"], "Dictionary"]) -> "Dictionary":
        """Changes each speaker's dictionary too."""
        made = {lang: change(lang) for lang in self._all()}
        if not self.by_speaker or all(new is old for old, new in made.items()):
            return made[self]
        top = made[self] = copy.copy(made[self])
        top.by_speaker = {who: made[cast(Dictionary, own)] for who, own in self.by_speaker.items()}
        return top

    def _all(self) -> list["Dictionary"]:
        return cast(list[Dictionary], list(dict.fromkeys([self, *self.by_speaker.values()])))

    def files(self) -> dict[str, bytes]:
        guesses: dict[tuple[str, tuple[str, ...]], Pronunciation] = {}
        for lang in self._all():
            for entry in (entry for word in sorted(lang.guessed) for entry in lang.entries[word]):
                guesses.setdefault((entry.word.lower(), entry.phones), entry)
        texts = {**self.notes, GUESSED_FILE: dictionary_text(guesses.values())}
        return {name: text.encode() for name, text in texts.items() if text}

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
