"""What learners said: their sentences with each changed phone, and the changes' counts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from operator import itemgetter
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
    lines: dict[str, list[Row]] = defaultdict(list)
    sounds, unjudged = read_recordings(folder), _unjudged(folder)
    place, texts = ("speaker", "utterance", "recording"), ("word", "expected", "said")
    table = rows(
        folder / "pronunciations.tsv", "assess", (*place, *texts), ("position", "start", "end")
    )
    for (speaker, key, recording), own in groupby(table, itemgetter(*place)):
        words = _words(own) | unjudged.get(key, {})
        lines[speaker] += (
            {"utterance": key, "recording": recording, "words": part}
            for part in _lines([words[position] for position in sorted(words)])
        )
    ranked = (
        [(speaker, line) for line in sorted(own, key=lambda line: -_changes(line))]
        for speaker, own in lines.items()
    )
    for number, (speaker, line) in enumerate(in_turn(ranked, _LISTED)):
        phones = [phone for _, own in line["words"] for phone in own]
        span = phones[0][0], phones[-1][1]
        read = number < _PICTURED and _changes(line) > 0
        line["clip"] = clips.add(sounds.get((line["recording"], speaker)), *span, read=read)
    return {
        "sentences": [
            (speaker, [line for line in own if "clip" in line], len(own))
            for speaker, own in lines.items()
        ],
        "changed": [(speaker, _percent_changed(own)) for speaker, own in lines.items()],
        "changes": _changes_by_owner(folder / "changes.tsv"),
    }


def _words(phones: Iterator[Row]) -> dict[float, Word]:
    """By their position in the transcript."""
    return {
        position: (word, [(row["start"], row["end"], row["expected"], row["said"]) for row in own])
        for (position, word), own in groupby(phones, itemgetter("position", "word"))
    }


def _unjudged(folder: Path) -> dict[str, dict[float, Word]]:
    """The words that have no phones, by utterance and position."""
    found = defaultdict[str, dict[float, Word]](dict)
    table = rows(folder / "words.tsv", "assess", ("utterance", "word"), ["judged"])
    for key, own in groupby(table, itemgetter("utterance")):
        for position, row in enumerate(own):
            if not row["judged"]:
                found[key][position] = row["word"], []
    return found


def _lines(words: Sequence[Word]) -> Iterator[Sequence[Word]]:
    """Runs of words that fit a clip. A long one is cut at its last pause, if it has one."""
    spans = {index: (own[0][0], own[-1][1]) for index, (_, own) in enumerate(words) if own}
    first, start, cut = 0, min(spans), 0
    for before, index in pairwise(spans):
        if spans[index][0] - spans[before][1] >= _PAUSE:
            cut = index
        while start < index and spans[index][1] - spans[start][0] > LONGEST - 2 * CONTEXT:
            start = cut if cut > start else index
            yield words[first:start]
            first = start
    yield words[first:]


def _changes(line: Row) -> int:
    return sum(expected != said for _, own in line["words"] for _, _, expected, said in own)


def _percent_changed(lines: Sequence[Row]) -> float:
    phones = sum(len(own) for line in lines for _, own in line["words"])
    return round(100 * sum(map(_changes, lines)) / phones, 1)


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
