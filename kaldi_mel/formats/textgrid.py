"""Praat's TextGrids."""

import math
import re
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import read_bytes, write_file
from kaldi_mel.formats.text import decode_text

Interval = tuple[float, float, str]
KEPT = " (original)"  # ends the name of a user's tier that stands beside ours of the same name
BINARY_GRID = b"ooBinaryFile\x08TextGrid"
_CHRONOLOGICAL = "Praat chronological TextGrid text file"
# All of Praat's text forms are a run of strings and free-standing numbers. The rest is comment.
_VALUE = re.compile(
    r'"([^"]*(?:""[^"]*)*)"|!.*|\[[^\]\n]{0,20}\]|(?<![^\s=])([-+]?\.?[0-9][0-9.eE+-]*)(?![^\s!])'
)


@dataclass(frozen=True)
class Tier:
    name: str
    intervals: Sequence[Interval]  # in a tier of points, each ends where it starts
    points: bool = False


def read_textgrid(path: Path, *, blanks: bool = False) -> dict[str, list[Interval]]:
    """The intervals of each interval tier, without the unlabelled ones unless `blanks` is set."""
    tiers: dict[str, list[Interval]] = {}
    for number, tier in enumerate(read_tiers(path), 1):
        if not tier.points:
            name = tier.name.strip()
            stripped = ((start, end, label.strip()) for start, end, label in tier.intervals)
            tiers[f"{name}_{number}" if name in tiers else name] = [
                interval for interval in stripped if blanks or interval[2]
            ]
    return tiers


def read_tiers(path: Path) -> list[Tier]:
    """Every tier as the file has it: long, short, chronological or binary.

    praatio's reader is not used: it depends on Praat's layout, and trips over some labels.
    """
    data = read_bytes(path)
    try:
        if data.startswith(b"ooBinaryFile"):
            return _parse_binary(_Binary(data))
        return _parse_text(_Text(decode_text(data, str(path))))
    except ValueError as error:
        raise KaldiMelError(
            f"{path}: expected a TextGrid as Praat saves one, found {str(error)[:100]}.\n"
            "Open it in Praat and save it as a text file."
        ) from None


class _Text:
    """The values of a text file, in turn."""

    def __init__(self, text: str) -> None:
        self._values = (match for match in _VALUE.finditer(text) if match.lastindex)
        self._next = next(self._values, None)

    @property
    def at_end(self) -> bool:
        return self._next is None

    def _take(self, group: int) -> str:
        if (match := self._next) is None:
            raise ValueError("a truncated file")
        if match.lastindex != group:
            line = match.string.count("\n", 0, match.start()) + 1
            raise ValueError(f"{match[0][:40]} out of place in line {line}")
        self._next = next(self._values, None)
        return match[group]

    def string(self) -> str:
        return self._take(1).replace('""', '"')

    def kind(self) -> str:
        return self.string().strip()

    def time(self) -> float:
        return _finite(float(self._take(2)))

    def count(self) -> int:
        return int(self.time())


