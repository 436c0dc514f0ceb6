"""CHAT, the format of CHILDES and TalkBank (MacWhinney 2000), as the words that were spoken."""

import re
from collections.abc import Iterator
from pathlib import Path

from kaldi_mel.formats.text import read_text
from kaldi_mel.formats.transcripts.turns import Transcript, Turn, checked, unreadable

_MAIN = re.compile(r"\*([^\s:]+)\s*:(.*)", re.DOTALL)
# Milliseconds, between control characters or the bullets that an editor shows for them.
_BULLET = re.compile(
    r"[\x15\u2022\u00b7](?:%\w+:[^\x15]*?_)?(\d{1,10})_(\d{1,10})-?[\x15\u2022\u00b7]"
)
_OTHER_BULLET = re.compile(r"\x15[^\x15]*\x15")
_REPEATED = re.compile(r"(<[^<>]*>|(?<!\S)[^\s\[\]]+)\s*\[x\s*(\d{1,2})\]")
_CODE = re.compile(r"\[[^\[\]]*\]")
_UNSPOKEN = re.compile(r"\([^()]*\)|\u21ab[^\u21ab]*\u21ab|@.*|\$.*")
# Marks of scope, length, stress, pitch, voice and overlap, which may stand within a word.
_MARKS = re.compile(
    r"[\u2308-\u230b]\d?|[<>:^#\u00b0\u00a7\u02c8\u02cc\u2021\u201e\u2039\u203a\u2047\u204e"
    r"\u2190-\u22ff\u2581\u2594\u25c9\u263a\u264b\u3014\u3015]"
)
_UNINTELLIGIBLE = ("xxx", "yyy", "www", "xx", "yy")
# Other events, such as points or nods, make no sound.
_SOUND = re.compile(
    r"laugh|cough|sigh|sneez|cr(y|ies)|breath|[ie][nx]hale|clear|gasp|groan|grunt|hum|moan|yell"
    r"|scream|sing|sniff|squeal|vocal|whin|whistl|yawn|babbl|giggl|noise|click|lips|imit"
)


def read_chat(path: Path) -> Transcript:
    """The main tiers. Their times count as exact, unless the header says that they are unlinked."""
    turns, linked = [], True
    for number, record in _records(read_text(path), path):
        if record.startswith("@Media:"):
            linked = "unlinked" not in record
        if not record.startswith("*"):
            continue
        if not (main := _MAIN.fullmatch(record)):
            raise unreadable(path, number, "a line such as `*CHI: words`", repr(record[:60]))
        bullets = _BULLET.findall(main[2])
        start = int(bullets[0][0]) / 1000 if bullets else None
        end = int(bullets[-1][1]) / 1000 if bullets else None
        text = _spoken(_OTHER_BULLET.sub(" ", _BULLET.sub(" ", main[2])))
        turns.append(checked(Turn(main[1], start, end, text, number), path))
    return Transcript(turns, exact=linked, by_role=True)


def _records(text: str, path: Path) -> Iterator[tuple[int, str]]:
    """Each header or tier, joined with the indented lines that continue it."""
    first, parts = 0, list[str]()
    for number, line in enumerate(text.split("\n"), 1):
        if not (bare := line.strip()):
            continue
        if line[0] in "@*%" or re.match(r"[*%]\w+:|@[A-Z]", bare):
            if parts:
                yield first, " ".join(parts)
            first, parts = number, [bare]
        elif parts and line[0].isspace():
            parts.append(bare)
        else:
            raise unreadable(
                path, number, "a line that starts with @, *, % or a tab", repr(bare[:60])
            )
    if parts:
        yield first, " ".join(parts)


def _spoken(text: str) -> str:
    """Retraced words stay, as they were said. Corrections, omitted words and codes go."""
    text = _REPEATED.sub(lambda match: " ".join([match[1]] * int(match[2])), text)
    return " ".join(filter(None, map(_word, _CODE.sub(" ", text).split())))


def _word(item: str) -> str:
    item = item.lstrip("<\u2039")
    if item.startswith("&="):
        event = re.split(r"[:>_]", item[2:])[0]
        return f"[{event}]" if _SOUND.match(event) else ""
    if item.startswith(("0", "+", "&*", "&{", "&}")):
        return ""
    word = _MARKS.sub("", _UNSPOKEN.sub("", item)).replace("+", "-")
    if word.rstrip(".,?!") in _UNINTELLIGIBLE:
        return f"[{word.rstrip('.,?!')}]"
    if word.startswith("&-") and item.startswith("&+"):  # a fragment
        word = word[2:] + "-"
    word = word.removeprefix("&").lstrip("-~")
    return word if any(map(str.isalnum, word)) else ""
