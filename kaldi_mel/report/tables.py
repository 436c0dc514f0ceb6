"""Reading the tables of a command's output, with an error that names the damaged cell."""

import math
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any, TypeVar

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.tsv import tsv_rows

T = TypeVar("T")
Row = dict[str, Any]


def rows(
    file: Path,
    command: str,
    texts: Collection[str],
    figures: Collection[str],
    recordings: Collection[str] | None = None,
) -> Iterator[Row]:
    """The named columns of a table that `command` wrote, perhaps only for some `recordings`.

    A table that is absent has no rows.
    """
    for index, row in enumerate(tsv_rows(file) if file.exists() else (), 1):
        for column in (*texts, *figures) if index == 1 else ():
            if column not in row:
                raise KaldiMelError(
                    f"{file}: expected the column {column}, found none.\nRun {command} again."
                )
        if recordings is None or row["recording"] in recordings:
            yield {column: row[column] for column in texts} | {
                column: number(row[column], command, file, f"row {index}, {column}")
                for column in figures
            }


def number(text: str, command: str, file: Path, where: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise KaldiMelError(
        f"{file}: {where}: expected a number, found {text[:60]!r}. Run {command} again."
    )


def in_turn(groups: Iterable[Iterable[T]], most: int) -> list[T]:
    """The first of each group, then the second of each, and so on."""
    turns = chain.from_iterable(zip_longest(*groups))
    return list(islice((item for item in turns if item is not None), most))
