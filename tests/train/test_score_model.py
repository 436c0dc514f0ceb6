import numpy as np
import pytest

from kaldi_mel.assess.proficiency import score
from kaldi_mel.train.score_model import fit_score_model


def test_planted_slopes_and_noise_are_recovered():
    random = np.random.default_rng(0)
    measures = random.normal([0, 50, 3], [1, 10, 0], (400, 3))
    ratings = 4 + measures @ [1, 0.05, 0] + random.normal(0, 0.3, 400)
    model = fit_score_model(measures, ratings)
    assert model.slopes == pytest.approx([1, 0.05, 0], rel=0.08, abs=1e-6)
    assert model.error == pytest.approx(0.3, abs=0.03)
    assert score(model, np.array([1, 50, 3])) == pytest.approx(7.5, abs=0.1)
    assert score(model, np.array([100, 50, 3])) == ratings.max()


def test_the_stated_error_is_not_flattered_by_noise():
    random = np.random.default_rng(0)
    ratings = random.normal(size=12)
    assert fit_score_model(random.normal(size=(12, 5)), ratings).error > ratings.std()
