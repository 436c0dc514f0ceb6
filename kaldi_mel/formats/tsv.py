"""Tables that open safely in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import zip_longest
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import write_file
from kaldi_mel.formats.text import read_text

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
# A lone minus sign is only text.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3f}"
    if isinstance(value, str) and value != "-" and _FORMULA.match(value):
        return "'" + value
    return "" if value is None else str(value)


def tsv_lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


@lru_cache(maxsize=1 << 14)
def tsv_cells(*texts: str) -> str:
    """Part of a line, for a long table that repeats its texts."""
    return tsv_lines([(*texts, "")])[:-2]


def write_tsv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    cells = (map(row.get, columns) for row in rows)
    write_file(path, tsv_lines([columns]) + tsv_lines(cells))


def read_tsv(path: Path) -> list[dict[str, str]]:
    """The rows of a table that `write_tsv` wrote, with its text as it was."""
    return list(tsv_rows(path))


def tsv_rows(path: Path) -> Iterator[dict[str, str]]:
    """As `read_tsv`, a row at a time."""
    text = read_text(path)
    # A speaker's list of skipped utterances can be longer than the module's default limit.
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    lines = (line[0] for line in re.finditer(r".*\n?", text))
    rows = filter(None, csv.reader(lines, delimiter="\t"))
    header = [_text(name) for name in next(rows, [])]
    for row in rows:
        if len(row) > len(header):
            raise KaldiMelError(
                f"{path}: expected rows of {len(header)} cells, found a longer one. Make the table again."
            )
        yield {name: _text(cell) for name, cell in zip_longest(header, row, fillvalue="")}


def _text(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell
