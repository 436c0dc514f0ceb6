import numpy as np
import pytest

from kaldi_mel.adapt.mllr import Regression, adapt_mllr, equations, estimate, free_columns, solve
from kaldi_mel.formats.archive import read_archive
from kaldi_mel.formats.regtree import parse_regtree, read_mllr
from kaldi_mel.model.arrays import affine, identity_transform
from kaldi_mel.model.stats import Stats
from kaldi_mel.options import TRANSFORM_KINDS, MethodOptions
from tests.paths import GOLDEN
from tests.speakers import drawn_speech, golden_speech, mean_error, small_source


def exact_stats(gmms, means, gaussians, count=5.0):
    counts = np.full((len(gaussians), 1), count)
    chosen = means[gaussians].astype(float)
    squares = chosen**2 + 1 / gmms.precisions[gaussians]
    return Stats(gaussians, np.hstack([counts * chosen, counts * squares, counts]))


def planted(kind, gmms, size=0.05):
    scale = np.append(gmms.means.std(axis=0), 0.2)
    noise = (
        size
        * np.random.default_rng(1).standard_normal((gmms.dim, gmms.dim + 1))
        * scale[:-1, None]
        / scale
    )
    transform, rows, columns = (
        identity_transform(gmms.dim),
        np.arange(gmms.dim)[:, None],
        free_columns(kind, gmms.dim),
    )
    transform[rows, columns] += noise[rows, columns]
    return transform


def speech_gaussians(source):
    return np.flatnonzero(~source.hierarchy.silent_pdf[source.gmms.pdf_of])


@pytest.mark.parametrize("speaker", ["carib", "scot", "us"])
def test_transforms_agree_with_kaldi(speaker):
    gmms = small_source().gmms
    stats = golden_speech(speaker).stats(gmms)
    regtree = parse_regtree((GOLDEN / "small/regtree").read_bytes(), "regtree")
    matrices, matrix_of_class = dict(read_archive(GOLDEN / "small/mllr.ark", read_mllr))[speaker]
    class_of = np.zeros(len(gmms.weights), dtype=int)
    for index, pairs in enumerate(regtree.classes):
        class_of[gmms.offsets[pairs[:, 0]] + pairs[:, 1]] = index
    counts = regtree.tree.sums(
        np.bincount(class_of[stats.gaussians], stats.counts, len(regtree.classes))
    )
    owner, compared = regtree.tree.nearest(counts >= 400), 0
    for leaf, index in enumerate(matrix_of_class):
        under = regtree.tree.sums(np.eye(len(regtree.classes)))[owner[leaf]] > 0
        own = stats.where(under[class_of[stats.gaussians]])
        means, precisions = gmms.means[own.gaussians], gmms.precisions[own.gaussians]
        change = solve(equations(means, precisions, own.counts, own.residuals(means)), "full")
        if change is not None:
            gap = affine(change + identity_transform(gmms.dim), means) - affine(
                matrices[index], means
            )
            assert np.average(gap**2 * precisions, axis=0, weights=own.counts).max() < 1e-4
            compared += 1
    assert compared >= 3


@pytest.mark.parametrize("kind", TRANSFORM_KINDS)
def test_a_planted_transform_is_recovered(kind):
    source = small_source()
    truth = planted(kind, source.gmms)
    stats = exact_stats(source.gmms, affine(truth, source.gmms.means), speech_gaussians(source))
    found, notes = estimate(
        source.hierarchy, source.gmms, stats, Regression(kind, 500, 0, tree=False)
    )
    assert notes == []
    np.testing.assert_allclose(found.matrices, [truth], atol=2e-3)


def test_two_branches_get_their_own_transforms():
    source = small_source()
    gmms, tree = source.gmms, source.hierarchy.tree
    left = np.flatnonzero(
        tree.parent
        == tree.nearest(tree.mark(source.hierarchy.tops))[gmms.pdf_of[speech_gaussians(source)[0]]]
    )[0]
    shifted = tree.below(tree.mark([left]))[gmms.pdf_of]
    truth = gmms.with_means(gmms.means + shifted[:, None] * 2.0)
    stats = exact_stats(gmms, truth.means, speech_gaussians(source))
    found, _ = estimate(source.hierarchy, gmms, stats, Regression("bias", 500, 0))
    np.testing.assert_allclose(found.apply(gmms.means, gmms.pdf_of), truth.means, atol=1e-3)


def test_a_transform_is_recovered_from_frames():
    source = small_source()
    truth = source.gmms.with_means(affine(planted("full", source.gmms, 0.03), source.gmms.means))
    profile = adapt_mllr(
        source, drawn_speech(truth, 20000), MethodOptions(min_count=1e4, smoothing=0)
    )
    speech = np.flatnonzero(~source.hierarchy.silent_pdf)
    before = mean_error(source.gmms.select(speech), truth.select(speech))
    assert mean_error(source.adapted(profile, speech), truth.select(speech)) < before / 5


@pytest.mark.parametrize(
    ("gaussians", "count", "note"),
    [
        (100, 1, "diag transform instead of full (too few frames)"),
        (20, 50, "block transform instead of full (ill-conditioned)"),
        (1, 1000, "bias transform instead of full (ill-conditioned)"),
    ],
)
def test_backing_off_is_announced(gaussians, count, note):
    source = small_source()
    chosen = speech_gaussians(source)[::40][:gaussians]
    stats = exact_stats(source.gmms, source.gmms.means + 1, chosen, count)
    found, notes = estimate(
        source.hierarchy, source.gmms, stats, Regression("full", 500, 0, tree=False)
    )
    assert notes == [note]
    moved = found.apply(source.gmms.means, source.gmms.pdf_of)
    np.testing.assert_allclose(moved[chosen], source.gmms.means[chosen] + 1, atol=0.05)


def test_smoothing_has_no_cliff_at_the_threshold():
    source = small_source()
    truth = affine(planted("full", source.gmms), source.gmms.means)
    chosen = speech_gaussians(source)[::9][:500]

    def jump(smoothing):
        models = []
        for count in (499 / len(chosen), 501 / len(chosen)):
            stats = exact_stats(source.gmms, truth, chosen, count)
            found, _ = estimate(
                source.hierarchy, source.gmms, stats, Regression("full", 500, smoothing)
            )
            models.append(
                source.gmms.with_means(found.apply(source.gmms.means, source.gmms.pdf_of))
            )
        return mean_error(*models)

    assert jump(500) < jump(0) / 100


def test_an_unsmoothed_transform_needs_more_frames_by_default():
    assert MethodOptions().transform_frames == 200
    assert MethodOptions(smoothing=0).transform_frames == 500
    assert MethodOptions(smoothing=0, min_count=0).transform_frames == 0
