"""What `adapt` says about its speakers: the summary table, the joint transforms and its lines."""

import shlex
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from kaldi_mel.console import counted, log
from kaldi_mel.corpus.data import Data
from kaldi_mel.errors import KaldiMelError, Reason
from kaldi_mel.formats.files import read_bytes, write_files
from kaldi_mel.formats.records import read_json
from kaldi_mel.formats.tsv import write_tsv
from kaldi_mel.run.skipped import (
    NO_SPEAKER,
    refuse_mostly_skipped,
    without_silent,
    write_unknown_words,
)
from kaldi_mel.speaker.models import transform_files
from kaldi_mel.speaker.record import Record, skipped_of
from kaldi_mel.store.output import Output
from kaldi_mel.store.results import RECORD_FILE

SUMMARY_COLUMNS = ("speaker", "method", "accent", "utterances", "skipped", "frames", "seconds", "states",
                   "states_kept", "transforms", "log_likelihood_before", "log_likelihood_after",
                   "expected_log_likelihood", "back_offs", "skipped_utterances", "unknown_words",
                   "directory", "held_out_gain", "gaussians", "gaussians_kept", "megabytes",
                   "megabytes_kept")  # fmt: skip


@dataclass(frozen=True)
class Adaptation:
    path: Path
    folders: Mapping[str, str]  # by speaker
    has_models: bool

    def records(self) -> Iterator[Record]:
        """Read one at a time, so that they are never all in memory."""
        return (read_json(self.path / "spk" / f / RECORD_FILE) for f in self.folders.values())


def summarise(
    data: Data, output: Output, folders: Mapping[str, str], *, always_transforms: bool
) -> None:
    """Stages the files that span all speakers, or refuses a run that skipped most of its speech."""
    places = [place for folder in folders.values() if (place := output.finished(folder))]
    unknown, skipped, used, transformed = Counter[str](), dict[str, Reason](), 0, always_transforms
    for record in (read_json(place / RECORD_FILE) for place in places):
        unknown.update(record["unknown_words"])
        skipped |= skipped_of(record)
        transformed |= record["feature_transform"]
        used += record["utterances"]
    records: Iterator[Record] = (read_json(place / RECORD_FILE) for place in places)
    if strays := dict.fromkeys(data.unassigned, NO_SPEAKER):
        nobody = {"skipped": len(strays), "skipped_utterances": strays}
        records = chain(records, [{**nobody, "back_offs": [], "unknown_words": {}}])
    write_tsv(output.staged / "summary.tsv", SUMMARY_COLUMNS, map(_row, records))
    has_results = bool(output.last.get("complete"))
    details = f" See {output.path / 'summary.tsv'}."
    if has_results:
        details = " The earlier results stand. `kaldi-mel check` lists the utterances."
    try:
        refuse_mostly_skipped(data, used, without_silent(skipped), details)
    except KaldiMelError:
        output.abandon()
        if not has_results:
            write_unknown_words(output.staged, output.path, [unknown])
            output.publish(complete=False)
        raise
    write_unknown_words(output.staged, output.path, [unknown])
    entries = b"".join(read_bytes(place / "trans.1") for place in places)
    write_files(output.staged, transform_files(entries, needed=transformed))


def _row(record: Record) -> Record:
    return {
        **record,
        "back_offs": "; ".join(record["back_offs"]),
        "skipped_utterances": "; ".join(
            f"{key}: {reason}" for key, reason in record["skipped_utterances"].items()
        ),
        "unknown_words": sum(record["unknown_words"].values()),
    }


def show(result: Adaptation) -> Iterator[str]:
    """A line for each speaker. How to decode goes to standard error, where no script reads it."""
    transformed = None
    for record in result.records():
        yield _speaker_line(record)
        transformed = transformed or (record["directory"] if record["feature_transform"] else None)
    out = result.path
    decode = shlex.join([str(out), str(out / "decode")])
    log.info("Decode with: kaldi-mel decode <graph-dir> <data> %s", decode)
    if transformed and result.has_models:
        folder = shlex.quote(str(out / transformed))
        log.info(
            "Each model needs its speaker's feature transform. Kaldi's steps take it so:\n"
            "  steps/decode.sh --nj 1 --transform-dir %s <graph-dir> <that speaker's data> %s/decode",
            folder,
            folder,
        )


def _speaker_line(record: Record) -> str:
    parts = [
        record["speaker"],
        f"{counted(record['utterances'], 'utterance')}, {record['seconds']:.1f} s",
    ]
    if record["skipped"]:
        parts.append(f"{record['skipped']} skipped")
    if record["accent"]:
        parts.append(record["accent"])
    if record["states_kept"] < record["states"]:
        parts.append(f"{record['states']} -> {record['states_kept']} states")
    if record.get("gaussians_kept", 0) < record.get("gaussians", 0):
        parts.append(f"{record['gaussians']} -> {record['gaussians_kept']} Gaussians")
        parts.append(f"{record['megabytes']:.2f} -> {record['megabytes_kept']:.2f} MB compact")
    if record["transforms"]:
        parts.append(counted(record["transforms"], "transform"))
    if record["frames"]:
        before, after = record["log_likelihood_before"], record["log_likelihood_after"]
        parts.append(f"log-likelihood {before:.1f} -> {after:.1f}")
    if "held_out_gain" in record:
        parts.append(f"held-out gain {record['held_out_gain']:+.1f}")
    return "   ".join([*parts, *record["back_offs"]])
