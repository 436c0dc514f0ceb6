"""The batched kernels against formulas that take one frame and one Gaussian at a time."""

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from kaldi_mel.model import arrays
from kaldi_mel.model.gmm import Gmms, concatenate, expand_frames
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.model.solvers import weighted_grams
from kaldi_mel.model.stats import MIN_COUNT, accumulate, aligned_log_likelihoods

DIM = 5


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def gmms(random):
    """Mixtures of very different sizes, one larger than a group, and one dead Gaussian."""
    sizes = random.permutation([1, 1, 2, 200, 45, *random.integers(3, 25, size=40)])
    weights = np.concatenate([random.dirichlet(np.ones(size)) for size in sizes])
    weights[arrays.offsets_of(sizes)[sizes.argmax()]] = 0
    shape = (sizes.sum(), DIM)
    means, precisions = random.normal(size=shape), random.uniform(0.3, 3, size=shape)
    return Gmms(arrays.offsets_of(sizes), weights, means, precisions)


def weighted_densities(gmms, pdf, frames):
    """Logarithms, of shape (frames, components)."""
    own = slice(gmms.offsets[pdf], gmms.offsets[pdf + 1])
    densities = norm.logpdf(frames[:, None], gmms.means[own], gmms.precisions[own] ** -0.5)
    with np.errstate(divide="ignore"):
        return densities.sum(axis=2) + np.log(gmms.weights[own])


def aligned_frames(random, gmms, count):
    """Half of them go to one pdf, as silence does, and some are skipped."""
    pdfs = np.where(random.random(count) < 0.5, 3, random.integers(-1, gmms.num_pdfs, count))
    return random.normal(size=(count, DIM)).astype(np.float32), pdfs


@pytest.mark.parametrize("count", [0, 1, 385, 800])
@pytest.mark.parametrize("pdfs", [None, [7], [30, 2, 2, 11]])
def test_scorer(random, gmms, count, pdfs):
    frames = random.normal(size=(count, DIM))
    expected = [
        logsumexp(weighted_densities(gmms, pdf, frames), axis=1)
        for pdf in pdfs or range(gmms.num_pdfs)
    ]
    found = Scorer(gmms, pdfs and np.array(pdfs))(frames)
    np.testing.assert_allclose(found, np.transpose(expected), atol=1e-4)


@pytest.mark.parametrize("spread", [1, 3, 6, 30])
def test_scorer_is_exact_however_far_apart_the_pdfs_lie(random, gmms, spread):
    frames = spread * random.normal(size=(200, DIM))
    pdfs = np.tile(np.arange(gmms.num_pdfs), 4)
    expected = [logsumexp(weighted_densities(gmms, pdf, frames), axis=1) for pdf in pdfs]
    found = Scorer(gmms, pdfs)(frames)
    np.testing.assert_allclose(found, np.transpose(expected), rtol=1e-5, atol=1e-4)


