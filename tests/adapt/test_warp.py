import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import soxr

from kaldi_mel.adapt.auto.auto import adapt_auto
from kaldi_mel.adapt.auto.warp import best_warps, warp_matrix
from kaldi_mel.features.mfcc import MfccSpec, compute_mfcc, warp_generator
from kaldi_mel.features.pipeline import delta_matrix
from kaldi_mel.model.arrays import affine
from kaldi_mel.options import MethodOptions
from kaldi_mel.system.system import read_system
from tests.paths import GOLDEN, MODEL
from tests.speakers import draw, drawn_speech, small_source, speech_of

AMOUNTS = np.linspace(-0.3, 0.3, 21)


def planted(amount, frames, seed=0, name="frequency_warp"):
    source = small_source()
    transform = np.pad(warp_matrix(source.warps[name], amount), ((0, 0), (0, 1)))
    return drawn_speech(source.gmms, frames, seed).transformed(transform)


@pytest.mark.parametrize("amount", [-0.15, 0.1])
def test_the_matrix_equals_warping_the_spectrum_itself(amount):
    axis, order = (np.arange(2000) + 0.5) * np.pi / 2000, np.arange(13)[:, None]
    scales = np.where(order, 2, 1) ** 0.5 * (1 + 11 * np.sin(np.pi * order / 22))

    def cepstra(at):
        spectrum = 3 * np.cos(at) - 2 * np.cos(3 * at) + np.cos(4 * at)
        return scales * np.cos(order * axis) @ spectrum / len(axis)

    expected = cepstra(2 * np.arctan(np.exp(amount) * np.tan(axis / 2)))
    matrix = warp_matrix(warp_generator(MfccSpec(use_energy=False)), amount)
    np.testing.assert_allclose(matrix @ cepstra(axis), expected, atol=1e-3)
    assert np.linalg.det(matrix) == pytest.approx(1)


@pytest.mark.parametrize(
    "options", [{}, {"use_energy": True}, {"htk_compat": True}, {"cepstral_lifter": 0}], ids=str
)
def test_a_warp_brings_a_voice_played_faster_back_to_itself(options):
    spec = replace(MfccSpec(use_energy=False, dither=0), **options)
    samples = soundfile.read(GOLDEN / "wav/us-1.wav")[0] * 2**15
    usual = compute_mfcc(samples, spec)
    faster = compute_mfcc(soxr.resample(samples, 16000, 16000 / 1.25), replace(spec, frame_shift=8))
    usual, faster = (x[:150] - x[:150].mean(axis=0) for x in (usual, faster))
    errors = [
        (((faster @ matrix.T - usual) / usual.std(axis=0)) ** 2).mean()
        for matrix in warp_matrix(warp_generator(spec), AMOUNTS)
    ]
    assert AMOUNTS[np.argmin(errors)] > 0.1
    assert min(errors) < errors[len(AMOUNTS) // 2] / 2


def test_the_time_warp_equals_the_deltas_of_a_faster_movement():
    def features(speed):
        raw = np.sin(speed * np.arange(-4, 5)[:, None] / 40 + np.arange(13))
        return affine(delta_matrix(13, 2, 2), raw.reshape(1, -1))[0]

    matrix = warp_matrix(small_source().warps["time_warp"], np.log(1.3))
    np.testing.assert_allclose(matrix @ features(1), features(1.3), rtol=0.01, atol=1e-6)


@pytest.mark.parametrize("name", ["frequency_warp", "time_warp"])
@pytest.mark.parametrize(("amount", "frames"), [(-0.17, 300), (0, 300), (0.12, 40000)])
def test_a_planted_warp_is_undone(name, amount, frames):
    found, _ = best_warps(small_source(), planted(amount, frames, name=name))
    assert found == pytest.approx(dict.fromkeys(found, 0) | {name: -amount}, abs=0.025)


def test_a_warp_beyond_the_range_stops_at_its_end():
    found, _ = best_warps(small_source(), planted(0.5, 500, name="time_warp"))
    assert found["time_warp"] == -0.3


def test_auto_fits_unheard_speech_better_with_the_warp():
    source, heard, unheard = small_source(), planted(0.2, 200), planted(0.2, 2000, seed=1)
    without, with_warp = (
        unheard.log_likelihood(source, adapt_auto(source, heard, MethodOptions(warp=warp)))
        for warp in (False, True)
    )
    assert with_warp > without + unheard.frames


def test_nothing_is_warped_without_speech_or_a_place_for_the_transform():
    source = small_source()
    frames, pdfs = draw(source.gmms, 5000)
    quiet = source.hierarchy.silent_pdf[pdfs]
    assert best_warps(source, speech_of([frames[quiet]], [pdfs[quiet]])) == ({}, None)
    profile = adapt_auto(source, planted(0.2, 200), MethodOptions(feature_transform=False))
    assert (list(profile.measures), profile.feature_transform) == (["mismatch"], None)


@pytest.mark.parametrize(
    ("file", "text"), [("cmvn_opts", "--norm-vars=true"), ("mfcc.conf", "--num-ceps=10")]
)
def test_features_that_are_not_plain_cepstra_warp_only_in_time(file, text, tmp_path):
    shutil.copytree(MODEL, tmp_path / "model")
    (tmp_path / "model" / file).write_text(text)
    assert list(read_system(tmp_path / "model").features.warps) == ["time_warp"]
