from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import logsumexp
from scipy.stats import norm

from kaldi_mel.assess.class_hmms import Hmms, batch_of, expected_moments, log_likelihoods
from kaldi_mel.assess.classifier import crossing, decide, unbiased_thresholds
from kaldi_mel.model.gmm import Gmms


def every_path(hmms, unit, frames):
    """Each way through three states of two Gaussians: its log-probability, and the posteriors."""
    gmms, loops = hmms.gmms, hmms.loops[unit]
    scores = norm.logpdf(frames[:, None], gmms.means, gmms.precisions**-0.5).sum(axis=2)
    scores = (scores + np.log(gmms.weights)).reshape(len(frames), -1, 3, 2)[:, unit]
    emitted, times = logsumexp(scores, axis=2), np.arange(len(frames))
    for moves in combinations(range(1, len(frames)), 2):
        path = np.searchsorted(moves, times, side="right")
        moving = (np.bincount(path) - 1) @ np.log(loops) + np.log(1 - loops).sum()
        shares = np.exp(scores - emitted[:, :, None]) * np.eye(3)[path][:, :, None]
        yield emitted[times, path].sum() + moving, shares


def test_forward_backward_equals_a_sum_over_every_path():
    random = np.random.default_rng(0)
    means, precisions = random.normal(size=(12, 2)), random.uniform(0.5, 2, (12, 2))
    gmms = Gmms(np.arange(0, 13, 2), np.tile([0.3, 0.7], 6), means, precisions)
    hmms, weights = Hmms(gmms, random.uniform(0.2, 0.8, (2, 3))), np.array([0.5, 2.0])
    tokens = [
        [(unit, random.normal(size=(length, 2))) for unit, length in token]
        for token in ([(1, 6), (0, 3)], [(0, 7)])
    ]
    totals, moments = np.zeros(2), np.zeros((2, 3, 2, 5))
    for index, token in enumerate(tokens):
        for unit, frames in token:
            logs, shares = map(np.array, zip(*every_path(hmms, unit, frames), strict=True))
            totals[index] += logsumexp(logs)
            rows = weights[index] * np.column_stack([frames, frames**2, np.ones(len(frames))])
            moments[unit] += np.einsum(
                "p,ptsg,td->sgd", np.exp(logs - logsumexp(logs)), shares, rows
            )
    batch = batch_of(tokens, 3)
    assert log_likelihoods([hmms], batch)[:, 0] == pytest.approx(totals / [9, 7], abs=1e-4)
    assert expected_moments(hmms, batch, weights) == pytest.approx(moments, abs=1e-4)
    assert np.isfinite(log_likelihoods([hmms], batch_of([[(0, np.ones((1, 2)))]], 3))).all()


@pytest.mark.parametrize("variances", [(1, 1), (1, 1 + 1e-13), (0.5, 3), (4, 0.3)])
@pytest.mark.parametrize("means", [(2, -1), (-3, 0.5), (2, -2)])
def test_the_crossing_is_where_the_densities_are_equal(means, variances):
    def gap(x):
        return np.diff(norm.logpdf(x, means, np.sqrt(variances)))[0]

    found = crossing(means[0], variances[0], means[1], variances[1])
    assert found == pytest.approx(brentq(gap, *means), abs=1e-9)


def test_densities_need_not_cross_between_their_means():
    assert crossing(0.1, 100, 0, 1) is None
    assert crossing(1, 2, 1, 2) is None


def test_a_planted_bias_is_removed():
    random, truth = np.random.default_rng(0), np.repeat(np.arange(3), 2000)
    scores = 3 * np.eye(3)[truth] + random.normal(size=(6000, 3)) + [3, 0, 0]
    thresholds = unbiased_thresholds(np.split(scores, 3))
    assert thresholds[0] == pytest.approx([0, 3, 3], abs=0.15)
    plain = decide(scores, 0 * thresholds)[0]
    assert np.array_equal(plain, scores.argmax(axis=1))
    assert np.mean(decide(scores, thresholds)[0] != truth) < 0.05 < 0.3 < np.mean(plain != truth)
