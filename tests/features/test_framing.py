"""Frames of a stream, against Kaldi's rule written out."""

import kaldi_native_fbank as knf
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kaldi_mel.features.framing import dithered, frames_of
from kaldi_mel.features.mfcc import MfccSpec, compute_mfcc
from tests.builders import seeded


def mirrored(index, size):
    while not 0 <= index < size:
        index = -index - 1 if index < 0 else 2 * size - 1 - index
    return index


@settings(seeded, max_examples=300)
@given(
    st.lists(st.integers(0, 30), max_size=6), st.integers(2, 12), st.integers(1, 15), st.booleans()
)
def test_frames_do_not_depend_on_the_blocks(sizes, length, shift, snip):
    total = sum(sizes)
    blocks = np.split(np.arange(total, dtype=np.float32), np.cumsum(sizes, dtype=int))
    if snip:
        starts = range(0, total - length + 1, shift)
    else:
        starts = np.arange((total + shift // 2) // shift) * shift + shift // 2 - length // 2
    expected = [[mirrored(start + i, total) for i in range(length)] for start in starts]
    runs = frames_of(blocks, length, shift, snip_edges=snip)
    assert [frame.tolist() for run in runs for frame in run] == expected


def test_the_dither_does_not_depend_on_the_blocks():
    zeros = np.zeros(1_200_000)
    whole, parts = (np.concatenate([*dithered(np.array_split(zeros, n), 2)]) for n in (1, 7))
    assert np.array_equal(whole, parts)
    assert whole.std() == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize(("rate", "shift"), [(8000, 10), (22050, 10), (44100, 12.5), (16000, 7.3)])
def test_mfccs_equal_those_of_kaldis_library(rate, shift):
    samples, options = np.random.default_rng(0).normal(50, 300, rate), knf.MfccOptions()
    frame = options.frame_opts
    frame.samp_freq, frame.frame_shift_ms, frame.dither, options.energy_floor = rate, shift, 0, 0
    computer = knf.OnlineMfcc(options)
    computer.accept_waveform(rate, samples.tolist())
    computer.input_finished()
    expected = [computer.get_frame(i) for i in range(computer.num_frames_ready)]
    found = compute_mfcc(samples, MfccSpec(sample_frequency=rate, frame_shift=shift, dither=0))
    np.testing.assert_allclose(found, expected, atol=2e-3)
