import numpy as np
import pytest
from scipy.stats import norm

from kaldi_mel.boundaries.confidence import (
    Goodness,
    confidences,
    phone_goodness,
    scores,
    typical_goodness,
)
from kaldi_mel.boundaries.path import AlignedSpeech
from kaldi_mel.model.gmm import single_gaussians

MEANS = np.array([[0.0], [6], [12]])
MODEL = single_gaussians(MEANS, np.ones_like(MEANS))


def goodness_of(values, durations):
    pdfs, starts = np.repeat([0, 1, 2], durations), np.cumsum(durations) - durations
    fits = norm.logpdf(values, MEANS[pdfs, 0])
    speech = AlignedSpeech(values[:, None], values, pdfs, fits, starts, starts, starts[:1])
    return phone_goodness(speech, np.array([True, False, False]), MODEL)


def scored(goodness, word):
    word = np.array(word)
    found = scores(goodness, word, 0, np.ones(word.max() + 1, bool), np.zeros(0, int))
    return found.words, found.whole


def test_goodness_is_the_mean_log_likelihood_ratio_to_the_best_rival():
    values = np.random.default_rng(0).uniform(0, 12, 9020).astype(np.float32)
    fits = norm.logpdf(values[:, None], MEANS.T)
    ratios = fits - fits.max(axis=1, keepdims=True)
    expected = [ratios[:10, 0].mean(), ratios[10:9010, 1].mean(), ratios[9010:, 2].mean()]
    np.testing.assert_allclose(goodness_of(values, [10, 9000, 10]).mean, expected, rtol=1e-4)


def test_a_word_hidden_in_a_pause_costs_the_same_however_long_the_pause():
    found = []
    for length in (50, 5000):
        values = np.repeat([0, 6, 0, 6, 12], [length, 25, 5, 8, 8]).astype(np.float32)
        words, whole = scored(goodness_of(values, [length + 30, 8, 8]), [-1, 0, 0])
        assert abs(words[0]) < 1e-3
        found.append(whole)
    assert found[0] < -10
    np.testing.assert_allclose(*found, rtol=1e-4)


def test_the_word_that_misfits_is_doubtful_and_sets_the_utterance_score():
    goodness = Goodness(np.array([0.0, 1, 1, -12, -9, 1]), np.full(6, 9))
    words, whole = scored(goodness, [-1, 0, 0, 1, 1, 2])
    assert (confidences(words) < 0.5).tolist() == [False, True, False]
    assert whole == pytest.approx(words[1])


def test_a_long_recording_is_judged_by_its_share_of_bad_sentences():
    def confidence(bad):
        means = np.where(np.isin(np.arange(2000), bad), -30.0, 0)
        return confidences(np.array(scored(Goodness(means, np.full(2000, 9)), range(2000))[1]))

    assert confidence([5, 900]) == pytest.approx(0.96, abs=0.01)
    assert confidence(range(500, 2000)) == pytest.approx(0.25, abs=0.01)


def test_an_accent_is_forgiven_but_not_a_speaker_with_the_wrong_transcripts():
    assert -2 < typical_goodness(np.full(500, -2.0)) < -1.9
    assert typical_goodness(np.full(500, -15.0)) > -5
    assert typical_goodness(np.zeros(0)) == 0
