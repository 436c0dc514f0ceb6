"""The speakers' weights in `train-prior --exponent`."""

from collections.abc import Mapping, Sequence

import numpy as np

from kaldi_mel.adapt.interpolate import native_monophones, spoken
from kaldi_mel.adapt.speech import Source, state_moments
from kaldi_mel.console import log
from kaldi_mel.model.arrays import Floats
from kaldi_mel.run.jobs import Job, Jobs
from kaldi_mel.speaker.labelling import first_labels
from kaldi_mel.speaker.searches import LabelSource
from kaldi_mel.train.speaker_weights import accent_weights


def speaker_weights(
    jobs: Jobs,
    search: LabelSource,
    source: Source,
    accents: Mapping[str, Sequence[str]],
    exponent: float,
) -> dict[str, float]:
    """The weights below one, by speaker. `accents` has each accent's speakers."""
    if not exponent:
        return {}
    shares = jobs.run("weigh", _state_stats, search, source)
    stats = {name: sums for share in shares for name, sums in share.items()}
    by_accent = accent_weights(
        native_monophones(source.gmms, source.hierarchy),
        {accent: np.array([stats[name] for name in names]) for accent, names in accents.items()},
        exponent,
    )
    weights = {}
    for accent, names in accents.items():
        for name, weight in zip(names, by_accent[accent].tolist(), strict=True):
            if weight < 1:
                weights[name] = weight
                log.info("%s fits %s poorly, and has weight %.2f", name, accent, weight)
    return weights


def _state_stats(job: Job, search: LabelSource, source: Source) -> dict[str, Floats]:
    """By speaker, each of shape (states, 2 dim + 1)."""
    found = {}
    for speaker in job.corpus.load_each("weighing speakers"):
        stats = first_labels(search, speaker, source.hierarchy).speech.stats(source.gmms)
        found[speaker.name] = spoken(source.hierarchy, state_moments(source, stats))
    return found