class _Binary:
    """The values of a binary file, in turn. They are big-endian."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._data):
            raise ValueError("a truncated binary file")
        return self._data[self._at - size : self._at]

    def string(self) -> str:
        """One byte to a character, or else UTF-16 after a length of 0xffff."""
        if (length := int.from_bytes(self.take(2), "big")) != 0xFFFF:
            return self.take(length).decode("latin-1")
        units = []
        for _ in range(int.from_bytes(self.take(2), "big")):  # a surrogate pair counts as one
            unit = self.take(2)
            units.append(unit + self.take(2) if 0xD8 <= unit[0] < 0xDC else unit)
        return b"".join(units).decode("utf-16-be")

    def kind(self) -> str:
        return self.take(self.take(1)[0]).decode("latin-1")

    def time(self) -> float:
        return _finite(struct.unpack(">d", self.take(8))[0])

    def count(self) -> int:
        return int.from_bytes(self.take(4), "big")


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError("an infinite number")
    return value


def _parse_binary(values: _Binary) -> list[Tier]:
    if values.take(len(BINARY_GRID)) != BINARY_GRID:
        raise ValueError("another kind of Praat's binary files")
    values.time(), values.time()
    return _tier_by_tier(values) if values.take(1)[0] else []


def _parse_text(values: _Text) -> list[Tier]:
    if (first := values.string()) == _CHRONOLOGICAL:
        return _chronological(values)
    if not first.startswith("ooTextFile") or values.kind() != "TextGrid":
        raise ValueError("another kind of file")
    values.time(), values.time()
    return _tier_by_tier(values)


def _heading(values: _Text | _Binary) -> Tier:
    kind, name, _, _ = values.kind(), values.string(), values.time(), values.time()
    return Tier(name, (), points=kind != "IntervalTier")


def _item(values: _Text | _Binary, tier: Tier) -> Interval:
    if tier.points:
        return (time := values.time()), time, values.string()
    start, end = max(values.time(), 0), max(values.time(), 0)
    if end < start:
        raise ValueError(f"an interval of tier {tier.name} that ends before it starts")
    return start, end, values.string()


def _tier_by_tier(values: _Text | _Binary) -> list[Tier]:
    tiers = []
    for _ in range(values.count()):
        tier = _heading(values)
        tiers.append(replace(tier, intervals=[_item(values, tier) for _ in range(values.count())]))
    return tiers


def _chronological(values: _Text) -> list[Tier]:
    """The tiers' headings, and then the items of all of them, each after its tier's number."""
    values.time(), values.time()
    tiers = [_heading(values) for _ in range(values.count())]
    items: list[list[Interval]] = [[] for _ in tiers]
    while not values.at_end:
        if not 1 <= (number := values.count()) <= len(tiers):
            raise ValueError(f"a label of tier {number}, of {len(tiers)} tiers")
        items[number - 1].append(_item(values, tiers[number - 1]))
    return [replace(tier, intervals=own) for tier, own in zip(tiers, items, strict=True)]


def beside(kept: Sequence[Tier], ours: Sequence[Tier]) -> list[Tier]:
    """The user's tiers, then ours. One of theirs that has a name of ours is renamed."""
    names = {tier.name for tier in ours}
    taken, tiers = names | {tier.name for tier in kept}, []
    for tier in kept:
        name = tier.name
        while tier.name in names and name in taken:
            name += KEPT
        taken.add(name)
        tiers.append(replace(tier, name=name))
    return [*tiers, *ours]


def write_textgrid(path: Path, seconds: float, tiers: Mapping[str, Sequence[Interval]]) -> None:
    write_file(path, textgrid_text(seconds, [Tier(name, own) for name, own in tiers.items()]))


def textgrid_text(seconds: float, tiers: Sequence[Tier]) -> str:
    """Praat's long text form. It lasts `seconds`, or until its last label ends."""
    ends = (end for tier in tiers for _, end, label in tier.intervals if label)
    seconds = max(seconds, max(ends, default=0))
    lines = [
        'File type = "ooTextFile"\nObject class = "TextGrid"\n',
        f"xmin = 0 \nxmax = {_time(seconds)} \ntiers? <exists> \nsize = {len(tiers)} \nitem []: ",
    ]
    for number, tier in enumerate(tiers, 1):
        items = tier.intervals if tier.points else list(_tiled(tier.intervals, seconds))
        lines += [
            f"    item [{number}]:",
            f'        class = "{"TextTier" if tier.points else "IntervalTier"}" ',
            f"        name = {_quoted(tier.name)} ",
            f"        xmin = 0 \n        xmax = {_time(seconds)} ",
            f"        {'points' if tier.points else 'intervals'}: size = {len(items)} ",
        ]
        lines += (
            f"        points [{index}]:\n            number = {_time(start)} \n"
            f"            mark = {_quoted(label)} "
            if tier.points
            else f"        intervals [{index}]:\n            xmin = {_time(start)} \n"
            f"            xmax = {_time(end)} \n            text = {_quoted(label)} "
            for index, (start, end, label) in enumerate(items, 1)
        )
    return "\n".join(lines) + "\n"


def _tiled(intervals: Sequence[Interval], seconds: float) -> Iterator[Interval]:
    """Praat wants a tier's intervals to cover its time, with no gap and no overlap."""
    reached = 0.0
    for start, end, label in sorted(intervals):
        start, end = max(start, reached), min(end, seconds)
        if start < end:
            if reached < start:
                yield reached, start, ""
            yield start, end, label
            reached = end
    if reached < seconds:
        yield reached, seconds, ""


def _time(seconds: float) -> str:
    """Never with an exponent, which praatio, and so MFA, cannot read."""
    text = repr(float(seconds))
    return f"{Decimal(text):f}" if "e" in text else text.removesuffix(".0")


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
