"""Bringing a set of phones and a model together, by a phone map."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from kaldi_mel.lexicon.dictionary import phone_numbers, phone_set
from kaldi_mel.lexicon.options import AUTO
from kaldi_mel.lexicon.phones import base_name, silence_by_name
from kaldi_mel.lexicon.phonetics.ipa import is_only_marks, with_marks_attached
from kaldi_mel.lexicon.phonetics.notations import Notation, in_ipa, notation_of
from kaldi_mel.lexicon.phonetics.own_phones import with_own_phones
from kaldi_mel.lexicon.phonetics.phone_map import (
    namesakes,
    nearest_phones,
    phone_map_text,
    read_phone_map,
)
from kaldi_mel.lexicon.sources import Source
from kaldi_mel.system.system import System

_PAUSES, _NOISES = ("sil", "sp", "pau"), ("spn", "nsn", "noise", "lau")  # as dictionaries name them


@dataclass(frozen=True, eq=False)
class Fit:
    system: System
    names: Mapping[str, str]  # what that system calls each phone that could be mapped
    map_text: str  # empty if the model had them all


def tidied(source: Source, model_phones: Collection[str]) -> Source:
    """With the stress, length and tone marks that a dictionary in IPA has as symbols of their own."""
    marks = [phone for phone in source.phones if phone not in model_phones and is_only_marks(phone)]
    if marks and notation_of(source.phones) is Notation.IPA:
        return source.rewritten(with_marks_attached)
    if unsaid := {'"', "%", ".", "-"}.intersection(source.phones).difference(model_phones):
        return source.rewritten(lambda phones: tuple(p for p in phones if p not in unsaid))
    return source


class PhoneMapper:
    """`choice` is "auto", or a file with the phones that are not left to their features."""

    def __init__(self, system: System, choice: str) -> None:
        self._system, self._numbers = system, phone_numbers(system)
        quiet = silence_by_name(self._numbers, system)
        names = {index: base_name(name, self._numbers) for name, index in self._numbers.items()}
        self._silences = list(dict.fromkeys(names[index] for index in quiet))
        self._speech = phone_set(self._numbers) - set(self._silences)
        is_file = choice not in ("", AUTO)
        self._given = read_phone_map(Path(choice), set(names.values())) if is_file else {}

    def fit(
        self, phones: Collection[str], sounds: Mapping[str, str] | None = None, *, own: bool
    ) -> Fit:
        """With `own`, the system gets these phones. Otherwise the model's stand for them.

        With `sounds`, the phones are in IPA, apart from those that it gives in IPA.
        """
        quiet = {phone: name for phone in phones if (name := self._silence(phone))}
        spoken = [phone for phone in phones if phone not in quiet]
        targets = self._targets(spoken, sounds)
        if all(target == phone for phone, target in targets.items()):
            text = phone_map_text(spoken, targets) * (len(targets) < len(spoken))
            return Fit(self._system, targets | quiet, text)
        text = phone_map_text(spoken, targets)
        if not (own and self._silences):
            return Fit(self._system, targets | quiet, text)
        # A model of the same language keeps the phones that this data happens to lack.
        is_alike = 2 * sum(target == phone for phone, target in targets.items()) > len(targets)
        sources = {phone: phone for phone in self._speech if is_alike} | targets
        system = with_own_phones(self._system, self._numbers, self._silences, sources)
        return Fit(system, {phone: phone for phone in sources} | quiet, text)

    def _targets(self, phones: Collection[str], sounds: Mapping[str, str] | None) -> dict[str, str]:
        notation = notation_of(phones) if sounds is None else Notation.IPA
        found = namesakes(phones, notation, self._speech)
        found |= {phone: self._given[phone] for phone in phones if phone in self._given}
        rest = {p: (sounds or {}).get(p) or in_ipa(p, notation) for p in phones if p not in found}
        return found | nearest_phones(rest, self._speech) if rest else found

    def _silence(self, phone: str) -> str:
        """The model's name for a pause or a noise. Empty for any other phone."""
        by_name = {name.lower(): name for name in self._silences}
        if not self._silences or (phone.lower() in _PAUSES and phone in self._given):
            return ""
        if phone.lower() in _NOISES:
            return by_name.get(phone.lower()) or by_name.get("spn", self._silences[-1])
        return by_name.get(phone.lower()) or self._silences[0] * (phone.lower() in _PAUSES)
