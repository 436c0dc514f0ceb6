"""Turns as rows of a table: FAVE's transcripts, ELAN's exports, Audacity's labels, Whisper's TSV.

A header names the columns. Without one, they are told by what they hold.
"""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from kaldi_mel.formats.text import read_text
from kaldi_mel.formats.transcripts.turns import (
    CLOCK,
    Transcript,
    Turn,
    checked,
    seconds,
    unreadable,
)

_Row = tuple[int, list[str]]  # its line, and its cells
_TIME = re.compile(rf"{CLOCK}|[0-9]{{1,9}}(?:[.,][0-9]*)?(?:[eE][-+]?0?[0-9])?|\.[0-9]+")
_FRAMES = re.compile(r"\d\d:\d\d:\d\d[:;]\d\d")
_HEADINGS = {
    "start": re.compile(r"(start|begin|beg|onset|from|st|[tx]min)(time)?(in)?(m?s|sec|hh|ss|$)"),
    "end": re.compile(r"(end|stop|offset|to|en|[tx]max)(time)?(in)?(m?s|sec|hh|ss|$)"),
    "duration": re.compile(r"dur"),
    "text": re.compile(r"(text|transcript(ion)?|content|annotation|utterance|sentence|words?)$"),
    "speaker": re.compile(r"(speaker|spkr?|participant|who|name)(name|id)?$"),
    "tier": re.compile(r"tier"),
}
_FILE = re.compile(r".*\.(eaf|wav|textgrid)", re.IGNORECASE)
_UNCERTAIN = re.compile(
    r"\(\(\s*([^()]*\w[^()]*)\)\)"
)  # FAVE's mark of words that are hard to hear
_MAX_TITLE_ROWS = 10
_MAX_WHOLE_SECONDS = 100  # turns that usually last longer are in milliseconds


@dataclass(frozen=True)
class _Columns:
    start: int
    end: int
    texts: dict[int, str]  # ELAN can give each tier a column, which then has its name here
    speaker: int | None = None
    tier: int | None = None
    is_duration: bool = False  # of `end`


def read_table_of_turns(path: Path) -> Transcript | None:
    text = read_text(path)
    tables = (parse_table(text, path, mark, sure=False) for mark in "\t;," if mark in text)
    return next(filter(None, tables), None)


def parse_table(text: str, path: Path, delimiter: str, *, sure: bool = True) -> Transcript | None:
    """None if it is no table of turns. Unless it is `sure` to be a transcript, words must show it."""
    rows = _rows(text, delimiter)
    header = next((i for i, row in enumerate(rows[:_MAX_TITLE_ROWS]) if _is_header(row[1])), None)
    names = rows[header][1] if header is not None else []
    rows = [row for row in rows[0 if header is None else header + 1 :] if row[1] != names]
    if not (columns := _named_columns(names, rows) if names else _guessed_columns(rows)):
        return None
    if not sure and not any(" " in _cell(cells, i) for _, cells in rows for i in columns.texts):
        return None
    if not names:  # a title may stand above the table
        rows = rows[next(i for i, row in enumerate(rows) if sum(map(bool, row[1])) > 1) :]
    for number, cells in rows:
        if not _has_times(cells, columns):
            expected = f"times in columns {columns.start + 1} and {columns.end + 1}"
            raise unreadable(path, number, expected, repr(delimiter.join(cells)[:60]))
    unit, exact = _unit(rows, columns, names)
    is_fave = not names and columns == _Columns(2, 3, {4: ""}, 1, 0)
    turns = []
    for number, cells in rows:
        start, end = seconds(cells[columns.start]) / unit, seconds(cells[columns.end]) / unit
        end += start * columns.is_duration
        for index, name in columns.texts.items():
            words = _UNCERTAIN.sub(r"\1", _cell(cells, index)) if is_fave else _cell(cells, index)
            tier, speaker = name or _cell(cells, columns.tier), _cell(cells, columns.speaker)
            turns.append(checked(Turn(speaker, start, end, words, number, tier), path))
    return Transcript(turns, exact)


def _rows(text: str, delimiter: str) -> list[_Row]:
    """In a file with tabs, a quotation mark may be the transcriber's, and then spans no lines."""
    lines = text.split("\n")
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    try:
        reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, strict=True)
        rows = [(reader.line_num - "".join(cells).count("\n"), cells) for cells in reader]
        if any("\t" in cell and "\n" in cell for _, cells in rows for cell in cells):
            raise csv.Error
    except csv.Error:
        rows = [(number, line.split(delimiter)) for number, line in enumerate(lines, 1)]
    stripped = ((number, [cell.strip() for cell in cells]) for number, cells in rows)
    return [row for row in stripped if any(row[1]) and not _is_remark(row[1])]


def _is_remark(cells: Sequence[str]) -> bool:
    """A comment, or the frequencies that Audacity writes below a label."""
    return cells[0] == "\\" or (cells[0].startswith(("#", "```")) and not any(cells[2:]))


def _cell(cells: Sequence[str], index: int | None) -> str:
    return cells[index] if index is not None and index < len(cells) else ""


def _has_times(cells: Sequence[str], columns: _Columns) -> bool:
    return all(_TIME.fullmatch(_cell(cells, index)) for index in (columns.start, columns.end))


