"""What the page takes from the outputs of `align`, `compare` and `assess`."""

from itertools import islice
from pathlib import Path
from typing import Any

from kaldi_mel.formats.text import read_table
from kaldi_mel.report.clips import Clips
from kaldi_mel.report.places import places_content
from kaldi_mel.report.said import said_content
from kaldi_mel.report.tables import number, rows
from kaldi_mel.report.utterances import LISTED, RatedUtterance, RatedWord, listing
from kaldi_mel.store.manifest import read_manifest

_BOUNDARY_FIGURES = ("boundaries", "mean_ms", "median_ms", "shift_ms",
                     "within_10ms", "within_20ms", "within_50ms")  # fmt: skip
_CORRECTION_FIGURES = ("boundaries", "before_ms", "after_ms",
                       "before_within_20ms", "after_within_20ms")  # fmt: skip


def alignment_content(name: str, path: Path, clips: Clips) -> dict[str, Any]:
    read_manifest(path, "align")
    errors = rows(
        path / "boundary_errors.tsv", "compare", ("tier", "group", "name"), _BOUNDARY_FIGURES
    )
    corrections = list(rows(path / "corrections.tsv", "align", (), _CORRECTION_FIGURES))
    return {
        "name": name,
        **places_content(path, clips),
        "skipped": _first_pairs(path / "skipped.tsv", "utterance", "reason"),
        "unknown": _first_pairs(path / "unknown_words.tsv", "word", "count"),
        "boundaries": list(errors),
        "corrections": corrections[-1] if corrections else None,  # the row of all files
    }


def assessment_content(name: str, path: Path, clips: Clips) -> dict[str, Any]:
    manifest = read_manifest(path, "assess")
    utterances = (
        RatedUtterance(r["score"], r["utterance"], r["speaker"])
        for r in rows(path / "utterances.tsv", "assess", ("utterance", "speaker"), ("score",))
    )
    words = (
        RatedWord(r["score"] if r["judged"] else None, r["utterance"], r["speaker"], r["word"])
        for r in rows(
            path / "words.tsv", "assess", ("utterance", "speaker", "word"), ("score", "judged")
        )
    )
    return {
        "name": name,
        "words_rated": bool(manifest.get("words_rated")),
        **listing(utterances, words),
        **said_content(path, clips),
    }


def speaker_scores(path: Path) -> list[tuple[str, float]]:
    if not read_manifest(path, "assess").get("rated"):  # the file holds weights
        return []
    file = path / "spk2score"
    return [
        (name, number(text, "assess", file, f"key {name}"))
        for name, text in read_table(file).items()
    ]


def _first_pairs(file: Path, first: str, second: str) -> dict[str, Any]:
    pairs = ((row[first], row[second]) for row in rows(file, "align", (first, second), ()))
    shown = list(islice(pairs, LISTED))
    return {"rows": shown, "count": len(shown) + sum(1 for _ in pairs)}
