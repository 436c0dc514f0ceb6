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
# A few utterances of one sitting differ from the rest of a native's speech too. Nine in ten of a
# model's training speakers stay below this mismatch on one. The allowance halves at these frames.
_ALLOWANCE, _ALLOWANCE_FRAMES = 0.5, 4000
_LEAST = 0.05


@lru_cache(maxsize=4)
def typical_gaussian(gmms: Gmms, hierarchy: Hierarchy) -> tuple[Floats, Floats]:
    """The average mean and the average deviation of the Gaussians of speech."""
    spoken = ~hierarchy.silent_pdf
    share = (hierarchy.occupancy * (spoken if spoken.any() else 1))[gmms.pdf_of] * gmms.weights
    share = (share / share.sum()).astype(np.float32)
    return share @ gmms.means, np.sqrt(share @ (1 / gmms.precisions))


def mismatch(source: Source, speech: Speech) -> float:
    """1 for a typical learner or anyone further off. A native's grows from near 0 to about 0.4."""
    biases = bias_samples(source, speech.stats(source.gmms), _BIAS_FRAMES).biases
    unit = typical_gaussian(source.gmms, source.hierarchy)[1]
    squared = float(((biases / unit) ** 2).mean()) if len(biases) else 0
    shown = (squared - _NO_BIAS) / (_LEARNER_BIAS - _NO_BIAS)
    allowance = _ALLOWANCE / (1 + (speech.frames / _ALLOWANCE_FRAMES) ** 2)
    return float(np.clip((shown - allowance) / (1 - allowance), _LEAST, 1))


def smoothing_for(source: Source, speech: Speech, options: MethodOptions) -> float:
    """A native's transforms need holding back, and a learner's need room."""
    return options.smoothing and options.smoothing / mismatch(source, speech) ** 2
