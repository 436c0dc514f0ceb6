"""Digital silence is found in raw features, and counts in no mean."""

import io
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from kaldi_mel.corpus.data import read_data
from kaldi_mel.corpus.loading import SpeakerFeatures
from kaldi_mel.features.front_end import FrontEnd
from kaldi_mel.features.mfcc import FbankSpec, MfccSpec, PlpSpec
from kaldi_mel.features.pipeline import cmvn_stats
from kaldi_mel.features.silence import fill_silence, forced_pauses
from kaldi_mel.formats.audio import read_audio, resample
from tests.builders import matrices, write_archive, write_data, write_table
from tests.paths import GOLDEN, needs_kaldi

RANDOM = np.random.default_rng(0)
SYNTHETIC = read_audio(GOLDEN / "wav" / "us-1.wav", "", 16000)[:40000]
ROOM = np.convolve(RANDOM.normal(0, 4, len(SYNTHETIC)), 0.9 ** np.arange(40), "same")
SPEECH = (SYNTHETIC + ROOM).round()
PLAIN = MfccSpec(use_energy=False, dither=0)
SILENCES = {
    "zeros": np.zeros(16000),
    "constant": np.full(16000, -8.0),
    "editor's dither": RANDOM.triangular(-1, 0, 1, 16000).round(),
    "a codec's residue": np.cumsum(RANDOM.normal(0, 1e-3, 16000)),
}


def with_gaps(silence):
    """Silence in the frames up to 100, from 350 to 450, and from 700."""
    return np.concatenate([silence, SPEECH, silence, SPEECH, silence])


def assert_gaps(muted, slack=2):
    muted = muted[:790]
    expected = np.arange(len(muted)) % 350 < 100
    near = np.abs(np.subtract.outer(np.arange(len(muted)), [99, 349, 449, 699])).min(axis=1)
    assert np.array_equal(muted[near > slack], expected[near > slack])


@pytest.mark.parametrize("silence", SILENCES)
@pytest.mark.parametrize(
    "mel",
    [
        PLAIN,
        MfccSpec(),
        MfccSpec(use_energy=False),
        MfccSpec(use_energy=False, dither=1e-4, snip_edges=False),
        MfccSpec(htk_compat=True, energy_floor=1, dither=0),
        FbankSpec(num_mel_bins=40, dither=0.1),
    ],
)
def test_every_kind_is_found_and_filled_with_the_background(mel, silence):
    front = FrontEnd(mel)
    raw = front.compute(with_gaps(SILENCES[silence]))
    filled, muted = fill_silence(raw, front)
    assert_gaps(muted)
    assert np.array_equal(filled[~muted], raw[~muted])
    room = front.compute(ROOM)
    assert (np.abs(filled[muted] - room.mean(axis=0)) < 3 * room.std(axis=0)).all()


@pytest.mark.parametrize("form", [("MP3", "MPEG_LAYER_III"), ("OGG", "OPUS"), ("OGG", "VORBIS")])
def test_zeros_are_found_after_a_lossy_codec(form):
    coded, samples = io.BytesIO(), resample(with_gaps(SILENCES["zeros"]) / 32768, 16000, 48000)
    soundfile.write(coded, samples, 48000, form[1], format=form[0])
    raw = FrontEnd(PLAIN).compute(read_audio(coded.getvalue(), "", 16000))
    assert_gaps(fill_silence(raw, FrontEnd(PLAIN))[1], slack=6)  # an MP3 starts 34 ms late


@needs_kaldi
@pytest.mark.parametrize(
    ("mel", "options"),
    [
        (MfccSpec(use_energy=False), "--use-energy=false"),
        (PLAIN, "--use-energy=false --dither=0"),
        (PLAIN, "--use-energy=true"),  # not what the model's options say
    ],
)
def test_zeros_are_found_in_kaldis_compressed_features(mel, options, tmp_path):
    assert_gaps(fill_silence(kaldis("mfcc", options, tmp_path), FrontEnd(mel))[1])


@needs_kaldi
@pytest.mark.parametrize(("energy", "dither"), [(True, 0), (True, 1), (False, 1)])
def test_zeros_are_found_in_plps(energy, dither, tmp_path):
    raw = kaldis("plp", f"--use-energy={str(energy).lower()} --dither={dither}", tmp_path)
    assert_gaps(fill_silence(raw, FrontEnd(PlpSpec(use_energy=energy, dither=dither)))[1])


def kaldis(kind, options, folder):
    soundfile.write(folder / "a.wav", with_gaps(SILENCES["zeros"]).astype(np.int16), 16000)
    write_table(folder / "wav.scp", {"a": "a.wav"})
    command = (
        f"compute-{kind}-feats {options} scp:wav.scp ark:- | copy-feats --compress ark:- ark:out"
    )
    subprocess.run(command, shell=True, check=True, capture_output=True, cwd=folder)
    return matrices(folder / "out")["a"]


@pytest.mark.parametrize(
    ("samples", "other"),
    [
        (SPEECH, {}),
        (SYNTHETIC, {}),  # whose only background is a faint hiss
        (SPEECH / 4096, {}),
        (SPEECH, {"subtract_mean": True}),
        (SPEECH, {"use_energy": True}),
        (SYNTHETIC, {"use_energy": True}),
    ],
)
def test_speech_is_left_alone_on_any_scale(samples, other):
    raw = FrontEnd(replace(PLAIN, **other)).compute(samples)
    filled, muted = fill_silence(raw, FrontEnd(PLAIN))
    assert filled is raw
    assert muted is None


def test_only_a_long_run_forces_a_pause():
    samples = np.concatenate([SPEECH, np.zeros(1600), SPEECH, np.zeros(8000)])
    _, muted = fill_silence(FrontEnd(PLAIN).compute(samples), FrontEnd(PLAIN))
    assert np.flatnonzero(muted).tolist() == [*range(249, 259), *range(509, 558)]
    assert np.flatnonzero(forced_pauses(muted, 0.01)).tolist() == [*range(509, 558)]
    assert forced_pauses(muted[:300], 0.01) is None


@pytest.mark.parametrize("covers", ["nothing", "these", "more", "more silence", "the speech"])
def test_the_speakers_mean_is_that_of_the_speech(covers, system, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("kaldi_mel.console.log.propagate", True)
    clean, padded = (FrontEnd(PLAIN).compute(s) for s in (SPEECH, with_gaps(SILENCES["zeros"])))
    data = write_data(tmp_path, {"a": ("us", "", padded), "b": ("us", "", padded[:50])})
    both = [padded, padded[:50]]
    parts = {"these": both, "more": [*both, clean], "more silence": both * 2, "the speech": [clean]}
    if covers in parts:
        stats = {"us": sum(map(cmvn_stats, parts[covers]))}
        write_table(data / "cmvn.scp", write_archive(data / "cmvn.ark", stats, double=True))
    read = read_data(data)
    found = SpeakerFeatures(read, read.speakers[0], system.features).cmvn
    np.testing.assert_allclose(found[0, :-1] / found[0, -1], clean.mean(axis=0), atol=0.4)
    assert ("digital silence" in caplog.text) == (covers not in ("nothing", "the speech"))
