"""What every transcript is read into, and the notations that several formats share."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from kaldi_mel.errors import KaldiMelError

CLOCK = r"(?:[0-9]{1,3}:)?[0-9]{1,3}:[0-9]{1,2}(?:[.,][0-9]{1,9})?"
_LABEL = re.compile(
    r"[*\[]{0,2}(?P<name>[^\W\d_][^:\uff1a,;!?\"\[\]<>*]{0,39}?|[0-9]{1,3})[*\]]{0,2}"
    rf"(?:\s*[(\[](?P<time>{CLOCK})[)\]])?\s?(?::\*{{0,2}}(?=\s|$)|:(?=[A-Z])|\uff1a)\s*"
)
_PARTICLES = ("van", "von", "de", "der", "den", "da", "di", "la", "le", "al", "bin")
_MAX_NAME_WORDS = 4
_NO_NAMES = re.compile(
    r"date|time|title|location|place|duration|length|file ?(name)?|notes?|comments?|topic|subject"
    r"|transcri\w+( by)?|recorded( by| on)?|language|participants|speakers|warning|example",
    re.IGNORECASE,
)
# A label that tells speakers apart within one recording, but names nobody.
ROLE = re.compile(
    r"(?:speaker|spk|sp|interviewer|interviewee|participant|respondent|subject|child|mother|father"
    r"|unknown|unknown speaker|[^\W\d_])?[ _-]?(?:[0-9]|0[0-9])?|speaker[ _-]?\w{1,2}",
    re.IGNORECASE,
)


@dataclass(frozen=True, slots=True)
class Turn:
    speaker: str  # as written, or "" if the file does not say
    start: float | None  # seconds
    end: float | None
    text: str
    line: int = 0  # from 1; 0 if the format has no lines
    tier: str = ""  # in a format that has tiers
    parents: tuple[str, ...] = ()  # the tiers that its tier depends on


@dataclass(frozen=True)
class Transcript:
    turns: list[Turn]
    exact: bool = False  # whether its times may be trusted, or are only hints
    plain: str | None = None  # all of the text, if it is not divided into turns
    coded: frozenset[str] = frozenset()  # the tiers whose labels come from a fixed list
    by_role: bool = False  # whether all its speakers are named for their roles, as CHI is


def unreadable(path: Path, line: int, expected: str, found: str) -> KaldiMelError:
    where = f"line {line}: " if line else ""
    return KaldiMelError(
        f"{path}: {where}expected {expected}, found {found}.\n"
        "Correct the file, or move it out of the corpus."
    )


def seconds(clock: str) -> float:
    """Of a time such as 1:02:03,5 or 3.5."""
    total = 0.0
    for part in clock.replace(",", ".").split(":"):
        total = 60 * total + float(part)
    return round(total, 6)


def checked(turn: Turn, path: Path) -> Turn:
    if turn.start is not None and turn.end is not None and turn.end < turn.start:
        found = f"one from {turn.start:g} to {turn.end:g} s"
        raise unreadable(path, turn.line, "a turn that ends after it starts", found)
    return turn


def with_named_speakers(lines: Sequence[Turn]) -> list[Turn]:
    """Takes `Name:` off the lines that start with one, and gives the speaker to those that follow.

    A colon is also punctuation. So a name is capitalised, unless it recurs or the first is
    not, and one name alone counts only if it is a role, such as `Speaker 1`.
    """
    matches = [_LABEL.match(line.text) for line in lines]
    names = [" ".join(match["name"].split()) if match else "" for match in matches]
    uses = Counter(name.lower() for name in names)
    uncapitalised = bool(names) and names[0].islower() and " " not in names[0]
    names = [name * _is_name(name, uses[name.lower()], uncapitalised) for name in names]
    found = [name for name in names if name]
    recurs = any(uses[name.lower()] > 1 for name in found)
    in_turns = len(found) > 1 and (recurs or 5 * len(found) >= len(lines))
    if not in_turns and not (found and len(found[0]) > 1 and ROLE.fullmatch(found[0])):
        return list(lines)
    turns, speaker, first = [], found[0], {name.lower(): name for name in reversed(found)}
    for line, match, name in zip(lines, matches, names, strict=True):
        if match and name:
            speaker = first[name.lower()]
            start = seconds(match["time"]) if match["time"] and line.start is None else line.start
            line = replace(line, start=start, text=line.text[match.end() :])
        turns.append(replace(line, speaker=line.speaker or speaker))
    return turns


def _is_name(name: str, uses: int, uncapitalised: bool) -> bool:
    words = name.split()
    if not 0 < len(words) <= _MAX_NAME_WORDS or _NO_NAMES.fullmatch(name):
        return False
    if all(not word[0].islower() or word in _PARTICLES for word in words):
        return True
    return (
        bool(ROLE.fullmatch(name)) or (len(words) == 1 and (uses > 1 or uncapitalised)) or uses > 3
    )
