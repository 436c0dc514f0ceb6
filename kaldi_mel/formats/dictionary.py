"""Pronouncing dictionaries: Kaldi's lexicons, the CMU dictionary and MFA's."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from xxhash import xxh3_64_hexdigest

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import nfc, numbered_lines, read_text

_NUMBER = re.compile(r"\d*[.,]\d+(e-?\d+)?|\de-\d+|1")
_WEIGHTS = re.compile(rf"\n(?:(?:{_NUMBER.pattern})[^\S\n]+(?=\S))+")
_ABOVE_ONE = re.compile(
    r"\n(?:[\d.,]\S*[^\S\n]+)?(?!0?[.,]|1[.,]0+\s|\d[.,]\d+e-0*[1-9])(?:\d+[.,]\d|\de-0+\s)|\de\d"
)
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


class DictionaryFile(Mapping[str, Sequence[Pronunciation]]):
    """Lines of `word [probability [silence-after [correction correction]]] phone...`, by word.

    All are checked at once, but a word's become objects only when it is looked up.
    The model's `phones` may have names such as "1" and "#", which are then no probability and
    start no comment. Lines that start with `comment` are passed over.
    """

    def __init__(self, path: Path, phones: Collection[str] = (), comment: str = ";;;") -> None:
        text = nfc(read_text(path))
        self.digest = xxh3_64_hexdigest(text.encode())
        self._found: dict[str, str | Sequence[Pronunciation]] = {}
        if any(map(_NUMBER.fullmatch, phones)) or not self._index(text, phones, comment):
            self._found = dict(by_word(_parse(path, text, phones, comment)))
            self.phones = {p for word in self for entry in self[word] for p in entry.phones}

    def _index(self, text: str, phones: Collection[str], comment: str) -> bool:
        """Keeps what follows each word, a line for each entry. False if a line may be wrong."""
        found: dict[str, str] = {}
        for line in text.split("\n"):
            fields = line.split(None, 1)
            if not fields or fields[0].startswith(comment):
                continue
            if len(fields) == 1:
                return False
            word, rest = fields
            if "#" in rest and not (rest := " ".join(_fields(line, phones)[1:])):
                return False
            word = _VARIANT.sub("", word) if word[-1] == ")" else word
            found[word] = f"{found[word]}\n{rest}" if word in found else rest
        rests = "\n" + "\n".join(found.values())
        self.phones = set(_WEIGHTS.sub("\n", rests).split())
        self._found.update(found)
        return not _ABOVE_ONE.search(rests)

    def __len__(self) -> int:
        return len(self._found)

    def __iter__(self) -> Iterator[str]:
        return iter(self._found)

    def __contains__(self, word: object) -> bool:
        return word in self._found

    def __getitem__(self, word: str) -> Sequence[Pronunciation]:
        if not isinstance(found := self._found[word], str):
            return found
        return [_entry(word, *_split(line.split())) for line in found.split("\n")]

    def update(self, changes: Mapping[str, Sequence[Pronunciation]]) -> None:
        """Replaces these words' entries. A word that is left with none goes."""
        self._found.update(changes)
        for word in (word for word, entries in changes.items() if not entries):
            del self._found[word]
        self.phones.update(p for entries in changes.values() for e in entries for p in e.phones)
        self.digest = xxh3_64_hexdigest(f"{self.digest}{sorted(changes.items())}".encode())


def by_word(entries: Iterable[Pronunciation]) -> dict[str, list[Pronunciation]]:
    found: dict[str, list[Pronunciation]] = {}
    for entry in entries:
        found.setdefault(entry.word, []).append(entry)
    return found


def read_dictionary(path: Path, phones: Collection[str] = ()) -> list[Pronunciation]:
    """Every entry of a `DictionaryFile`, in the order of the lines."""
    return list(_parse(path, nfc(read_text(path)), phones, ";;;"))


def dictionary_text(entries: Iterable[Pronunciation]) -> str:
    """Without probabilities, so that a line is easy to correct."""
    return "".join(f"{entry.word}\t{' '.join(entry.phones)}\n" for entry in entries)


def _parse(path: Path, text: str, phones: Collection[str], comment: str) -> Iterator[Pronunciation]:
    lines = [pair for pair in numbered_lines(text) if not pair[1].startswith(comment)]
    rows = [_fields(line, phones) for _, line in lines]
    ambiguous = {phone for phone in phones if _NUMBER.fullmatch(phone)}
    # As in Kaldi's lexiconp.txt, where the first number is a probability whatever it looks like.
    all_weighted = bool(ambiguous) and all(len(r) > 2 and _NUMBER.fullmatch(r[1]) for r in rows)
    for (number, line), (word, *fields) in zip(lines, rows, strict=True):
        numbers, said = _split(fields)
        for at in range(len(numbers)):
            if fields[at] in ambiguous and not _is_weight(line, at, all_weighted):
                numbers, said = numbers[:at], fields[at:]
                break
        if not said or any(value > 1 for value in numbers[:2]):
            raise KaldiMelError(
                f"{path}: line {number}: expected a word, perhaps probabilities from 0 to 1, and "
                f"phones, found {line[:60]!r}.\nCorrect or remove the line."
            )
        yield _entry(_VARIANT.sub("", word) if word[-1] == ")" else word, numbers, said)


def _split(fields: list[str]) -> tuple[list[float], list[str]]:
    """The numbers that come first, and the phones."""
    at = 0
    while at + 1 < len(fields) and fields[at][-1].isdigit() and _NUMBER.fullmatch(fields[at]):
        at += 1
    return [float(field.replace(",", ".")) for field in fields[:at]], fields[at:]


def _entry(word: str, numbers: list[float], phones: list[str]) -> Pronunciation:
    # To MFA, a correction of 0 is none.
    corrections = [value if 0 < value < math.inf else 1.0 for value in numbers[2:4]]
    return Pronunciation(word, tuple(phones), *numbers[:2], *corrections)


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
