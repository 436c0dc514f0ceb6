"""What a table of phones says: which are real, which are silence, and their word positions."""

import os
import re
from collections.abc import Collection
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import nfc, read_text
from kaldi_mel.system.mfa import POSITIONS
from kaldi_mel.system.system import System

_SILENCE_NAMES = re.compile(r"(sil|sp|spn|nsn|lau|noise|pau)", re.IGNORECASE)
_DISAMBIGUATION = re.compile(r"#\d+")


def without_position(phone: str) -> str:
    return phone[:-2] if phone.endswith(POSITIONS) and len(phone) > 2 else phone


def base_name(phone: str, names: Collection[str]) -> str:
    """Without its word position. An ending that is not one of all four is part of the name."""
    base = without_position(phone)
    return base if all(base + mark in names for mark in POSITIONS) else phone


def silence_by_name(phones: dict[str, int], system: System) -> list[int]:
    """The silence phones when no lang directory lists them. The optional silence is first."""
    named = system.mfa.silence_phones if system.mfa else []
    found = [
        name for name in phones
        if without_position(name) in named or (not named and _SILENCE_NAMES.fullmatch(without_position(name)))
    ]  # fmt: skip
    optional = (named or ["sil"])[0].lower()
    return [phones[name] for name in sorted(found, key=lambda name: name.lower() != optional)]


def read_numbers(file: Path, symbols: dict[str, int], table: str) -> list[int]:
    """A list such as `oov.int`, of numbers from the file `table`. Empty if there is no file."""
    fields = read_text(file).replace(":", " ").split() if os.path.lexists(file) else []
    numbers = [int(field) if re.fullmatch("[0-9]{1,9}", field) else -1 for field in fields]
    if strays := set(numbers).difference(symbols.values()):
        raise KaldiMelError(
            f"{file}: expected numbers from {table}, found "
            f"{fields[numbers.index(min(strays))][:60]!r}.\nRun utils/prepare_lang.sh again."
        )
    return numbers


def check_phones(file: Path, phones: dict[str, int], system: System) -> None:
    """Refuses a lang or graph directory that numbers its phones differently from the model."""
    ids = set(system.model.transitions.topology.phones.tolist())
    expected = {index: nfc(name) for name, index in (system.phones or {}).items()}
    listed = set(read_numbers(file.parent / "phones" / "disambig.int", phones, file.name))

    def is_phone(name: str, index: int) -> bool:
        if expected.get(index) == name:
            return index in ids
        if index in ids:
            return index not in listed if listed else not _DISAMBIGUATION.fullmatch(name)
        return index != 0 and index not in listed and not name.startswith("#")

    found = {index: nfc(name) for name, index in phones.items() if is_phone(nfc(name), index)}
    if found.keys() != ids:
        problem = f"expected the model's {len(ids)} phones, found {len(found)}"
    elif wrong := sorted(i for i in ids if expected.get(i, found[i]) != found[i]):
        problem = f"expected phone {wrong[0]} to be {expected[wrong[0]]}, found {found[wrong[0]]}"
    else:
        return
    raise KaldiMelError(
        f"{file}: {problem}.\nThe directory belongs to another model. "
        f"Use one that was made for {system.files.path}."
    )
