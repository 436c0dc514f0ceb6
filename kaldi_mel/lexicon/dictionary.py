"""A lexicon from a pronouncing dictionary, with Kaldi's and MFA's silence probabilities."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.dictionary import Pronunciation
from kaldi_mel.formats.text import nfc, read_text
from kaldi_mel.lexicon.base import Lang, Lexicon
from kaldi_mel.lexicon.phones import base_name, silence_by_name
from kaldi_mel.model.fst import Arc, Fst, fst_from_arcs
from kaldi_mel.system.mfa import Pauses
from kaldi_mel.system.system import System

_UNKNOWN = "<unk>"
_SILENCE_FILES = ("optional_silence.txt", "silence_phones.txt")  # of a Kaldi dict directory
_LEAST = 1e-6  # probability, so that every cost is finite
_LEAST_IN_MFA = 0.01  # probability of a pronunciation
_log = logging.getLogger(__name__)


class Dictionary(Lang):
    def __init__(self, path: Path, entries: list[Pronunciation], system: System) -> None:
        if system.phones is None:
            raise KaldiMelError(
                f"{system.files.label('phones.txt')}: missing, and a dictionary needs it to number "
                "its phones.\nCopy it from the lang directory, or give that directory instead."
            )
        self.path, self.phones, mfa = path, system.phones, system.mfa
        real = set(system.model.transitions.topology.phones.tolist())
        self._ids = {nfc(name): index for name, index in self.phones.items() if index in real}
        self._pauses = mfa.pauses if mfa else Pauses()
        self._least = _LEAST_IN_MFA if mfa else _LEAST
        lists = (
            [] if mfa else [f for name in _SILENCE_FILES if (f := path.with_name(name)).is_file()]
        )
        self.input_files = [path, *lists]
        silence = (
            self._listed_silence(lists) if len(lists) == len(_SILENCE_FILES) else []
        ) or silence_by_name(self.phones, system)
        self.silence, self.optional_silence = frozenset(silence), (silence or [0])[0]

        known = {base_name(name, self._ids) for name in self._ids}
        usable = _in_phones(path, entries, known)
        if mfa:
            self.note_words = mfa.note_words
            unknown, noise = mfa.oov_word, mfa.oov_phone
            if noise in known:  # whatever the dictionary says of these words, as in MFA
                special = {unknown, "<cutoff>", *self.note_words.values()}
                usable = [Pronunciation(e.word, (noise,)) if e.word.lower() in special else e for e in usable]  # fmt: skip
        else:
            unknown, noise = _UNKNOWN, next((p for p in sorted(known) if p.lower() == "spn"), "")
        unknown = next((e.word for e in usable if e.word.lower() == unknown.lower()), unknown)
        if noise in known and all(entry.word != unknown for entry in usable):
            usable.append(Pronunciation(unknown, (noise,)))
        spoken = sorted({entry.word for entry in usable} - {"<eps>"})
        symbols = dict.fromkeys(["<eps>", *spoken, "#0", "<s>", "</s>"])
        self.words = {word: index for index, word in enumerate(symbols)}
        self.unknown = self.words.get(unknown)
        self._entries: dict[int, dict[tuple[str, ...], Pronunciation]] = defaultdict(dict)
        for entry in usable:
            self._entries[self.words[entry.word]].setdefault(entry.phones, entry)

    def _listed_silence(self, files: Sequence[Path]) -> list[int]:
        """The optional silence is first. Empty if the files name phones of another model."""
        optional, names = (nfc(read_text(file)).split() for file in files)
        if not optional or not self._ids.keys() >= {*optional, *names}:
            return []
        others = (i for name, i in self._ids.items() if base_name(name, self._ids) in names)
        return [self._ids[optional[0]], *others]

    def lexicon(self, words: Sequence[int]) -> Lexicon:
        return Lexicon(self._build(words, first_symbol=None))

    def disambiguated(self, words: Sequence[int]) -> Fst:
        return self._build(words, first_symbol=max(self.phones.values()) + 1)

    def _phone_ids(self, phones: tuple[str, ...]) -> list[int]:
        marks = ["_S"] if len(phones) == 1 else ["_B", *["_I"] * (len(phones) - 2), "_E"]
        return [
            self._ids[p + mark if base_name(p + mark, self._ids) == p else p]
            for p, mark in zip(phones, marks, strict=True)
        ]

    def _build(self, words: Sequence[int], first_symbol: int | None) -> Fst:
        """With `first_symbol`, disambiguation symbols are numbered from there."""
        chosen = [
            (word, entry)
            for word in sorted(set(words) - {0})
            for entry in self._entries.get(word, {}).values()
        ]
        pauses = self._pauses
        start, after_word, before_pause = 0, 1, 2
        # A pause needs a state of its own after it only if it changes what follows.
        corrected = pauses.final_after_pause != pauses.final_after_word or any(
            entry.after_pause != entry.after_word for _, entry in chosen
        )
        after_pause = 3 if corrected else after_word
        arcs: list[Arc] = [(start, after_word, 0, 0, _cost(1 - pauses.initial))]
        if pauses.between:
            arcs.append((start, before_pause, 0, 0, _cost(pauses.initial or 1)))
            arcs.append((before_pause, after_pause, self.optional_silence, 0, 0.0))
        if first_symbol is not None:
            arcs += [(s, s, first_symbol, self.words["#0"], 0.0) for s in {after_word, after_pause}]
        states, uses = max(before_pause, after_pause) + 1, Counter[tuple[str, ...]]()
        for word, entry in chosen:
            labels = self._phone_ids(entry.phones)
            if first_symbol is not None:  # ends every word, so no word is another's prefix
                uses[entry.phones] += 1
                labels.append(first_symbol + uses[entry.phones])
            said, output = _cost(max(entry.probability, self._least)), word
            sources = {
                after_pause: said + _cost(entry.after_pause),
                after_word: said + _cost(entry.after_word),
            }
            for label in labels[:-1]:
                arcs += [(source, states, label, output, cost) for source, cost in sources.items()]
                sources, output, states = {states: 0.0}, 0, states + 1
            pause = entry.silence_after or pauses.between
            for source, cost in sources.items():
                arcs.append((source, after_word, labels[-1], output, cost + _cost(1 - pause)))
                if pauses.between:
                    arcs.append((source, before_pause, labels[-1], output, cost + _cost(pause)))
        finals = {after_pause: pauses.final_after_pause, after_word: pauses.final_after_word}
        return fst_from_arcs(arcs, {state: _cost(weight) for state, weight in finals.items()})


def _cost(probability: float) -> float:
    return -math.log(max(probability, _LEAST))


def _in_phones(path: Path, entries: list[Pronunciation], known: set[str]) -> list[Pronunciation]:
    """The entries that use only the model's phones."""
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
    return usable
