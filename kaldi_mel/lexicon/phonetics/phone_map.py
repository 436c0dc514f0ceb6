# ruff: noqa: RUF001
"""Which of a model's phones each of the user's starts from."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import nfc, numbered_lines, read_text
from kaldi_mel.lexicon.phonetics.ipa import features, is_vowel, letters_of
from kaldi_mel.lexicon.phonetics.notations import Notation, in_ipa, notation_of, without_stress

# Where a model lacks the letter, what sounds most like it, which the features do not tell.
_SOUNDS_LIKE = {
    "a": "ɑ", "ɐ": "ʌ a", "ɒ": "ɑ", "ɨ": "ɪ", "ʉ": "u", "ɯ": "u", "ɤ": "ʌ", "ɜ": "ə", "ɘ": "ə", "ɵ": "ʊ",
    "e": "ɛ", "o": "ɔ", "ɛ": "e", "ɔ": "o ɒ ɑ", "ɑ": "a", "æ": "a ɛ", "ɪ": "i", "ʊ": "u", "ʌ": "ɐ ə", "u": "ʉ",
    "ʔ": "h", "ɾ": "r ɹ", "ɽ": "ɾ r ɹ", "ɺ": "ɾ l", "r": "ɹ ɾ", "ʀ": "ʁ r ɹ", "ʁ": "ʀ ɣ ɹ r", "ɻ": "ɹ", "ɹ": "r",
    "x": "χ h", "χ": "x h", "ħ": "h x", "ç": "x ʃ", "ʕ": "ɦ h", "ɦ": "h", "ɸ": "f", "ʋ": "v", "ɰ": "w",
    "ŋ": "n", "ɲ": "n", "ɳ": "n", "ɴ": "ŋ n", "ɥ": "j", "ʝ": "j", "ɬ": "ʃ", "c": "tʃ", "ɟ": "dʒ", "ɫ": "l", "ʙ": "b",
    "ts": "tʃ", "dz": "dʒ", "tɬ": "tʃ", "dɮ": "dʒ", "tɕ": "tʃ", "dʑ": "dʒ", "ʈʂ": "tʃ", "ɖʐ": "dʒ",
    "ʘ": "p", "ǀ": "t", "ǃ": "k", "ǂ": "k", "ǁ": "k", "kp": "p", "ɡb": "b",
}  # fmt: skip
_STRESS_ORDER = "1 02"  # a vowel is taken with primary stress


def nearest_phones(phones: Mapping[str, str], model_phones: Collection[str]) -> dict[str, str]:
    """`phones` gives each name in IPA. Those that cannot be read are left out."""
    notation = notation_of(model_phones)
    ordered = sorted(model_phones, key=lambda p: (_stress_rank(p, notation), len(p), p))
    targets = {name: ipa for name in ordered if features(ipa := in_ipa(name, notation)) is not None}
    return {
        name: _nearest(ipa, targets)
        for name, ipa in phones.items()
        if targets and features(ipa) is not None
    }


def _stress_rank(phone: str, notation: Notation) -> int:
    return max(_STRESS_ORDER.find(phone[-1]), 0) if notation is Notation.ARPABET else 0


def _bare(ipa: str) -> str:
    return "".join(letter for letter, _ in letters_of(ipa))


def _nearest(ipa: str, targets: Mapping[str, str]) -> str:
    """Among the phones with the same letters, if there are any."""
    own, letters = np.array(features(ipa)), _bare(ipa)
    candidates = list(targets)
    for wanted in (letters, *_SOUNDS_LIKE.get(letters, "").split()):
        same = [
            name
            for name, other in targets.items()
            if _bare(other) == wanted and (wanted != "ɹ" or is_vowel(other) == is_vowel(ipa))
        ]
        if same:
            candidates = same
            break
    # A diphthong is more like its beginning, and anything else more like its end.
    shares = [0.6, 0.4] if own[0, 0] > 0 else [0.4, 0.6]
    distances = [np.abs(own - features(targets[name])).sum(axis=1) @ shares for name in candidates]
    return candidates[int(np.argmin(distances))]


def namesakes(
    phones: Collection[str], own: Notation, model_phones: Collection[str]
) -> dict[str, str]:
    """The phones that the model has itself, if it writes them alike. S is s in ARPAbet alone."""
    other = notation_of(model_phones)
    shared = {phone: phone for phone in phones if phone in model_phones}
    if own is other is Notation.ARPABET:
        found = {phone: with_stress(phone, model_phones) for phone in phones}
        return {phone: target for phone, target in found.items() if target}
    is_alike = Notation.ARPABET not in (own, other) or (
        own is not Notation.IPA and len(shared) == len(phones)
    )
    return shared if is_alike else {}


def with_stress(phone: str, model_phones: Collection[str]) -> str:
    """The model's form of an ARPAbet phone, whatever its case and stress. Empty if it has none."""
    bare = without_stress(phone)
    usual = "0" if bare in ("AH", "ER") else "1"
    by_name = {name.upper(): name for name in model_phones}
    names = (phone.upper(), bare, bare + usual, bare + "1", bare + "0")
    return next((by_name[name] for name in names if name in by_name), "")


def read_phone_map(path: Path, model_phones: Collection[str]) -> dict[str, str]:
    """Lines of `<phone> <model's phone>`. A phone that stands alone is not mapped yet."""
    found: dict[str, str] = {}
    is_arpabet = notation_of(model_phones) is Notation.ARPABET
    for number, line in numbered_lines(nfc(read_text(path))):
        phone, *rest = line.split()
        if not rest or (phone == "#" and len(rest) > 1):
            continue
        target = (
            rest[0] if rest[0] in model_phones else is_arpabet * with_stress(rest[0], model_phones)
        )
        if not target or len(rest) > 1:
            raise KaldiMelError(
                f"{path}: line {number}: expected a phone and one of the model's, found {line[:60]!r}.\n"
                f"The model has: {' '.join(sorted(model_phones)[:150])}"
            )
        if found.setdefault(phone, target) != target:
            raise KaldiMelError(
                f"{path}: line {number}: expected each phone once, found {phone} again.\nRemove one of the lines."
            )
    return found


def phone_map_text(phones: Collection[str], targets: Mapping[str, str]) -> str:
    return "".join(f"{phone}\t{targets.get(phone, '')}".rstrip() + "\n" for phone in sorted(phones))
