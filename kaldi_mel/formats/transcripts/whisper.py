"""The JSON of Whisper and of its ports: WhisperX, faster-whisper, whisper.cpp and Transformers."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from kaldi_mel.formats.text import read_text
from kaldi_mel.formats.transcripts.turns import Transcript, Turn, unreadable

_LISTS = ("segments", "transcription", "chunks", "words")


def read_whisper(path: Path) -> Transcript | None:
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise unreadable(path, error.lineno, "JSON", f"an error: {error.msg}") from None
    except (RecursionError, ValueError):
        raise unreadable(path, 0, "Whisper's JSON", "values too deep or too long") from None
    segments = content
    if isinstance(content, dict):
        segments = next((content[k] for k in _LISTS if isinstance(content.get(k), list)), None)
        if not segments and isinstance(content.get("text"), str):
            return Transcript([], plain=content["text"])
    if not isinstance(segments, list) or (segments and all(_text(s) is None for s in segments)):
        return None
    turns = [_turn(segment, number, path) for number, segment in enumerate(segments, 1)]
    # A diariser leaves some short segments without a speaker.
    speaker = next((turn.speaker for turn in turns if turn.speaker), "")
    return Transcript(
        [replace(turn, speaker=(speaker := turn.speaker or speaker)) for turn in turns]
    )


def _text(segment: Any) -> str | None:
    text = segment.get("text", segment.get("word")) if isinstance(segment, dict) else None
    return text if isinstance(text, str) else None


def _turn(segment: Any, number: int, path: Path) -> Turn:
    if (text := _text(segment)) is None:
        raise unreadable(path, 0, f"text in segment {number}", json.dumps(segment)[:60])
    times, unit = [segment.get("start"), segment.get("end")], 1
    if isinstance(offsets := segment.get("offsets"), dict):
        times, unit = [offsets.get("from"), offsets.get("to")], 1000
    elif isinstance(pair := segment.get("timestamp"), list) and len(pair) == 2:
        times = pair
    try:
        start, end = (None if time is None else max(float(time) / unit, 0) for time in times)
    except (TypeError, ValueError, OverflowError):
        raise unreadable(path, 0, f"seconds in segment {number}", str(times)[:60]) from None
    if start is None or not math.isfinite(start + (end or 0)):
        start = end = None
    elif end is not None:
        end = max(start, end)
    speaker = segment.get("speaker")
    text = text.encode(errors="replace").decode()  # JSON can hold half of a surrogate pair
    return Turn("" if speaker is None else str(speaker), start, end, text)
