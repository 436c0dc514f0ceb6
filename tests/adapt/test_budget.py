from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest

from kaldi_mel.adapt.mel.budget import SILENCE_NOTE, best_clusters, shrunk
from kaldi_mel.adapt.mel.merging import final_targets, merge_order
from kaldi_mel.adapt.mel.readapting import readapted
from kaldi_mel.adapt.methods import METHODS, run_method
from kaldi_mel.adapt.shrink_first import run_within_budget
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.model.arrays import offsets_of
from kaldi_mel.model.clusters import Clusters, Components, Evidence
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.profile import Profile
from kaldi_mel.model.tree import Tree
from kaldi_mel.options import MethodOptions
from tests.adapt.test_methods import with_prior
from tests.speakers import drawn_speech, golden_speech, small_source


def random_components(count, dim=5, seed=0):
    random = np.random.default_rng(seed)
    means, variances = random.normal(0, 2, (count, dim)), random.uniform(0.5, 2, (count, dim))
    return Components(random.uniform(1, 9, count), means, variances)


def fit_of(parts, members):
    """The expected log-likelihood of these Gaussians' frames under one Gaussian, from scratch."""
    frames, means = parts.frames[members], parts.means[members]
    square = np.average(means**2 + parts.variances[members], axis=0, weights=frames)
    variance = square - np.average(means, axis=0, weights=frames) ** 2
    return frames.sum() * (np.log(frames.sum()) - np.log(variance).sum() / 2)


def groups_of(merges, members, size):
    index = np.arange(len(merges.into))
    heads = final_targets(np.where(merges.rank < size, index, merges.into))[members]
    return [members[heads == head].tolist() for head in np.unique(heads)]


def distinct_gaussians(gmms):
    return len(np.unique(np.hstack([gmms.means, gmms.precisions]), axis=0))


@cache
def adapted(method="auto", **options):
    source = with_prior()
    return source, run_method(source, golden_speech("scot"), MethodOptions(method, **options))


def test_batched_merging_equals_a_plain_greedy_search():
    sizes = np.array([7, 1, 12, 2, 7])
    parts, mixture_of = random_components(sizes.sum()), np.repeat(np.arange(5), sizes)
    merges = merge_order(parts, mixture_of)
    for mixture in range(5):
        members = np.flatnonzero(mixture_of == mixture)
        groups = [[member] for member in members.tolist()]
        while len(groups) > 1:
            one, other = min(
                combinations(groups, 2),
                key=lambda p: (
                    fit_of(parts, p[0]) + fit_of(parts, p[1]) - fit_of(parts, p[0] + p[1])
                ),
            )
            groups = [g for g in groups if g not in (one, other)] + [sorted(one + other)]
            assert sorted(groups_of(merges, members, len(groups))) == sorted(groups)


@pytest.mark.parametrize("size", [1, 5, 30, 150])
def test_a_mixture_merged_in_blocks_loses_what_it_says(size):
    parts, members = random_components(200), np.arange(200)
    merges = merge_order(parts, 0 * members)
    groups = groups_of(merges, members, size)
    lost = sum(fit_of(parts, [m]) for m in members) - sum(fit_of(parts, g) for g in groups)
    assert len(groups) == size
    assert merges.loss[merges.rank >= size].sum() == pytest.approx(lost, rel=1e-4)


def test_planted_clusters_are_found_in_a_large_mixture():
    random, centres = np.random.default_rng(0), 10 * random_components(8).means
    planted = random.permutation(np.repeat(np.arange(8), 25))
    means = centres[planted] + random.normal(0, 0.2, (200, 5))
    merges = merge_order(Components(np.ones(200), means, np.ones((200, 5))), 0 * planted)
    groups = groups_of(merges, np.arange(200), 8)
    assert all(len(set(planted[group])) == 1 for group in groups)


