"""How far a speaker is from the model. It decides how freely the model may move."""

from functools import lru_cache

import numpy as np

from kaldi_mel.adapt.biases import bias_samples
from kaldi_mel.adapt.speech import Source, Speech
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.options import MethodOptions

# The squared bias of 30 frames, in variances: from sampling alone, and for a typical learner.
_BIAS_FRAMES, _NO_BIAS, _LEARNER_BIAS = 30, 0.05, 0.23
_LEAST = 0.25


@lru_cache(maxsize=4)
def typical_gaussian(gmms: Gmms, hierarchy: Hierarchy) -> tuple[Floats, Floats]:
    """The average mean and the average deviation of the Gaussians of speech."""
    spoken = ~hierarchy.silent_pdf
    share = (hierarchy.occupancy * (spoken if spoken.any() else 1))[gmms.pdf_of] * gmms.weights
    share = (share / share.sum()).astype(np.float32)
    return share @ gmms.means, np.sqrt(share @ (1 / gmms.precisions))


def mismatch(source: Source, speech: Speech) -> float:
    """1 for a typical learner or anyone further off, and about 0.35 for a native."""
    biases = bias_samples(source, speech.stats(source.gmms), _BIAS_FRAMES).biases
    unit = typical_gaussian(source.gmms, source.hierarchy)[1]
    squared = float(((biases / unit) ** 2).mean()) if len(biases) else 0
    return float(np.clip((squared - _NO_BIAS) / (_LEARNER_BIAS - _NO_BIAS), _LEAST, 1))


def smoothing_for(source: Source, speech: Speech, options: MethodOptions) -> float:
    """A native's transforms need holding back, and a learner's need room."""
    return options.smoothing and options.smoothing / mismatch(source, speech) ** 2
