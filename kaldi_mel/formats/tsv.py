"""Tables that open safely in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from kaldi_mel.formats.files import write_file
from kaldi_mel.formats.text import read_text

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3f}"
    if isinstance(value, str) and _FORMULA.match(value):
        return "'" + value
    return "" if value is None else str(value)


def write_tsv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(_cell(column) for column in columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    write_file(path, text.getvalue())


def read_tsv(path: Path) -> list[dict[str, str]]:
    """The rows of a table that `write_tsv` wrote, with its text as it was."""
    return [
        {
            name: cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell
            for name, cell in row.items()
        }
        for row in csv.DictReader(io.StringIO(read_text(path)), delimiter="\t", restval="")
    ]