def test_the_budget_ties_twin_states_and_keeps_the_gaussians_that_differ():
    """One state of three pdfs: 0 and 1 are twins with one mode, and 2 has two distant modes."""
    means = np.array([0, 0.1, 0, 0.1, 20, 40.0])[:, None].repeat(6, axis=1)
    gmms = Gmms(offsets_of(np.full(3, 2)), np.full(6, 0.5), means, np.ones((6, 6)))
    zero, ones, tree = np.zeros(1, dtype=int), np.ones(3), Tree(np.array([3, 3, 4, 4, 4]))
    hierarchy = Hierarchy("", tree, zero + 4, zero, zero, ("a",), zero > 0, ones)
    clusters = best_clusters(hierarchy, gmms, np.arange(3), ones, 3, ones == 0)
    small = clusters.apply(gmms)
    assert clusters.cut.tolist() == [3, 3, 2]
    np.testing.assert_allclose(small.means[:, 0], [0.05, 0.05, 20, 40], atol=1e-6)
    np.testing.assert_allclose(1 / small.precisions, 1, rtol=1e-5)
    np.testing.assert_allclose(small.weights, [1, 1, 0.5, 0.5])


@pytest.mark.parametrize("method", METHODS)
def test_every_method_meets_the_budget_and_keeps_each_states_averages(method):
    source, profile = adapted(method)
    hierarchy, budget = source.hierarchy, len(source.hierarchy.roots) + 100
    small = shrunk(source, replace(profile, own_counts=None), budget)
    whole, gmms = source.adapted(profile), source.adapted(small)
    assert budget - 5 <= distinct_gaussians(gmms) <= budget
    states = np.eye(len(hierarchy.roots))[hierarchy.state_of_pdf].T * small.clusters.frames
    states /= states.sum(axis=1, keepdims=True)
    for moment in (lambda g: g.weights * 0 + 1, lambda g: g.means, lambda g: 1 / g.precisions):
        found, expected = (states @ g.per_pdf(moment(g)) for g in (gmms, whole))
        np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-4)
    some = np.array([50, 3, 3])
    assert source.adapted(small, some).fingerprint == gmms.select(some).fingerprint


def test_merged_gaussians_pool_their_frames():
    """Three Gaussians at 0 each have 2 frames at 1, and a prior of 8 frames. Two are merged."""
    moved = np.full((3, 4), 2 / (2 + 8), dtype=np.float32)
    gmms = Gmms(offsets_of(np.array([3])), np.full(3, 1 / 3), moved, np.ones((3, 4)))
    clusters = Clusters(np.array([0]), np.ones(1), np.array([0, 0, 1]))
    small = clusters.apply(gmms, evidence=Evidence(np.full(3, 2 / 8), moved))
    pooled = (4 * 1 + 8 * 0.2) / (4 + 8)
    np.testing.assert_allclose(small.means[:, 0], [(0.2 + pooled) / 2, 0.2], rtol=1e-6)


def test_a_shrunk_profile_of_auto_moves_only_means_toward_the_speakers_frames():
    source, profile = adapted()
    budget, speech = 2 * len(source.hierarchy.roots), golden_speech("scot")
    small, plain = (shrunk(source, p, budget) for p in (profile, replace(profile, own_counts=None)))
    pooled, averaged = source.adapted(small), source.adapted(plain)
    assert speech.log_likelihood(source, small) > speech.log_likelihood(source, plain)
    np.testing.assert_array_equal(pooled.precisions, averaged.precisions)


