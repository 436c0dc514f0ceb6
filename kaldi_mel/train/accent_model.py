"""The source model, moved to an accent."""

import numpy as np

from kaldi_mel.adapt.speech import Source
from kaldi_mel.model.arrays import Floats, sum_by
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.stats import Stats

ROUNDS = 2


def map_update(gmms: Gmms, stats: Stats, tau: float) -> Gmms:
    moments = np.zeros((len(gmms.weights), 2 * gmms.dim + 1))
    moments[stats.gaussians] = stats.moments
    total = moments[:, -1:] + tau
    means: Floats = (moments[:, : gmms.dim] + tau * gmms.means) / total
    squares = (moments[:, gmms.dim : -1] + tau * (gmms.means**2 + 1 / gmms.precisions)) / total
    weights = moments[:, -1] + tau * gmms.weights * gmms.sizes[gmms.pdf_of]
    weights /= sum_by(gmms.pdf_of, weights, gmms.num_pdfs)[gmms.pdf_of]
    return Gmms(
        gmms.offsets, weights, means, 1 / np.maximum(squares - means**2, 0.01 / gmms.precisions)
    )


def accent_model(source: Source, stats: Stats) -> Gmms:
    return map_update(source.gmms, stats, 10)
