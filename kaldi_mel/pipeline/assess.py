"""`kaldi-mel assess`: each speaker's score, and what they and their accent do to the phones."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kaldi_mel.adapt.interpolate import native_monophones, native_weight
from kaldi_mel.adapt.methods import run_method, shortfall
from kaldi_mel.adapt.speech import Speech, state_moments
from kaldi_mel.assess.accent import NATIVE, accent_scores
from kaldi_mel.assess.phones import PhoneAnalysis, analyse_speaker
from kaldi_mel.assess.proficiency import MEASURES, measure, score
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import write_file
from kaldi_mel.formats.text import nfc
from kaldi_mel.formats.tsv import write_tsv
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.prior import Prior
from kaldi_mel.options import Request
from kaldi_mel.pipeline.console import log, progress
from kaldi_mel.pipeline.jobs import Job, run_jobs
from kaldi_mel.pipeline.labelling import labeller_of, refuse_mostly_skipped, speech_seconds
from kaldi_mel.pipeline.outputs import open_output, read_json, write_json
from kaldi_mel.pipeline.preflight import check_features
from kaldi_mel.pipeline.setup import Setup

Row = dict[str, Any]
TABLES = {
    "speakers.tsv": ("speaker", "accent", "score", "weight", "states_kept", "expected_log_likelihood",
                     *MEASURES, "utterances", "seconds", "notes"),
    "phones.tsv": ("kind", "name", "phone", "frames", "mismatch", "variance_ratio"),
    "merged.tsv": ("kind", "name", "first", "second", "contrast", "native_distance", "distance"),
    "dendrogram.tsv": ("kind", "name", "height", "left", "right"),
}  # fmt: skip


def _use_mel(setup: Setup) -> None:
    """Before the hierarchy is first asked for, so that it is built with inner mixtures."""
    setup.method = replace(setup.method, method="mel+mllr")


def assess(request: Request) -> list[Row]:
    """Returns the rows of `speakers.tsv`."""
    setup = Setup(request)
    if not setup.prior_files:
        raise KaldiMelError(
            "--prior is required.\nRun `kaldi-mel train-prior`, and give its output."
        )
    _use_mel(setup)
    _ = setup.lang, setup.priors
    check_features(setup)
    rated = any(prior.score for prior in setup.priors.values())
    if not rated:
        log.warning(
            "the prior's data had no usable utt2score, so spk2score holds the interpolation weight"
        )
    owned = ("spk2score", *TABLES)
    with open_output(request.path("dir"), "assess", owned, setup.input_paths) as output:
        found = [
            read_json(j.file("rows")) for j in run_jobs(setup, output, _assess_share, "assess")
        ]
        speakers = [row for part in found for row in part["speakers.tsv"]]
        refuse_mostly_skipped(
            setup,
            sum(row["utterances"] for row in speakers),
            (reason for row in speakers for reason in row["skipped"]),
        )
        _write_scores(output.staged / "spk2score", speakers, "score" if rated else "weight")
        accents = _accent_rows(setup)
        for name, columns in TABLES.items():
            rows = (row for part in (accents, *found) for row in part[name])
            write_tsv(output.staged / name, columns, rows)
        output.publish(rated=rated)
    return speakers


def _write_scores(path: Path, speakers: list[Row], column: str) -> None:
    lines = []
    for row in speakers:
        if column in row:
            lines.append(f"{row['speaker']} {row[column]:.3f}\n")
        else:
            log.warning("%s has no score: %s", row["speaker"], row["notes"])
    write_file(path, "".join(lines))


def _accent_rows(setup: Setup) -> dict[str, list[Row]]:
    native = native_monophones(setup.source.gmms, setup.hierarchy)
    tables: dict[str, list[Row]] = {name: [] for name in TABLES}
    _add_phones(tables, "model", NATIVE, PhoneAnalysis(setup.hierarchy, native, native))
    for name, prior in setup.priors.items():
        analysis = PhoneAnalysis(setup.hierarchy, native, prior.monophones)
        _add_phones(tables, "accent", name, analysis)
    return tables


def _assess_share(setup: Setup, job: Job) -> None:
    _use_mel(setup)
    native = native_monophones(setup.source.gmms, setup.hierarchy)
    tables: dict[str, list[Row]] = {name: [] for name in TABLES}
    for speaker in progress(job.speakers, "assessing speakers"):
        labeller = labeller_of(setup, speaker)
        speech = labeller.start()
        notes = [f"{key}: {reason}" for key, reason in labeller.skipped.items()]
        row = {
            "speaker": speaker.name,
            "utterances": len(labeller.used),
            "seconds": speech_seconds(setup, speech.frames),
            "skipped": list(labeller.skipped.values()),
        }
        if reason := shortfall(setup.source, speech):
            notes.insert(0, reason)
        else:
            heard = state_moments(setup.source, speech.stats(setup.source.gmms))
            row |= _proficiency(setup, speech, heard)
            analysis = analyse_speaker(setup.hierarchy, native, heard)
            _add_phones(tables, "speaker", speaker.name, analysis)
        tables["speakers.tsv"].append({**row, "notes": "; ".join(notes)})
    write_json(job.file("rows"), tables)


def _nearest_first(setup: Setup, speech: Speech) -> list[Prior]:
    """The priors, with the accent to measure against in front. That is never the natives'."""
    priors, options = setup.priors, setup.prior_options
    names = list(priors)
    if len(names) > 1 and not options.accent:
        names = list(accent_scores(setup.source, list(priors.values()), speech, options))
    names.sort(key=lambda name: (name != nfc(options.accent), name == NATIVE))
    return [priors[name] for name in names if name in priors]


def _proficiency(setup: Setup, speech: Speech, heard: Floats) -> Row:
    priors, source = _nearest_first(setup, speech), setup.source
    measures = measure(source, speech)
    row = {
        "accent": priors[0].accent,
        "weight": native_weight(replace(source, prior=priors[0]), heard),
        **dict(zip(MEASURES, measures.tolist(), strict=True)),
    }
    if model := next((prior.score for prior in priors if prior.score), None):
        row["score"] = score(model, measures)
    if setup.hierarchy.inner is not None:
        mel = run_method(source, speech, setup.method)
        row["states_kept"] = None if mel.cut is None else len(np.unique(mel.cut))
        row["expected_log_likelihood"] = mel.measures.get("expected_log_likelihood")
    return row


def _add_phones(tables: dict[str, list[Row]], kind: str, name: str, found: PhoneAnalysis) -> None:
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
