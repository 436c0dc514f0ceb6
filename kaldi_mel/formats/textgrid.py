"""Praat's TextGrids."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import scratch_file, write_file
from kaldi_mel.formats.text import read_text

Interval = tuple[float, float, str]
# Both of Praat's text forms are a run of strings and free-standing numbers. The rest is comment.
_VALUE = re.compile(
    r'"([^"]*(?:""[^"]*)*)"|!.*|\[[^\]\n]{0,20}\]|(?<![^\s=])([-+]?\.?[0-9][0-9.eE+-]*)(?![^\s!])'
)


def read_textgrid(path: Path) -> dict[str, list[Interval]]:
    """The labelled intervals of each interval tier.

    praatio's reader is not used: it depends on Praat's layout, and trips over some labels.
    """
    try:
        return _read_tiers(_VALUE.finditer(read_text(path)))
    except ValueError as error:
        raise KaldiMelError(
            f"{path}: expected a TextGrid in Praat's text format, found {str(error)[:100]}.\n"
            "Open it in Praat and save it as a text file."
        ) from None


def _read_tiers(matches: Iterator[re.Match[str]]) -> dict[str, list[Interval]]:
    values = (match for match in matches if match.lastindex)

    def take(group: int) -> str:
        if (match := next(values, None)) is None or match.lastindex != group:
            raise ValueError(f"{match[0]} out of place" if match else "a truncated file")
        return match[group].replace('""', '"').strip()

    def string() -> str:
        return take(1)

    def number() -> float:
        if not math.isfinite(value := float(take(2))):
            raise ValueError("an infinite number")
        return value

    if not string().startswith("ooTextFile") or string() != "TextGrid":
        raise ValueError("another kind of file")
    tiers: dict[str, list[Interval]] = {}
    number(), number()
    for index in range(int(number())):
        kind, name, _, _, count = string(), string(), number(), number(), int(number())
        if kind != "IntervalTier":
            for _ in range(count):
                number(), string()
            continue
        intervals = [(max(number(), 0), number(), string()) for _ in range(count)]
        if any(end < start for start, end, _ in intervals):
            raise ValueError(f"an interval of tier {name} that ends before it starts")
        tiers[f"{name}_{index + 1}" if name in tiers else name] = [i for i in intervals if i[2]]
    return tiers


def write_textgrid(path: Path, seconds: float, tiers: Mapping[str, Sequence[Interval]]) -> None:
    from praatio import textgrid

    grid = textgrid.Textgrid()
    for name, intervals in tiers.items():
        grid.addTier(textgrid.IntervalTier(name, list(intervals), 0, seconds))
    with scratch_file() as scratch:
        grid.save(str(scratch), format="long_textgrid", includeBlankSpaces=True)
        write_file(path, scratch.read_bytes())
