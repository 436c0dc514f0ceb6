"""Text files: only words, or turns that start with `Name:`, perhaps with time stamps."""

import re
from dataclasses import replace
from pathlib import Path

from kaldi_mel.formats.text import numbered_lines, read_text
from kaldi_mel.formats.transcripts.subtitles import is_subtitles, parse_subtitles
from kaldi_mel.formats.transcripts.tables import parse_table
from kaldi_mel.formats.transcripts.turns import (
    CLOCK,
    Transcript,
    Turn,
    seconds,
    unreadable,
    with_named_speakers,
)

# A bare 10:30 may be spoken, so a stamp has brackets, or hours, minutes and seconds.
_STAMP = re.compile(
    rf"(?:[\[(](?P<start>{CLOCK})(?:\s*(?:-+>?|\u2013)\s*(?P<end>{CLOCK}))?[\])]"
    rf"|(?=\d+:\d\d:\d\d)(?P<bare>{CLOCK})(?!\S))[\s:-]*"
)
_TWO_TIMES = re.compile(r"(?<![\w.:])\d+(?:[.,:]\d+)+ ?s?[\"\t ,;|]+\d+(?:[.,:]\d+)+")
_INNER_STAMP = re.compile(rf"[\[(#]{CLOCK}(?:-\d)?[\])#]")
_HEADING = re.compile(rf"(?P<name>[^\W\d_][^:,.!?]{{0,39}}?)(?:\s{{2,}}|\t)(?P<time>{CLOCK})")


def read_plain(path: Path) -> Transcript:
    """A table or subtitles are told by their content, as programs export them as .txt too."""
    text = read_text(path)
    if "\t" in text and (table := parse_table(text, path, "\t")):
        return table
    if is_subtitles(text):
        return parse_subtitles(text, path)
    if timed := _looks_like_table(text):
        if table := parse_table(text, path, ";") or parse_table(text, path, ","):
            return table
        expected = "a speaker, a start, an end and words, with tabs between and times in seconds"
        raise unreadable(path, timed[0], expected, repr(timed[1][:60]))
    if ":" not in text and "\uff1a" not in text:
        return Transcript([], plain=text)
    lines = [_line(number, line) for number, line in numbered_lines(text)]
    turns = with_named_speakers(lines)
    if not any(turn.speaker or turn.start is not None for turn in turns):
        return Transcript([], plain=text)
    return Transcript(_with_ends(turns))


def _looks_like_table(text: str) -> tuple[int, str] | None:
    """The first line with two times side by side, if most have them. They must not pass as words."""
    if not _TWO_TIMES.search(text):
        return None
    lines = list(numbered_lines(text))
    timed = [(n, line) for n, line in lines if _TWO_TIMES.search(line) and not _STAMP.match(line)]
    is_table = len(timed) > 1 or any(line.count("\t") > 1 for _, line in timed)
    return timed[0] if is_table and 2 * len(timed) > len(lines) else None


def _line(number: int, text: str) -> Turn:
    start = end = None
    if heading := _HEADING.fullmatch(text):  # a name and a time, on a line above the words
        return Turn("", seconds(heading["time"]), None, f"{heading['name']}:", number)
    if stamp := _STAMP.match(text):
        start, text = seconds(stamp["start"] or stamp["bare"]), text[stamp.end() :]
        end = max(seconds(stamp["end"]), start) if stamp["end"] else None
    return Turn("", start, end, text, number)


def _with_ends(turns: list[Turn]) -> list[Turn]:
    """The lines from one stamp to the next have that stretch as their hint."""
    timed, start, following = [], None, None
    for turn in turns:
        start = start if turn.start is None else turn.start
        timed.append(replace(turn, start=start, text=_INNER_STAMP.sub(" ", turn.text)))
    for index in reversed(range(len(timed))):
        turn = timed[index]
        if turn.start is not None and turn.end is None and following is not None:
            timed[index] = replace(turn, end=max(following, turn.start))
        following = following if turns[index].start is None else turn.start
    return timed
