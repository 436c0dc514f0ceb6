"""Telling a silent recording, or one held sound, from speech.

A transcript can be forced onto either. Adapting on that would pull every phone to one sound.
"""

from functools import lru_cache

import numpy as np

from kaldi_mel.errors import Fault, UnusableUtteranceError
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.system.system import System

_DIMENSIONS = 3
_LEAST_FRAMES = 50  # real speech may hold still for less
# Of the model's variance. Room noise has about 0.02, and no real utterance that we tried under 0.12.
_LEAST_SHARE = 0.05


@lru_cache(maxsize=2)
def _telling_dimensions(system: System) -> tuple[Ints, Floats]:
    """The dimensions in which the model's states differ most, and its variance in them."""
    means, variances = (system.independent_gmms or system.model.gmms).moments
    share = system.occupancy / system.occupancy.sum()
    between = share @ (means - share @ means) ** 2
    total = between + share @ variances
    chosen = np.argsort(-between / total, kind="stable")[:_DIMENSIONS]
    return chosen, total[chosen]


def refuse_constant_features(system: System, frames: Floats) -> None:
    """`frames` are the model's features, before any speaker transform."""
    chosen, expected = _telling_dimensions(system)
    if len(frames) >= _LEAST_FRAMES:
        share = np.mean(frames.T[chosen].var(axis=1) / expected)
        if share < _LEAST_SHARE:
            raise UnusableUtteranceError(
                "no speech: only silence or one held sound", Fault.NO_SPEECH
            )
