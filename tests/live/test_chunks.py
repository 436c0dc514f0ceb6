"""Features of chunks equal those of the whole recording."""

import itertools

import numpy as np
import pytest
import soundfile

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.features.front_end import FrontEnd
from kaldi_mel.features.mfcc import FbankSpec, MfccSpec
from kaldi_mel.features.pitch import PitchSpec, Processing, Tracking
from kaldi_mel.formats.audio import resample
from kaldi_mel.live.chunks import ChunkedFrontEnd, mono_samples
from tests.paths import GOLDEN

SAMPLES, RATE = soundfile.read(GOLDEN / "wav/scot-1.wav", dtype="int16")
SAMPLES = SAMPLES[: 2 * RATE + 77].astype(np.float32)


def pieces(samples, sizes):
    edges = itertools.takewhile(len(samples).__gt__, itertools.accumulate(itertools.cycle(sizes)))
    return np.split(samples, list(edges))


def chunked(front_end, samples, rate, sizes):
    front = ChunkedFrontEnd(front_end, rate)
    parts = [front.accept(piece / 32768) for piece in pieces(samples, sizes)]
    return np.concatenate([*parts, front.finish()])


@pytest.mark.parametrize("rate", [16000, 44100])
@pytest.mark.parametrize(
    "mel",
    [
        MfccSpec(),
        MfccSpec(snip_edges=False),
        MfccSpec(sample_frequency=22050, frame_shift=15, frame_length=20, snip_edges=False),
        FbankSpec(sample_frequency=8000, dither=0),
    ],
)
def test_chunks_of_any_size_give_the_whole_recordings_frames(mel, rate):
    front_end, samples = FrontEnd(mel), resample(SAMPLES, RATE, rate)
    whole = chunked(front_end, samples, rate, [len(samples)])
    np.testing.assert_allclose(
        whole, front_end.compute(resample(samples, rate, front_end.rate)), atol=1e-3
    )
    for sizes in ([rate // 50], [1, 0, 159, 4001, 7]):
        np.testing.assert_array_equal(chunked(front_end, samples, rate, sizes), whole)


@pytest.mark.parametrize("snip", [True, False])
def test_pitch_is_near_that_of_the_whole_recording(snip):
    pitch = PitchSpec(Tracking(snip_edges=snip), Processing(delta_pitch_noise_stddev=0))
    front_end = FrontEnd(MfccSpec(snip_edges=snip), pitch)
    found, expected = chunked(front_end, SAMPLES, RATE, [320]), front_end.compute(SAMPLES)
    np.testing.assert_array_equal(found, chunked(front_end, SAMPLES, RATE, [9999]))
    np.testing.assert_allclose(found[:, :13], expected[:, :13], atol=1e-3)
    for column in range(13, 16):
        assert np.corrcoef(found[:, column], expected[:, column])[0, 1] > 0.98


def test_four_frames_come_with_their_last_sample():
    front = ChunkedFrontEnd(FrontEnd(MfccSpec()), 16000)
    assert [len(front.accept(SAMPLES[:size])) for size in (879, 1, 639, 1)] == [0, 4, 0, 4]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mono_samples(np.zeros((1, 1600))), "Transpose"),
        (lambda: ChunkedFrontEnd(FrontEnd(MfccSpec()), 16), "samples a second, found 16"),
        (lambda: ChunkedFrontEnd(FrontEnd(MfccSpec(subtract_mean=True)), RATE), "whole utterance"),
        (lambda: ChunkedFrontEnd(FrontEnd(MfccSpec()), RATE).accept(SAMPLES * np.nan), "finite"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(KaldiMelError, match=message):
        call()
