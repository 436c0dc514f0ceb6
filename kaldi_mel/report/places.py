"""The stretches of an alignment that are to be checked by ear, each with what lies around it."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from kaldi_mel.corpus.recording_table import RECORDINGS_FILE, read_recordings
from kaldi_mel.report.clips import LONGEST, Clips
from kaldi_mel.report.tables import Row, in_turn, rows
from kaldi_mel.report.utterances import DOUBTFUL_BELOW

LISTED = 300  # places; to_check.tsv holds them all
_SHARE, _SPAN = ("recording", "speaker"), ("start", "end")
_WORD, _GAP = "doubtful word", "untranscribed speech"  # two of the reasons
_NEARBY = 1.5  # seconds on either side, of which the words are shown
_MOST_TEXT = 300  # characters

Share = tuple[str, str]


def _share(row: Row) -> Share:
    return row["recording"], row["speaker"]


def read_places(folder: Path) -> list[Row]:
    """The rows of `to_check.tsv`. For a directory without one, they are its doubtful words."""
    if (file := folder / "to_check.tsv").exists():
        return list(rows(file, "align", (*_SHARE, "reason", "text"), _SPAN))
    words = rows(
        folder / "words.tsv", "align", (*_SHARE, "utterance", "word"), (*_SPAN, "confidence")
    )
    doubtful = [word for word in words if word["confidence"] < DOUBTFUL_BELOW]
    found = [word | {"reason": _WORD, "text": word["word"]} for word in doubtful]
    named = {word["utterance"] for word in doubtful}
    file, figures = folder / "utterances.tsv", (*_SPAN, "confidence")
    return found + [
        row | {"reason": "sound in a pause", "text": ""}  # all else that lowers its confidence
        for row in rows(file, "align", (*_SHARE, "utterance"), figures)
        if row["confidence"] < DOUBTFUL_BELOW and row["utterance"] not in named
    ]


def places_content(folder: Path, clips: Clips) -> dict[str, Any]:
    """The worst places of each kind, and each speaker's utterances, words and doubtful words."""
    places, sounds = read_places(folder), read_recordings(folder)
    utterances = Counter(
        row["speaker"] for row in rows(folder / "utterances.tsv", "align", ["speaker"], ())
    )
    gaps = {(*_share(place), place["start"]) for place in places if place["reason"] == _GAP}
    words, doubtful = Counter[str](), []
    for row in rows(folder / "words.tsv", "align", _SHARE, ("start", "confidence")):
        if (*_share(row), row["start"]) not in gaps:
            words[row["speaker"]] += 1
            doubtful += [row] * (row["confidence"] < DOUBTFUL_BELOW)
    doubted = Counter(row["speaker"] for row in doubtful)
    shown = [
        {name: place[name] for name in (*_SHARE, *_SPAN, "reason")}
        | {
            "text": place["text"][:_MOST_TEXT] + "…" * (len(place["text"]) > _MOST_TEXT),
            "clip": clips.add(sounds.get(_share(place)), place["start"], place["end"]),
        }
        for place in _worst(places, doubtful)
    ]
    _add_intervals(shown, folder, "word", _NEARBY)
    _add_intervals(shown, folder, "phone", 0)
    return {
        "speakers": [(key, count, words[key], doubted[key]) for key, count in utterances.items()],
        "doubtful_below": DOUBTFUL_BELOW,
        "places": shown,
        "reasons": Counter(place["reason"] for place in places).most_common(),
        "listed_in": "to_check.tsv" if (folder / "to_check.tsv").exists() else "words.tsv",
        "knows_recordings": (folder / RECORDINGS_FILE).exists(),
    }


def _worst(places: Sequence[Row], doubtful: Sequence[Row]) -> list[Row]:
    """Doubtful words go by their confidence, and other places by their words and their length."""
    words, kinds = defaultdict[Share, list[Row]](list), defaultdict(list)
    for word in sorted(doubtful, key=lambda word: word["start"]):
        words[_share(word)].append(word)

    def rank(place: Row) -> tuple[float, int, float]:
        own = words[_share(place)] if place["reason"] == _WORD else []
        first, stop = (bisect_left(own, place[t], key=lambda word: word["start"]) for t in _SPAN)
        lowest = min((word["confidence"] for word in own[first:stop]), default=1.0)
        return lowest, -len(place["text"].split()), place["start"] - place["end"]

    for place in sorted(places, key=rank):
        kinds[place["reason"]].append(place)
    return in_turn(kinds.values(), LISTED)


def _add_intervals(places: Sequence[Row], folder: Path, kind: str, margin: float) -> None:
    """Gives each place the words or the phones of its clip, as (start, end, label, confidence)."""
    by_share: Mapping[Share, list[Row]] = defaultdict(list)
    for place in sorted(places, key=lambda place: place["start"]):
        place[f"{kind}s"] = []
        by_share[_share(place)].append(place)
    file, recordings = folder / f"{kind}s.tsv", {recording for recording, _ in by_share}
    figures = (*_SPAN, "confidence")
    for row in rows(file, "align", (*_SHARE, kind), figures, recordings) if places else ():
        own = by_share.get(_share(row), [])
        first = bisect_left(own, row["start"] - margin - LONGEST, key=lambda p: p["clip"]["from"])
        for place in own[first:]:
            if place["clip"]["from"] - margin >= row["end"]:
                break
            if row["start"] < place["clip"]["to"] + margin:
                place[f"{kind}s"].append((row["start"], row["end"], row[kind], row["confidence"]))
