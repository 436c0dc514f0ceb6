"""What a speaker who has no transcripts takes from the other speakers, and gives to them."""

from dataclasses import dataclass, replace

import numpy as np

from kaldi_mel.adapt.methods import too_little_speech
from kaldi_mel.adapt.speech import Source, Speech
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.stats import Stats
from kaldi_mel.speaker.held_out import held_out_fit
from kaldi_mel.train.accent_model import accent_model

_LEAST_COUNT = 0.02  # frames of a Gaussian; less is rounding, or moves nothing
_LEAST_FRAMES = 1000  # of the other speakers; fewer say nothing of an accent. Set by hand


@dataclass(frozen=True, eq=False)
class Pool:
    """The summed statistics of a group of speakers."""

    stats: Stats
    under: Gmms  # the model that gave their Gaussian posteriors


def pooled_model(start: Source, stats: Stats) -> Gmms | None:
    """`start`, moved to what the statistics' speakers share. None if they said too little."""
    stats = stats.where(stats.counts > _LEAST_COUNT)
    if stats.counts.sum() < _LEAST_FRAMES:
        return None
    return accent_model(start, stats, unsupervised=True)


def others_model(start: Source, pool: Pool, own: Speech | None) -> Source | None:
    """The pool's model without a member's `own` speech, so that their errors do not return."""
    stats = pool.stats
    if own is not None:
        part, moments = own.stats(pool.under), stats.moments.copy()
        shared = np.isin(part.gaussians, stats.gaussians)
        moments[np.searchsorted(stats.gaussians, part.gaussians[shared])] -= part.moments[shared]
        stats = Stats(stats.gaussians, moments)
    gmms = pooled_model(start, stats)
    return None if gmms is None else replace(start, gmms=gmms)


def suits(source: Source, pooled: Source, start: Source, speech: Speech) -> bool:
    """Whether adapting from `pooled` predicts held-out speech better than adapting from `start`."""
    if too_little_speech(start, speech):
        return False
    return held_out_fit(source, pooled, speech) > held_out_fit(source, start, speech)
