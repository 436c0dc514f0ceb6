"""A model's phones, and all that a speaker may say in place of each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kaldi_mel.assess.said.rescoring import ITSELF, NO_WORD, NOTHING, Hmms, PhoneString, flat_hmms
from kaldi_mel.formats.text import nfc
from kaldi_mel.lexicon import Lang
from kaldi_mel.lexicon.variants.classes import Context, stress_of, vowels_of, without_stress
from kaldi_mel.model.arrays import Bools, Ints
from kaldi_mel.model.transitions import Transitions
from kaldi_mel.system.system import System

_POSITIONS = ("_I", "_B", "_E", "_S")  # in the order of `Hmms.ids`
KEPT, DROPPED = 0, 1  # the first two outcomes


@dataclass(frozen=True, eq=False)
class Inventory:
    """Phones have no word position here. A sound is a phone of speech without its stress.

    An expected phone has one outcome: it is kept, dropped, replaced by a sound, followed by one,
    or at the start of a word preceded by one. Outcomes are numbered in that order.
    """

    transitions: Transitions
    hmms: Hmms
    names: tuple[str, ...]  # (phones,)
    phone_of_id: Ints  # (the model's ids,)
    sounds: tuple[str, ...]
    sound_of: Ints  # (phones,), -1 for silence and noise
    is_vowel: Bools  # (phones,)

    @property
    def replaced(self) -> slice:
        return slice(2, 2 + len(self.sounds))

    @property
    def added(self) -> slice:
        """The outcomes that follow or precede the phone."""
        return slice(self.replaced.stop, 2 + 3 * len(self.sounds))

    @property
    def preceded(self) -> slice:
        return slice(2 + 2 * len(self.sounds), self.added.stop)

    @cached_property
    def replacements(self) -> Ints:
        """What each outcome makes of each phone, shape (phones, outcomes, 2).

        A vowel passes its stress on to the one that replaces it. Any other new vowel has none.
        """
        by_stress = {s: self._phones_with(s) for s in {"", *map(stress_of, self.names)}}
        table = np.full((len(self.names), self.added.stop, 2), ITSELF, dtype=np.int32)
        table[:, : self.replaced.stop, 1] = table[:, DROPPED] = NOTHING
        table[:, self.replaced, 0] = [by_stress[stress_of(name)] for name in self.names]
        table[:, self.added.start : self.preceded.start, 1] = by_stress[""]
        table[:, self.preceded, 0] = by_stress[""]
        return table

    def _phones_with(self, stress: str) -> list[int]:
        """Each sound's phone with that stress, or else its first."""
        index = {name: phone for phone, name in enumerate(self.names)}
        first = np.unique(self.sound_of, return_index=True)[1][-len(self.sounds) :].tolist()
        return [index.get(s + stress, own) for s, own in zip(self.sounds, first, strict=True)]

    def said(self, phone: int, outcome: int) -> list[int]:
        parts = self.replacements[phone, outcome].tolist()
        return [phone if part == ITSELF else part for part in parts if part != NOTHING]

    def string(self, ids: Ints, words: Ints) -> PhoneString:
        """From each frame's transition id and word, both of shape (frames,)."""
        starts = self.transitions.phone_starts(ids)
        phones = self.phone_of_id[self.transitions.table.phone[ids[starts]]]
        spoken = np.where(self.sound_of[phones] < 0, NO_WORD, words[starts])
        return PhoneString(phones, spoken, np.append(starts, len(ids)))

    def contexts(self, phones: Ints, words: Ints) -> Ints:
        """The `Context` of each of the phones of some words. All have shape (phones,)."""
        inside = np.where(np.roll(self.is_vowel[phones], -1), Context.VOWEL, Context.CONSONANT)
        return np.where(np.diff(words, append=-2) == 0, inside, Context.END)


def inventory_of(system: System, lang: Lang) -> Inventory:
    transitions = system.model.transitions
    name_of = {i: nfc(lang.phone_names[i]) for i in transitions.topology.phones.tolist()}
    id_of = {nfc(name): index for name, index in lang.phones.items() if index in name_of}
    silent = {name for index, name in name_of.items() if index in lang.silence}
    names = sorted(set(name_of.values()))
    ids = [
        [
            id_of[name + mark]
            if name_of.get(id_of.get(name + mark, 0)) == name and name not in silent & id_of.keys()
            else id_of[name]
            for mark in _POSITIONS
        ]
        for name in names
    ]
    phone_of_id = np.zeros(max(name_of) + 1, dtype=np.int64)
    phone_of_id[list(name_of)] = [names.index(name) for name in name_of.values()]
    spoken = set(names) - silent
    sounds = sorted(set(map(without_stress, spoken)))
    vowels = vowels_of(lang)
    return Inventory(
        transitions,
        flat_hmms(system.tree, transitions, np.array(ids)),
        tuple(names),
        phone_of_id,
        tuple(sounds),
        np.array([sounds.index(without_stress(n)) if n in spoken else -1 for n in names]),
        np.array([name in vowels for name in names]),
    )
