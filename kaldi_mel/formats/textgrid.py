"""Praat's TextGrids."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from praatio import textgrid

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import scratch_file, write_file
from kaldi_mel.formats.text import read_text

Interval = tuple[float, float, str]


def read_textgrid(path: Path) -> dict[str, list[Interval]]:
    """The labelled intervals of each interval tier."""
    lines = [line for line in read_text(path).split("\n") if line.strip()]
    text = "\n".join([*lines[:2], "", *lines[2:], ""])  # the parser counts on Praat's own layout
    with scratch_file(text.encode()) as plain:
        try:
            grid = textgrid.openTextgrid(
                str(plain),
                includeEmptyIntervals=False,
                reportingMode="silence",
                duplicateNamesMode="rename",
            )
        except Exception as error:  # the parser raises whatever it trips over
            raise KaldiMelError(
                f"{path}: expected a TextGrid in Praat's text format, found something else "
                f"({type(error).__name__}).\nOpen it in Praat and save it as a text file."
            ) from None
    return {
        tier.name: [(entry.start, entry.end, entry.label) for entry in tier.entries]
        for tier in grid.tiers
        if isinstance(tier, textgrid.IntervalTier)
    }


def write_textgrid(path: Path, seconds: float, tiers: Mapping[str, Sequence[Interval]]) -> None:
    grid = textgrid.Textgrid()
    for name, intervals in tiers.items():
        grid.addTier(textgrid.IntervalTier(name, list(intervals), 0, seconds))
    with scratch_file() as scratch:
        grid.save(str(scratch), format="long_textgrid", includeBlankSpaces=True)
        write_file(path, scratch.read_bytes())
