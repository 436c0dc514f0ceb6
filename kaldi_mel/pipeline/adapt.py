"""`kaldi-mel adapt`: every speaker of a data directory, resumable."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from kaldi_mel.adapt.methods import METHODS
from kaldi_mel.corpus.data import Speaker
from kaldi_mel.formats.files import read_bytes, write_file, writing
from kaldi_mel.formats.stored import save, stored_bytes
from kaldi_mel.formats.tsv import write_tsv
from kaldi_mel.model.profile import Profile
from kaldi_mel.options import AlignOptions, DecodeOptions, Request, WriteOptions
from kaldi_mel.pipeline.console import progress
from kaldi_mel.pipeline.jobs import Job, run_jobs
from kaldi_mel.pipeline.labelling import (
    Labeller,
    labeller_of,
    refuse_mostly_skipped,
    speech_seconds,
    write_unknown_words,
)
from kaldi_mel.pipeline.models import (
    compact_files,
    model_files,
    source_files,
    transform_entry,
    transform_file,
    write_files,
)
from kaldi_mel.pipeline.outputs import (
    MANIFEST,
    Output,
    file_names,
    open_output,
    read_json,
    whole_directory,
    write_json,
)
from kaldi_mel.pipeline.preflight import check_features
from kaldi_mel.pipeline.results import PLAIN_PROFILE_FILE, PROFILE_FILE, RECORD_FILE
from kaldi_mel.pipeline.setup import Setup
from kaldi_mel.pipeline.speaker import adapt_speaker, check_method
from kaldi_mel.pipeline.stamps import signature
from kaldi_mel.pipeline.stores import HIERARCHY_FILE, PLAIN_PRIOR_FILE, PRIOR_FILE, read_hierarchy

SUMMARY_COLUMNS = ("speaker", "method", "accent", "utterances", "skipped", "frames", "seconds", "states",
                   "states_kept", "transforms", "log_likelihood_before", "log_likelihood_after",
                   "expected_log_likelihood", "back_offs", "skipped_utterances", "unknown_words",
                   "directory")  # fmt: skip
_OWNED = ("summary.tsv", "unknown_words.tsv", "report.html", "trans.ark", "spk", "source")


def adapt(request: Request) -> Iterator[dict[str, Any]]:
    """Runs to the end, and then gives each speaker's record."""
    setup = Setup(request)
    _ = setup.system, setup.data
    check_features(setup)
    check_method(setup)
    settings = [request.options(cls) for cls in (WriteOptions, AlignOptions, DecodeOptions)]
    settings += [setup.method, setup.inputs, setup.prior_options, setup.max_utts]
    stamp = signature(settings, setup.input_paths, setup.data)
    folders = file_names(speaker.name for speaker in setup.data.speakers)
    with open_output(request.path("out-dir"), "adapt", _OWNED, setup.input_paths) as output:
        resumed = (output.path / MANIFEST).exists() and read_json(output.path / MANIFEST).get(
            "signature"
        ) == stamp
        if not resumed or not (output.path / "source").is_dir():
            output.clear()
            _write_source(setup, output.path / "source")
        output.mark(complete=False, signature=stamp)
        run_jobs(setup, output, _adapt_speakers, "adapt", signature=stamp)
        _summarise(setup, output, folders)
        output.mark(
            complete=True,
            signature=stamp,
            speakers=folders,
            model=str(request.path("model-dir").resolve()),
        )
    return _records(output.path, folders)


def _write_source(setup: Setup, path: Path) -> None:
    hierarchy = setup.hierarchy
    if not METHODS[setup.method.method].cuts:
        hierarchy = replace(hierarchy, inner=None)
    with whole_directory(path) as folder:
        write_files(folder, source_files(setup.system))
        save(folder / HIERARCHY_FILE, hierarchy)
        for number, file in enumerate(setup.prior_files, 1):
            write_file(folder / "priors" / str(number) / PRIOR_FILE, read_bytes(file))
            if setup.system.is_sat:
                write_file(
                    folder / "priors" / str(number) / PLAIN_PRIOR_FILE,
                    read_bytes(file.with_name(PLAIN_PRIOR_FILE)),
                )