def test_a_larger_budget_fits_the_speaker_better_and_undoes_a_smaller_one():
    source, profile = adapted(feature_transform=False, silence_boost=0)
    least, total = len(source.hierarchy.roots), len(source.gmms.weights)
    speech, fits = drawn_speech(source.adapted(profile), 3000), []
    for budget in (least, 2 * least, total // 2, total):
        profile = shrunk(source, profile, budget)
        fits.append(speech.log_likelihood(source, profile))
    assert np.all(np.diff(fits) > 0)
    assert profile.clusters is None


def test_the_states_that_the_accent_uses_keep_more():
    source = with_prior()
    hierarchy, kept = source.hierarchy, []
    state = np.bincount(hierarchy.state_of_pdf, ~hierarchy.silent_pdf).argmax()
    for occupancy in (None, 3000.0 * (hierarchy.state_of_pdf == state)):
        own = replace(source, prior=replace(source.prior, occupancy=occupancy))
        gmms = own.adapted(shrunk(own, Profile(on_accent=True), 2 * len(hierarchy.roots)))
        pdfs = np.flatnonzero(hierarchy.state_of_pdf == state)
        kept.append(distinct_gaussians(gmms.select(pdfs)))
    assert kept[1] > kept[0]


def test_the_speakers_of_one_accent_share_their_clusters():
    source, profile = adapted()
    other = run_method(source, golden_speech("carib"), MethodOptions())
    one, two = (
        shrunk(source, p, 2 * len(source.hierarchy.roots)).clusters for p in (profile, other)
    )
    assert np.array_equal(one.cluster_of, two.cluster_of)
    assert not np.allclose(one.means, two.means, atol=0.1)


@pytest.mark.parametrize("unsupervised", [False, True])
def test_adapting_again_with_nothing_merged_gives_the_same_means(unsupervised):
    source, speech = small_source(), replace(golden_speech("scot"), unsupervised=unsupervised)
    profile, gmms = run_method(source, speech, MethodOptions()), source.gmms
    apart = Clusters(np.arange(gmms.num_pdfs), np.ones(gmms.num_pdfs), np.arange(len(gmms.weights)))
    whole = source.adapted(profile)
    found = readapted(source.hierarchy, apart, gmms, profile, whole)
    np.testing.assert_allclose(found.means, whole.means, atol=0.01)


def test_shrinking_first_fits_better_and_leaves_other_sizes_open():
    source, speech = small_source(), golden_speech("scot")
    budget = 2 * len(source.hierarchy.roots)
    first = run_within_budget(source, speech, MethodOptions(max_gaussians=budget))
    after = shrunk(source, run_method(source, speech, MethodOptions()), budget)
    assert distinct_gaussians(source.adapted(first)) == budget
    assert shrunk(source, first, budget) is first
    fits = [speech.log_likelihood(source, p) for p in (after, first, shrunk(source, first, 10**6))]
    assert fits == sorted(fits)


def test_the_least_budget_is_named():
    source = small_source()
    least = len(source.hierarchy.roots)
    assert distinct_gaussians(source.adapted(shrunk(source, Profile(), least))) == least
    with pytest.raises(KaldiMelError, match=f"at least {least}, found {least - 1}"):
        shrunk(source, Profile(), least - 1)


def test_silence_is_left_alone_as_far_as_the_budget_allows():
    source, profile = adapted(adapt_silence=False)
    hierarchy = source.hierarchy
    silent = np.flatnonzero(hierarchy.silent_pdf)
    silence = source.gmms.select(silent)
    enough = len(silence.weights) + np.count_nonzero(~hierarchy.silent[hierarchy.phone_of_state])
    tight = shrunk(source, profile, enough - 1)
    assert SILENCE_NOTE in tight.notes
    assert distinct_gaussians(source.adapted(tight)) < enough
    roomy = shrunk(source, tight, enough)
    assert SILENCE_NOTE not in roomy.notes
    assert distinct_gaussians(source.adapted(roomy)) == enough
    assert source.adapted(roomy, silent).fingerprint == silence.fingerprint


def test_a_second_model_takes_the_cut_of_the_first():
    source, profile = adapted()
    budget = 2 * len(source.hierarchy.roots)
    cut = shrunk(source, profile, budget).clusters.cut
    other = shrunk(replace(source, prior=None), Profile(), budget, cut)
    assert np.array_equal(other.clusters.cut, cut)
    assert distinct_gaussians(source.adapted(other)) <= budget
