"""Pronouncing dictionaries: Kaldi's lexicons, the CMU dictionary and MFA's."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import nfc, numbered_lines, read_text

_NUMBER = re.compile(r"\d*[.,]\d+(e-?\d+)?|\de-\d+|1")
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")


@dataclass(frozen=True)
class Pronunciation:
    word: str
    phones: tuple[str, ...]
    probability: float = 1.0
    silence_after: float | None = None  # the probability of a pause after it
    # Factors on its probability, by what comes before it.
    after_pause: float = 1.0
    after_word: float = 1.0


def read_dictionary(path: Path, phones: Collection[str] = ()) -> list[Pronunciation]:
    """Lines of `word [probability [silence-after [correction correction]]] phone...`.

    The model's `phones` may have names such as "1" and "#", which are then no probability and
    start no comment.
    """
    lines = [pair for pair in numbered_lines(nfc(read_text(path))) if not pair[1].startswith(";;;")]
    rows = [_fields(line, phones) for _, line in lines]
    ambiguous = {phone for phone in phones if _NUMBER.fullmatch(phone)}
    # As in Kaldi's lexiconp.txt, where the first number is a probability whatever it looks like.
    all_weighted = bool(ambiguous) and all(len(r) > 2 and _NUMBER.fullmatch(r[1]) for r in rows)
    entries = []
    for (number, line), (word, *fields) in zip(lines, rows, strict=True):
        numbers: list[float] = []
        while len(fields) > 1 and fields[0][-1].isdigit() and _NUMBER.fullmatch(fields[0]):
            if fields[0] in ambiguous and not _is_weight(line, len(numbers), all_weighted):
                break
            numbers.append(float(fields.pop(0).replace(",", ".")))
        if not fields or any(value > 1 for value in numbers[:2]):
            raise KaldiMelError(
                f"{path}: line {number}: expected a word, perhaps probabilities from 0 to 1, and "
                f"phones, found {line[:60]!r}.\nCorrect or remove the line."
            )
        # To MFA, a correction of 0 is none.
        numbers[2:] = [value if 0 < value < math.inf else 1.0 for value in numbers[2:4]]
        word = _VARIANT.sub("", word) if word[-1] == ")" else word
        entries.append(Pronunciation(word, tuple(fields), *numbers))
    return entries


def _fields(line: str, phones: Collection[str]) -> list[str]:
    """Without the comment: a lone # and what follows, unless all of that is phones."""
    fields = line.split()
    for index in range(1, len(fields) - 1) if "#" in fields else ():
        if fields[index] == "#" and not all(field in phones for field in fields[index:]):
            return fields[:index]
    return fields


def _is_weight(line: str, earlier: int, all_weighted: bool) -> bool:
    """Whether a number that is also a phone is a probability, after `earlier` ones on its line.

    MFA gives each probability a column of its own, and the phones one together.
    """
    columns = line.split("\t")
    if len(columns) > 2 and " " in columns[-1]:
        return earlier < len(columns) - 2
    return len(columns) > earlier + 2 if earlier else all_weighted
