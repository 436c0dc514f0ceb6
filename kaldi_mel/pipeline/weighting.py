"""The speakers' weights in `train-prior --exponent`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kaldi_mel.adapt.interpolate import native_monophones, spoken
from kaldi_mel.adapt.speech import state_moments
from kaldi_mel.corpus.data import Speaker
from kaldi_mel.formats.stored import load, save
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.stats import Stats
from kaldi_mel.options import TrainPriorOptions
from kaldi_mel.pipeline.console import log, progress
from kaldi_mel.pipeline.jobs import Job, run_jobs
from kaldi_mel.pipeline.labelling import labeller_of
from kaldi_mel.pipeline.outputs import Output
from kaldi_mel.pipeline.setup import Setup
from kaldi_mel.train.speaker_weights import accent_weights

TYPICAL = 0.5  # a speaker of less weight is no sample of how the accent's speakers differ


@dataclass(frozen=True, eq=False)
class Heard:
    speakers: tuple[Floats, ...]  # each of shape (states, 2 dim + 1)


def speaker_weights(
    setup: Setup, output: Output, accents: Mapping[str, Sequence[Speaker]]
) -> dict[str, float]:
    """The weights below one, by speaker."""
    exponent = setup.request.options(TrainPriorOptions).exponent
    if not exponent:
        return {}
    heard = {
        speaker: sums
        for job in run_jobs(setup, output, _listen, "weigh")
        for speaker, sums in zip(job.speakers, load(job.file("heard"), Heard).speakers, strict=True)
    }
    by_accent = accent_weights(
        native_monophones(setup.source.gmms, setup.hierarchy),
        {accent: np.array([heard[s] for s in speakers]) for accent, speakers in accents.items()},
        exponent,
    )
    weights = {}
    for accent, speakers in accents.items():
        for speaker, weight in zip(speakers, by_accent[accent].tolist(), strict=True):
            if weight < 1:
                weights[speaker.name] = weight
                log.info("%s fits %s poorly, and has weight %.2f", speaker.name, accent, weight)
    return weights


def weighted(stats: Stats, weight: float) -> Stats:
    return Stats(stats.gaussians, weight * stats.moments, weight * stats.log_likelihood)


def _listen(setup: Setup, job: Job) -> None:
    source, heard = setup.source, []
    for speaker in progress(job.speakers, "weighing speakers"):
        stats = labeller_of(setup, speaker).start().stats(source.gmms)
        heard.append(spoken(setup.hierarchy, state_moments(source, stats)))
    save(job.file("heard"), Heard(tuple(heard)))
