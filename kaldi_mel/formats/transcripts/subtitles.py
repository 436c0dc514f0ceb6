"""SubRip (.srt) and WebVTT subtitles.

Subtitle libraries pass over a damaged cue in silence and drop WebVTT's speakers, so none is used.
"""

import html
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from kaldi_mel.formats.text import read_text
from kaldi_mel.formats.transcripts.turns import (
    CLOCK,
    Transcript,
    Turn,
    checked,
    seconds,
    unreadable,
    with_named_speakers,
)

_TIMES = re.compile(rf"\s*({CLOCK})\s*-->\s*({CLOCK})(?:\s.*)?")
_DAMAGED_TIMES = re.compile(r"\s*-?\d+:\d+[:.,]\d+\S*\s*(?:[-\u2013\u2014>]|$)|.*\d\s*-->|\s*-->")
_OTHER_BLOCK = re.compile(r"(?:WEBVTT|NOTE|STYLE|REGION)\b")
_VOICE = re.compile(r"<v(?:\.[^\s>]*)?\s+([^>]*)>")
_WORD_TIME = re.compile(rf"<{CLOCK}>")
# Other text in angle brackets, such as <noise>, is a note of the transcriber's.
_MARKUP = re.compile(
    rf"<rt>.*?</rt>|</?(?:[biusvc]|font|lang|ruby|span)(?:[.\s][^<>]*)?>|<{CLOCK}>"
    r"|\{\\[^{}]*\}|\{/?[biu]\}|[\u266a\u266b]",
    re.IGNORECASE,
)
_BREAK = re.compile(r"\\[Nnh]|<br\s*/?>")
_NEW_SPEAKER = re.compile(r"^\s*(?:>>+|[-\u2013\u2014])\s*")


def is_subtitles(text: str) -> bool:
    return "-->" in text and any(map(_TIMES.fullmatch, text.lstrip().split("\n", 8)[:8]))


def read_subtitles(path: Path) -> Transcript:
    return parse_subtitles(read_text(path), path)


def parse_subtitles(text: str, path: Path) -> Transcript:
    """A turn for each line of each cue."""
    turns: list[Turn] = []
    # Captions that roll up, or that light up word by word, repeat their lines from cue to cue.
    repeats = bool(_WORD_TIME.search(text)) or text.count("<u>") > text.count("-->") / 2
    for cue in _cues(text, path):
        speaker = ""
        for number, line in cue[1]:
            pieces = _VOICE.split(line)
            for voice, piece in zip([speaker, *pieces[1::2]], pieces[::2], strict=True):
                speaker = html.unescape(voice).strip()
                words = html.unescape(_MARKUP.sub("", _BREAK.sub(" ", piece)))
                words = _NEW_SPEAKER.sub("", words).strip()
                shown = [turn.text for turn in turns[-2:]] if repeats else []
                if words in shown and not _WORD_TIME.search(piece):
                    turns[-1] = replace(turns[-1], end=cue[0].end)
                elif words:
                    turns.append(replace(cue[0], speaker=speaker, text=words, line=number))
    turns.sort(key=lambda turn: turn.start or 0)
    if not any(turn.speaker for turn in turns):
        return Transcript(with_named_speakers(turns))
    speaker = next(turn.speaker for turn in turns if turn.speaker)
    return Transcript(
        [replace(turn, speaker=(speaker := turn.speaker or speaker)) for turn in turns]
    )


def _cues(text: str, path: Path) -> Iterator[tuple[Turn, list[tuple[int, str]]]]:
    """Each cue's times, with its numbered lines."""
    lines, is_vtt = text.split("\n"), text.lstrip().startswith("WEBVTT")
    filled = [index for index, line in enumerate(lines) if line.strip()]
    cue: Turn | None = None
    own: list[tuple[int, str]] = []
    in_note = False
    for index, following in zip(filled, [*filled[1:], filled[-1]] if filled else [], strict=True):
        line, opens = lines[index], index == 0 or not lines[index - 1].strip()
        in_note = is_vtt and bool(_OTHER_BLOCK.match(line.strip())) if opens else in_note
        is_number = line.strip().isdigit()
        if times := _TIMES.fullmatch(line):
            if cue:
                yield cue, own
            cue = checked(Turn("", seconds(times[1]), seconds(times[2]), "", index + 1), path)
            own, in_note = [], False
        elif in_note:
            continue
        elif _DAMAGED_TIMES.match(line) and (opens or "-->" in line or lines[index - 1].strip().isdigit()):  # fmt: skip
            expected = "times such as 00:01:02,500 --> 00:01:04,000"
            raise unreadable(path, index + 1, expected, repr(line.strip()[:60]))
        elif _is_identifier(lines, index, following, is_number or (is_vtt and opens)):
            continue
        elif cue and not (opens and is_number and lines[index - 2] != lines[cue.line - 1]):
            own.append((index + 1, line))
        elif not _DAMAGED_TIMES.match(lines[following]):
            found = lines[following if is_number else index].strip()
            number = (following if is_number else index) + 1
            raise unreadable(path, number, "a subtitle's times", repr(found[:60]))
    if cue:
        yield cue, own


def _is_identifier(lines: list[str], index: int, following: int, may_be: bool) -> bool:
    """Whether a line numbers or names the next cue. A number may also be a cue's last words."""
    if not may_be or not _TIMES.fullmatch(lines[following]):
        return False
    opens = index == 0 or not lines[index - 1].strip()
    return following == index + 1 or (opens and lines[index].strip().isdigit())