def _adapt_speakers(setup: Setup, job: Job) -> None:
    out, stamp = setup.request.path("out-dir"), job.details["signature"]
    if "hierarchy" not in vars(setup):  # a worker reads the one that the parent built
        setup.hierarchy = read_hierarchy(out / "source", setup.system)
    folders = file_names(speaker.name for speaker in setup.data.speakers)
    for speaker in progress(job.speakers, "adapting to speakers"):
        if not job.folder.is_dir():  # a newer run took the directory from this orphan
            return
        path = out / "spk" / folders[speaker.name]
        if (
            not (path / RECORD_FILE).is_file()
            or read_json(path / RECORD_FILE).get("signature") != stamp
        ):
            _adapt_one(setup, speaker, path, stamp)


def _adapt_one(setup: Setup, speaker: Speaker, path: Path, stamp: str) -> None:
    labeller, write = labeller_of(setup, speaker), setup.request.options(WriteOptions)
    adapted = adapt_speaker(labeller, speaker.accent)
    files = {PROFILE_FILE: stored_bytes(adapted.profile)}
    if adapted.plain:
        files[PLAIN_PROFILE_FILE] = stored_bytes(adapted.plain.profile)
    files |= transform_file(setup.system, speaker.name, adapted.profile)
    if write.write_models:
        files |= model_files(setup.system, speaker.name, adapted)
    with whole_directory(path) as folder:
        write_files(folder, files)
        if write.compact:
            write_files(folder / "compact", compact_files(setup.system, speaker.name, adapted))
        record = {"speaker": speaker.name, **speaker_record(labeller, adapted.profile)}
        write_json(
            folder / RECORD_FILE, {**record, "directory": f"spk/{path.name}", "signature": stamp}
        )


def speaker_record(labeller: Labeller, profile: Profile) -> dict[str, Any]:
    states, frames = labeller.setup.system.model.gmms.num_pdfs, labeller.speech().frames
    return {
        "method": profile.method,
        "accent": profile.accent,
        "utterances": len(labeller.used),
        "skipped": len(labeller.skipped),
        "frames": frames,
        "seconds": speech_seconds(labeller.setup, frames),
        "states": states,
        "states_kept": states if profile.cut is None else len(np.unique(profile.cut)),
        "transforms": (len(profile.transforms.matrices) if profile.transforms else 0)
        + (profile.feature_transform is not None),
        "feature_transform": profile.feature_transform is not None,
        **profile.measures,
        "back_offs": list(profile.notes),
        "skipped_utterances": labeller.skipped,
        "unknown_words": dict(labeller.unknown_words),
    }


def _records(out: Path, folders: dict[str, str]) -> Iterator[dict[str, Any]]:
    return (read_json(out / "spk" / folder / RECORD_FILE) for folder in folders.values())


def _summarise(setup: Setup, output: Output, folders: dict[str, str]) -> None:
    out = output.path
    unknown, reasons, used, transformed = Counter[str](), [], 0, False
    for record in _records(out, folders):
        unknown.update(record["unknown_words"])
        reasons += record["skipped_utterances"].values()
        transformed |= record["feature_transform"]
        used += record["utterances"]
    records = _records(out, folders)  # read again, so that they are never all in memory
    if strays := dict.fromkeys(setup.data.unassigned, "missing from utt2spk"):
        nobody = {"skipped": len(strays), "skipped_utterances": strays}
        records = chain(records, [{**nobody, "back_offs": [], "unknown_words": {}}])
    write_tsv(out / "summary.tsv", SUMMARY_COLUMNS, map(_row, records))
    write_unknown_words(out, out, [unknown])
    refuse_mostly_skipped(setup, used, reasons, f" See {out / 'summary.tsv'}.")
    if transformed or setup.method.method == "fmllr":
        with writing(out / "trans.ark") as file:
            for name, folder in folders.items():
                own, dim = out / "spk" / folder / "trans.ark", setup.system.model.gmms.dim
                file.write(read_bytes(own) if own.exists() else transform_entry(name, None, dim))


def _row(record: dict[str, Any]) -> dict[str, Any]:
    return {
        **record,
        "back_offs": "; ".join(record["back_offs"]),
        "skipped_utterances": "; ".join(
            f"{key}: {reason}" for key, reason in record["skipped_utterances"].items()
        ),
        "unknown_words": sum(record["unknown_words"].values()),
    }
