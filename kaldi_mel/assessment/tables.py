"""The tables of `assess` with a row for each speaker, phone or pair of phones."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from kaldi_mel.adapt.interpolate import native_monophones
from kaldi_mel.assess.accent import NATIVE
from kaldi_mel.assess.phones import PhoneAnalysis
from kaldi_mel.assess.proficiency import MEASURES
from kaldi_mel.console import log
from kaldi_mel.formats.files import write_file
from kaldi_mel.formats.tsv import write_tsv
from kaldi_mel.speaker.loop import Start

Row = dict[str, Any]
TABLES = {
    "speakers.tsv": ("speaker", "accent", "score", "weight", "states_kept", "expected_log_likelihood",
                     *MEASURES, "utterances", "seconds", "notes"),
    "phones.tsv": ("kind", "name", "phone", "frames", "mismatch", "variance_ratio"),
    "merged.tsv": ("kind", "name", "first", "second", "contrast", "native_distance", "distance"),
    "dendrogram.tsv": ("kind", "name", "height", "left", "right"),
}  # fmt: skip


def write_tables(folder: Path, parts: Sequence[Mapping[str, list[Row]]]) -> None:
    for name, columns in TABLES.items():
        write_tsv(folder / name, columns, (row for part in parts for row in part[name]))


def write_spk2score(folder: Path, speakers: list[Row], column: str) -> None:
    lines = []
    for row in speakers:
        if column in row:
            lines.append(f"{row['speaker']} {row[column]:.3f}\n")
        else:
            log.warning("%s has no score: %s", row["speaker"], row["notes"])
    write_file(folder / "spk2score", "".join(lines))


def accent_rows(start: Start) -> dict[str, list[Row]]:
    hierarchy = start.source.hierarchy
    native = native_monophones(start.source.gmms, hierarchy)
    tables: dict[str, list[Row]] = {name: [] for name in TABLES}
    add_phones(tables, "model", NATIVE, PhoneAnalysis(hierarchy, native, native))
    for name, prior in start.priors.items():
        add_phones(tables, "accent", name, PhoneAnalysis(hierarchy, native, prior.monophones))
    return tables


def add_phones(tables: dict[str, list[Row]], kind: str, name: str, found: PhoneAnalysis) -> None:
    owner = {"kind": kind, "name": name}
    tables["phones.tsv"] += (
        {
            **owner,
            "phone": found.hierarchy.phones[phone],
            "frames": None if found.frames is None else round(found.frames[phone]),
            "mismatch": float(found.mismatch[phone]),
            "variance_ratio": float(found.variance_ratio[phone]),
        }
        for phone in found.judged
    )
    tables["merged.tsv"] += ({**owner, **vars(merger)} for merger in found.mergers)
    tables["dendrogram.tsv"] += ({**owner, **join} for join in _joins(found))


def _joins(analysis: PhoneAnalysis) -> Iterator[Row]:
    """Each join of the dendrogram, with the phones on either side."""
    members = list(analysis.names)
    for left, right, height in analysis.dendrogram:
        members.append(f"{members[left]} {members[right]}")
        yield {"height": height, "left": members[left], "right": members[right]}
