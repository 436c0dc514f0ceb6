import numpy as np
import soundfile

from kaldi_mel.features.lda_warps import lda_warps
from kaldi_mel.features.mfcc import MfccSpec, compute_mfcc, warp_generator
from tests.paths import GOLDEN

SPEC = MfccSpec(use_energy=False, dither=0)


def with_bias(projection):
    return np.pad(projection, ((0, 0), (0, 1)))


def test_a_projection_that_drops_nothing_warps_exactly():
    projection, generator = np.random.default_rng(0).normal(size=(39, 39)), warp_generator(SPEC)
    found = lda_warps(with_bias(projection), 1, 1, generator)["frequency_warp"]
    expected = projection @ np.kron(np.eye(3), generator)
    np.testing.assert_allclose(found @ projection, expected, atol=1e-5)


def test_the_warp_of_projected_speech_follows_that_of_its_cepstra():
    raw = compute_mfcc(soundfile.read(GOLDEN / "wav/us-1.wav")[0] * 2**15, SPEC)
    raw, generator = raw - raw.mean(axis=0), warp_generator(SPEC)
    spliced = np.hstack([np.roll(raw, -lag, axis=0) for lag in range(-3, 4)])
    projection = np.linalg.svd(spliced, full_matrices=False)[2][:40]
    found = lda_warps(with_bias(projection), 3, 3, generator)["frequency_warp"]
    expected = spliced @ (projection @ np.kron(np.eye(7), generator)).T
    error = spliced @ (found @ projection).T - expected
    assert (error**2).sum() < 0.15 * (expected**2).sum()


def test_features_that_are_not_cepstra_have_no_warp():
    assert lda_warps(np.eye(4, 13), 1, 1, None) == {}
