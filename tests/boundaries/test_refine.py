import itertools

import numpy as np
import pytest

from kaldi_mel.boundaries import refine
from kaldi_mel.boundaries.path import AlignedSpeech, joined
from kaldi_mel.boundaries.refine import REACH, boundary_posteriors, medians
from kaldi_mel.boundaries.spectrum import cepstral_matrix, edge_delay, log_change
from kaldi_mel.features.front_end import FrontEnd
from kaldi_mel.features.mfcc import FbankSpec, MfccSpec
from kaldi_mel.model.gmm import single_gaussians

MEANS = np.array([[0.0, 0], [4, 1], [-3, 3], [1, -5], [6, 6]])
MODEL = single_gaussians(MEANS, np.full_like(MEANS, 2))


def utterance(rng, durations, states_a_phone=2):
    durations = np.asarray(durations)
    pdfs = np.repeat(np.arange(len(durations)) % len(MEANS), durations)
    frames = (MEANS[pdfs] + rng.normal(size=(len(pdfs), 2))).astype(np.float32)
    states = np.cumsum(durations) - durations
    change = rng.uniform(0, 0.5, len(pdfs))
    return AlignedSpeech(
        frames, change, pdfs, 0 * change, states, states[::states_a_phone], np.zeros(1, int)
    )


def test_posteriors_equal_the_sum_over_every_segmentation():
    speech = utterance(np.random.default_rng(0), [3, 1, 4, 2, 4])
    total = len(speech.pdfs)
    fits = -0.25 * ((speech.frames[:, None] - MEANS) ** 2).sum(axis=2)
    expected = np.zeros((3, 2 * REACH + 1))
    for inner in itertools.combinations(range(1, total), 4):
        starts = np.array([0, *inner])
        pdfs = np.repeat(np.arange(5), np.diff(starts, append=total))
        score = refine.ACOUSTIC_SCALE * fits[np.arange(total), pdfs].sum()
        score += refine.CHANGE_WEIGHT * speech.change[starts[2::2]].sum()
        expected[np.arange(3), starts[::2] - speech.phones + REACH] += np.exp(score)
    expected /= expected.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(boundary_posteriors(speech, MODEL), expected, atol=1e-5)


def test_an_utterance_is_refined_alike_alone_and_among_thousands_of_states():
    rng = np.random.default_rng(1)
    parts = [utterance(rng, rng.integers(1, 9, rng.integers(1, 300))) for _ in range(35)]
    alone = np.concatenate([medians(boundary_posteriors(part, MODEL)) for part in parts])
    whole = joined(parts)
    assert len(whole.states) > refine._BLOCK_STATES
    np.testing.assert_allclose(medians(boundary_posteriors(whole, MODEL)), alone, atol=1e-3)


def test_boundaries_keep_their_order_on_frames_that_fit_nothing():
    rng = np.random.default_rng(2)
    speech = utterance(rng, rng.integers(1, 60, 200), states_a_phone=1)
    speech.frames[::2] *= 1e4
    speech.change[::7] = 20
    times = speech.phones + medians(boundary_posteriors(speech, MODEL))
    assert times[0] == 0
    assert np.diff(times, append=len(speech.pdfs)).min() > 0.9


def test_the_median_lies_between_columns():
    rows = np.array([[0, 1, 0], [0, 0.5, 0.5], [0.75, 0, 0.25]])
    np.testing.assert_allclose(medians(rows), [0, 0.5, -1.5 + 2 / 3])


@pytest.mark.parametrize("snip_edges", [True, False])
def test_the_spectrum_changes_most_where_one_tone_gives_way_to_another(snip_edges):
    spec, time = MfccSpec(snip_edges=snip_edges, use_energy=False), np.arange(16000) / 16000
    errors = []
    for switch in np.linspace(0.5, 0.51, 10, endpoint=False):
        samples = 3000 * np.sin(2 * np.pi * np.where(time < switch, 900, 1700) * time)
        change = log_change(FrontEnd(spec).compute(samples) @ cepstral_matrix(FrontEnd(spec), 13))[
            30:70
        ]
        weights = np.exp(refine.CHANGE_WEIGHT * change)
        errors.append((30 + weights @ np.arange(40) / weights.sum()) / 100 - switch)
    assert abs(np.mean(errors) + edge_delay(spec, 0.01)) < 0.002


def test_the_cepstra_are_the_same_from_any_front_end():
    samples = np.random.default_rng(3).normal(0, 500, 4000)
    plain = FrontEnd(MfccSpec(use_energy=False, cepstral_lifter=0)).compute(samples)
    for mel in (
        MfccSpec(use_energy=False),
        MfccSpec(use_energy=False, htk_compat=True),
        FbankSpec(),
        FbankSpec(use_energy=True),
        FbankSpec(use_energy=True, htk_compat=True),
    ):
        with_pitch = np.pad(FrontEnd(mel).compute(samples), ((0, 0), (0, 3)), constant_values=9)
        cepstra = with_pitch @ cepstral_matrix(FrontEnd(mel), with_pitch.shape[1])
        np.testing.assert_allclose(cepstra, plain, atol=1e-3)


def test_the_change_of_a_long_recording_is_the_distance_between_neighbours():
    cepstra = np.random.default_rng(4).normal(size=(20000, 3))
    distances = np.linalg.norm(np.diff(cepstra, axis=0, prepend=cepstra[:1]), axis=1)
    np.testing.assert_allclose(log_change(cepstra, (1.0,)), np.log1p(distances), atol=1e-12)