def test_scorer_keeps_a_far_frame_finite(gmms):
    frames = np.full((1, DIM), 1e4)
    expected = logsumexp(weighted_densities(gmms, 0, frames))
    assert Scorer(gmms)(frames)[0, 0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("count", [3, 300, 9000])
@pytest.mark.parametrize("dominant", [False, True])
def test_statistics(random, gmms, count, dominant):
    frames, pdfs = aligned_frames(random, gmms, count)
    expected, each = np.zeros((len(gmms.weights), 2 * DIM + 1)), np.zeros(count)
    for pdf in set(pdfs.tolist()) - {-1}:
        own = frames[pdfs == pdf].astype(float)
        scores = weighted_densities(gmms, pdf, own)
        each[pdfs == pdf] = totals = logsumexp(scores, axis=1)
        shares = np.exp(scores - totals[:, None])
        if dominant:
            shares = np.eye(scores.shape[1])[scores.argmax(axis=1)]
        rows = np.column_stack([own, own**2, np.ones(len(own))])
        expected[gmms.offsets[pdf] : gmms.offsets[pdf + 1]] = shares.T @ rows

    stats = accumulate(gmms, expand_frames(frames), pdfs, dominant=dominant)

    assert stats.gaussians.tolist() == np.flatnonzero(expected[:, -1] > MIN_COUNT).tolist()
    np.testing.assert_allclose(stats.moments, expected[stats.gaussians], rtol=1e-4, atol=1e-4)
    assert stats.log_likelihood == pytest.approx(each.sum(), rel=1e-5)
    found = aligned_log_likelihoods(gmms, expand_frames(frames), pdfs)
    np.testing.assert_allclose(found, each, atol=1e-4)


@pytest.mark.parametrize("count", [0, 4])
def test_no_frames_give_no_statistics(gmms, count):
    stats = accumulate(gmms, expand_frames(np.ones((count, DIM))), np.full(count, -1))
    assert (stats.moments.shape, stats.log_likelihood) == ((0, 2 * DIM + 1), 0)


def test_statistics_add(random, gmms):
    frames, pdfs = aligned_frames(random, gmms, 200)
    first, second, whole = (
        accumulate(gmms, expand_frames(frames[part]), pdfs[part], dominant=True)
        for part in (slice(70), slice(70, None), slice(None))
    )
    total = first + second
    assert total.gaussians.tolist() == whole.gaussians.tolist()
    np.testing.assert_allclose(total.moments, whole.moments, atol=1e-4)
    assert total.log_likelihood == pytest.approx(whole.log_likelihood)


def test_residuals_and_scatter(random):
    gmms = Gmms(np.array([0, 1]), np.ones(1), np.full((1, DIM), 0.5), np.ones((1, DIM)))
    frames = random.normal(size=(20, DIM))
    stats = accumulate(gmms, expand_frames(frames), np.zeros(20, dtype=int))
    np.testing.assert_allclose(stats.residuals(gmms.means)[0], (frames - 0.5).sum(0), atol=1e-4)
    np.testing.assert_allclose(stats.scatter(gmms.means)[0], ((frames - 0.5) ** 2).sum(0), 1e-4)


@pytest.mark.parametrize(("count", "columns"), [(0, 3), (1, 8), (2000, 13)])
def test_weighted_grams(random, count, columns):
    rows, weights = random.normal(size=(count, DIM)), random.random((count, columns))
    extended = np.column_stack([rows, np.ones(count)])
    expected = np.einsum("nc,ni,nj->cij", weights, extended, extended)
    found = weighted_grams(rows, weights)[:, arrays.triangle_index(DIM + 1)]
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-4)


def test_sum_by(random):
    labels, values = random.integers(6, size=50), random.normal(size=(50, 3))
    expected = [values[labels == label].sum(axis=0) for label in range(8)]
    np.testing.assert_allclose(arrays.sum_by(labels, values, 8), expected)


def test_ranges():
    starts, sizes = np.array([5, 0, 9]), np.array([2, 0, 3])
    assert arrays.ranges(starts, sizes).tolist() == [5, 6, 9, 10, 11]
    padded = arrays.padded_ranges(starts, sizes, -1)
    assert padded.tolist() == [[5, 6, -1], [-1, -1, -1], [9, 10, 11]]


def test_compose_applies_the_first_transform_first(random):
    first, second = random.normal(size=(2, DIM, DIM + 1))
    rows = random.normal(size=(4, DIM))
    expected = [second @ [*(first @ [*row, 1]), 1] for row in rows]
    np.testing.assert_allclose(arrays.affine(arrays.compose(second, first), rows), expected)


def test_selected_and_joined_mixtures_score_as_before(random, gmms):
    frames, pdfs = random.normal(size=(3, DIM)), np.array([9, 1, 9, 4])
    joined = concatenate([gmms.select(pdfs[:1]), gmms.select(pdfs[1:])])
    np.testing.assert_allclose(Scorer(joined)(frames), Scorer(gmms)(frames)[:, pdfs], atol=1e-5)


def test_moments_of_a_mixture():
    gmms = Gmms(np.array([0, 2]), np.array([0.25, 0.75]), [[0], [4]], [[1], [0.5]])
    means, variances = gmms.moments
    assert (means.item(), variances.item()) == pytest.approx((3, 0.25 * (1 + 9) + 0.75 * (2 + 1)))
