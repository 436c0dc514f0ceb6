"""What learners said: their sentences with each changed phone, and the changes' counts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from kaldi_mel.corpus.recording_table import read_recordings
from kaldi_mel.report.clips import CONTEXT, LONGEST, Clips
from kaldi_mel.report.tables import Row, in_turn, rows

_LISTED = 3000  # sentences; pronunciations.tsv holds them all
_PICTURED = 500  # of those
_MOST_CHANGES = 30  # of one speaker or accent
_PAUSE = 0.3  # seconds, at which a long utterance is cut into lines

Word = tuple[str, list[tuple[float, float, str, str]]]  # with its phones, expected and said


def said_content(folder: Path, clips: Clips) -> dict[str, Any]:
    """Each speaker has an equal share of the page, for their sentences with the most changes."""
    lines, sounds = defaultdict(list), read_recordings(folder)
    texts = ("speaker", "utterance", "recording", "position", "word", "expected", "said")
    table = rows(folder / "pronunciations.tsv", "assess", texts, ("start", "end"))
    for place, own in groupby(
        table, lambda row: (row["speaker"], row["utterance"], row["recording"])
    ):
        lines[place[0]] += (
            {"utterance": place[1], "recording": place[2], "words": words}
            for words in _lines(list(_words(own)))
        )
    ranked = (
        [(speaker, line) for line in sorted(own, key=lambda line: -_changes(line))]
        for speaker, own in lines.items()
    )
    for number, (speaker, line) in enumerate(in_turn(ranked, _LISTED)):
        span = line["words"][0][1][0][0], line["words"][-1][1][-1][1]
        read = number < _PICTURED and _changes(line) > 0
        line["clip"] = clips.add(sounds.get((line["recording"], speaker)), *span, read=read)
    return {
        "sentences": [
            (speaker, [line for line in own if "clip" in line], len(own))
            for speaker, own in lines.items()
        ],
        "changes": _changes_by_owner(folder / "changes.tsv"),
    }


def _words(phones: Iterator[Row]) -> Iterator[Word]:
    for (_, word), own in groupby(phones, lambda row: (row["position"], row["word"])):
        yield word, [(row["start"], row["end"], row["expected"], row["said"]) for row in own]


def _lines(words: Sequence[Word]) -> Iterator[Sequence[Word]]:
    """Runs of words that fit a clip. A long one is cut at its last pause, if it has one."""
    first, cut = 0, 0
    for index in range(1, len(words)):
        phones = words[index][1]
        if phones[0][0] - words[index - 1][1][-1][1] >= _PAUSE:
            cut = index
        while first < index and phones[-1][1] - words[first][1][0][0] > LONGEST - 2 * CONTEXT:
            stop = cut if cut > first else index
            yield words[first:stop]
            first = stop
    yield words[first:]


def _changes(line: Row) -> int:
    return sum(expected != said for _, own in line["words"] for _, _, expected, said in own)


def _changes_by_owner(file: Path) -> list[dict[str, Any]]:
    """For each speaker and accent, the commonest changes, each with its counts by context."""
    found = defaultdict[tuple[str, str], dict[tuple[str, str], Row]](dict)
    texts = ("kind", "name", "expected", "said", "context")
    for row in rows(file, "assess", texts, figures := ("count", "total", "share", "low", "high")):
        contexts = found[row["kind"], row["name"]].setdefault((row["expected"], row["said"]), {})
        contexts[row["context"]] = [row[figure] for figure in figures]
    return [
        {
            "kind": kind,
            "name": name,
            "count": len(own),
            "rows": [(*change, list(own[change].items())) for change in list(own)[:_MOST_CHANGES]],
        }
        for (kind, name), own in found.items()
    ]
