"""Ridge regression from speakers' measures to their ratings."""

import numpy as np

from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.prior import ScoreModel

MIN_SPEAKERS = 10
_PENALTIES = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0)  # per speaker, on measures of unit variance


def fit_score_model(measures: Floats, ratings: Floats) -> ScoreModel:
    """`measures` has a row for each speaker. Leaving each out in turn chooses the penalty."""
    count, size = measures.shape
    centre, spread = measures.mean(axis=0), np.maximum(measures.std(axis=0), 1e-6)
    inputs, targets = (measures - centre) / spread, ratings - ratings.mean()
    fits = []
    for penalty in _PENALTIES:
        solver = np.linalg.solve(inputs.T @ inputs + count * penalty * np.eye(size), inputs.T)
        leverage = np.einsum("sm,ms->s", inputs, solver) + 1 / count
        left_out = (targets - inputs @ (solver @ targets)) / (1 - leverage)
        fits.append((float(np.sqrt(np.mean(left_out**2))), solver @ targets / spread))
    error, slopes = min(fits, key=lambda fit: fit[0])
    intercept = float(ratings.mean() - centre @ slopes)
    return ScoreModel(slopes, intercept, float(ratings.min()), float(ratings.max()), count, error)
