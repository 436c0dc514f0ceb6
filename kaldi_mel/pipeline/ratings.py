"""Fitting the proficiency score in `train-prior`. Nothing else reads `utt2score`."""

import math
from dataclasses import replace

import numpy as np

from kaldi_mel.adapt.methods import shortfall
from kaldi_mel.assess.proficiency import measure
from kaldi_mel.corpus.data import optional_table
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import nfc
from kaldi_mel.model.prior import Prior
from kaldi_mel.pipeline.console import log, progress
from kaldi_mel.pipeline.jobs import Job, run_jobs
from kaldi_mel.pipeline.labelling import labeller_of
from kaldi_mel.pipeline.outputs import Output, read_json, write_json
from kaldi_mel.pipeline.setup import Setup
from kaldi_mel.train.score_model import MIN_SPEAKERS, fit_score_model

_LARGEST_RATING = 1e9


def read_ratings(setup: Setup) -> dict[str, float]:
    """The first column of `utt2score`, by normalised key. Empty if there is no such file."""
    file, ratings = setup.data.path / "utt2score", {}
    for key, text in optional_table(file).items():
        try:
            ratings[key] = float(text.split()[0])
        except (ValueError, IndexError):
            ratings[key] = math.nan
        if not abs(ratings[key]) < _LARGEST_RATING:
            raise KaldiMelError(
                f"{file}: key {key}: expected a rating, found {text[:60]!r}.\nCorrect or remove the line."
            )
    return ratings


def with_score_model(setup: Setup, output: Output, priors: list[Prior]) -> list[Prior]:
    """One model, fitted on the rated speakers of every accent, goes into each prior."""
    if not read_ratings(setup):
        return priors
    jobs = run_jobs(setup, output, _measure_rated, "score")
    rows = np.array([row for job in jobs for row in read_json(job.file("rated"))["rows"]])
    if len(rows) < MIN_SPEAKERS or np.ptp(rows[:, 0]) < 1e-9:
        log.warning(
            "%s: no score is fitted: expected %d rated speakers whose ratings differ, found %d%s",
            setup.data.path / "utt2score",
            MIN_SPEAKERS,
            len(rows),
            ", all rated alike" * (len(rows) >= MIN_SPEAKERS),
        )
        return priors
    model = fit_score_model(rows[:, 1:], rows[:, 0])
    log.info(
        "score fitted on %d speakers: it misses one left out by %.2f (RMS), and their mean by %.2f",
        model.speakers,
        model.error,
        rows[:, 0].std(),
    )
    return [replace(prior, score=model) for prior in priors]


def _measure_rated(setup: Setup, job: Job) -> None:
    ratings, rows = read_ratings(setup), []
    for speaker in progress(job.speakers, "measuring rated speakers"):
        labeller = labeller_of(setup, speaker)
        labeller.recordings = [r for r in labeller.recordings if nfc(r.key) in ratings]
        speech = labeller.start()
        if not shortfall(setup.source, speech):
            rating = np.mean([ratings[nfc(recording.key)] for recording in labeller.used])
            rows.append([float(rating), *measure(setup.source, speech).tolist()])
    write_json(job.file("rated"), {"rows": rows})