def _heading(name: str) -> str:
    letters = re.sub("[^a-z]", "", name.lower())
    return next((kind for kind, form in _HEADINGS.items() if form.match(letters)), "")


def _is_header(cells: Sequence[str]) -> bool:
    kinds = set(map(_heading, cells))
    return "start" in kinds and bool(kinds & {"end", "duration"})


def _holding(rows: Sequence[_Row], form: re.Pattern[str], share: float = 0.5) -> list[int]:
    """The columns in which at least that share of the cells have this form."""
    width = max((len(cells) for _, cells in rows), default=0)
    counts = (
        sum(bool(form.fullmatch(_cell(c, i))) for _, c in rows) for i in range(min(width, 200))
    )
    return [index for index, count in enumerate(counts) if count >= share * len(rows)]


def _named_columns(names: Sequence[str], rows: Sequence[_Row]) -> _Columns | None:
    times, found = _holding(rows, _TIME), dict[str, int]()
    for index, name in enumerate(names):
        if (kind := _heading(name)) not in ("start", "end", "duration") or index in times:
            found.setdefault(kind, index)
    end = found.get("end", found.get("duration"))
    if "start" not in found or end is None:
        return None
    others = set(range(len(names))).difference(times, _holding(rows, _FILE))
    tiers = {i: names[i] for i in sorted(others) if not _heading(names[i]) and names[i]}
    texts = {found["text"]: ""} if "text" in found else tiers
    if "text" not in found and ("speaker" in found or "tier" in found):
        texts = dict.fromkeys(list(tiers)[-1:], "")
    who = found.get("speaker"), found.get("tier")
    return _Columns(found["start"], end, texts, *who, "end" not in found) if texts else None


def _guessed_columns(rows: Sequence[_Row]) -> _Columns | None:
    times = _holding(rows, _TIME)
    if not (pair := _time_columns(rows, times)):
        return None
    start, end, is_duration = pair
    width = max(len(cells) for _, cells in rows)
    skipped = {*_holding(rows, _FILE), *_holding(rows, _FRAMES), start, end}
    others = [i for i in range(min(width, 200)) if i not in skipped]
    words = [i for i in others if i not in times and any(_cell(c, i) for _, c in rows)]
    if not words:
        return None
    after = [index for index in words if index > start]
    if not after and others[-1] > max(start, end) and others[-1] not in times:
        after = others[-1:]  # the turns are marked, but have no words yet
    text = max(after or words, key=lambda i: sum(len(_cell(cells, i)) for _, cells in rows))
    # A column of numbers before the times names speakers, unless it just counts the rows.
    who = [i for i in others if i != text and (i < start or (i < text and i in words))]
    numbering = [i for i in times if len({_cell(c, i) for _, c in rows}) == len(rows) > 3]
    who = [index for index in who if index not in numbering]
    speaker, tier = (who[1], who[0]) if len(who) > 1 else (None, who[0] if who else None)
    return _Columns(start, end, {text: ""}, speaker, tier, is_duration)


def _time_columns(rows: Sequence[_Row], times: list[int]) -> tuple[int, int, bool] | None:
    """The start, the end, and whether that is a duration. ELAN may give each in several forms."""
    whole = [cells for _, cells in rows if all(_TIME.fullmatch(_cell(cells, i)) for i in times)]
    clocks = [i for i in times if any(":" in cells[i] for cells in whole)]
    decimals = [i for i in times if i not in clocks and not all(c[i].isdigit() for c in whole)]
    same = next((kind for kind in (clocks, decimals) if len(kind) > 1), times)
    if not whole or len(same) < 2:
        return None

    def mostly(holds: Sequence[bool]) -> bool:
        return 2 * sum(holds) >= len(holds)

    values = [[seconds(cells[i]) for i in same] for cells in whole]
    if (
        same is times
        and len(same) > 2
        and not mostly([abs(v[1] - v[0] - v[2]) < 2e-3 for v in values])
    ):
        same, values = same[-2:], [row[-2:] for row in values]  # the first numbers are no times
    ordered = mostly([row[1] >= row[0] for row in values])
    return same[0], same[1], not ordered and len(values) > 2


def _unit(rows: Sequence[_Row], columns: _Columns, names: Sequence[str]) -> tuple[int, bool]:
    """The units in a second, and whether the times are exact."""
    pairs = [(cells[columns.start], cells[columns.end]) for _, cells in rows]
    cells = [cell for pair in pairs for cell in pair]
    if not cells or any(":" in cell for cell in cells):
        return 1, any(re.search("[.,]", cell) for cell in cells)
    said = re.search(r"(?<![a-z.])(ms|msec|millis\w*)\b", _cell(names, columns.start).lower())
    if not said and not all(map(str.isdigit, cells)):
        return 1, True
    lengths = (seconds(end) - seconds(start) * (not columns.is_duration) for start, end in pairs)
    in_milliseconds = bool(said) or median(lengths) >= _MAX_WHOLE_SECONDS
    is_whisper = [name for name in names if name != "speaker"] == ["start", "end", "text"]
    return 1000 if in_milliseconds else 1, in_milliseconds and not is_whisper
