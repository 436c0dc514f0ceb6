"""Features from audio, against Kaldi's own programs."""

import subprocess

import numpy as np
import pytest

from kaldi_mel.errors import KaldiMelError, UnusableUtteranceError
from kaldi_mel.features import pitch
from kaldi_mel.features.front_end import FrontEnd
from kaldi_mel.features.mfcc import FbankSpec, MfccSpec, mel_spec
from kaldi_mel.formats.audio import read_audio
from kaldi_mel.formats.text import parse_options
from tests.builders import matrices, write_table
from tests.paths import GOLDEN, needs_kaldi

WAV = GOLDEN / "wav" / "us-1.wav"
SAMPLES = read_audio(WAV, "", 16000)


def kaldis(pipeline, folder):
    write_table(folder / "wav.scp", {"a": WAV})
    subprocess.run(f"{pipeline} ark:out", shell=True, check=True, capture_output=True, cwd=folder)
    return matrices(folder / "out")["a"]


def pitch_spec(options=""):
    return pitch.pitch_spec(parse_options(options, "pitch.conf"), "pitch.conf")


@needs_kaldi
@pytest.mark.parametrize(
    ("cls", "options"),
    [
        (FbankSpec, "--num-mel-bins=40"),
        (FbankSpec, "--use-energy=true --use-power=false --subtract-mean=true"),
        (FbankSpec, "--vtln-warp=0.9 --use-energy=true --htk-compat=true --use-power=false"),
        (FbankSpec, "--vtln-warp=1.1 --use-energy=true --round-to-power-of-two=false"),
        (MfccSpec, "--vtln-warp=1.15 --vtln-low=200 --vtln-high=7000 --snip-edges=false"),
        (MfccSpec, "--vtln-warp=0.88 --use-energy=false --htk-compat=true"),
        (MfccSpec, "--vtln-warp=0.95 --use-energy=false --Output-Format=kaldi --channel=0"),
    ],
)
def test_mel_options_mean_what_they_do_in_kaldi(cls, options, tmp_path):
    front = FrontEnd(mel_spec(cls, parse_options(f"--dither=0 {options}", "conf"), "conf"))
    (tmp_path / "conf").write_bytes(front.files()[f"{cls.kind}.conf"])
    for given in (f"--dither=0 {options}", "--config=conf"):
        expected = kaldis(f"compute-{cls.kind}-feats {given} scp:wav.scp", tmp_path)
        np.testing.assert_allclose(front.compute(SAMPLES), expected, atol=1e-2)


@needs_kaldi
@pytest.mark.parametrize(
    "options", ["", "--snip-edges=false --max-f0=800 --add-raw-log-pitch=true"]
)
def test_pitch_is_pasted_as_in_kaldi(options, tmp_path):
    edges = options.split()[0] if options else ""
    mel = MfccSpec(dither=0, snip_edges=not edges)
    front = FrontEnd(mel, pitch_spec(f"--delta-pitch-noise-stddev=0 {options}"))
    for name, content in front.files().items():
        (tmp_path / name).write_bytes(content)
    expected = kaldis(
        "compute-kaldi-pitch-feats --config=pitch.conf scp:wav.scp ark:- | "
        "process-kaldi-pitch-feats --config=pitch_process.conf ark:- ark:- | "
        "paste-feats --length-tolerance=2 'ark:compute-mfcc-feats --config=mfcc.conf scp:wav.scp ark:- |' ark:-",
        tmp_path,
    )
    assert expected.shape[1] == (17 if options else 16)
    np.testing.assert_allclose(front.compute(SAMPLES)[:, 13:], expected[:, 13:], atol=1e-3)


def test_the_pitch_of_a_buzz_is_its_frequency():
    buzz = 3000 * (np.arange(16000) % 100 / 50 - 1)
    front = FrontEnd(MfccSpec(), pitch_spec("--add-raw-log-pitch=true"))
    assert np.exp(np.median(front.compute(buzz)[:, -1])) == pytest.approx(160, rel=0.01)


@pytest.mark.parametrize("snip", ["true", "false"])
def test_pitch_in_pieces_is_that_of_the_whole(snip, monkeypatch):
    spec = pitch_spec(f"--delta-pitch-noise-stddev=0 --snip-edges={snip}")
    samples = np.tile(SAMPLES, 1 + 130_000 // len(SAMPLES))
    whole = pitch.pitch_features(lambda: [samples], spec)
    monkeypatch.setattr(pitch, "_PIECE", 250)
    monkeypatch.setattr(pitch, "_OVERLAP", 150)
    pieces = pitch.pitch_features(lambda: np.array_split(samples, 7), spec)
    assert pieces.shape == whole.shape
    assert np.quantile(np.abs(pieces - whole), 0.9) < 0.02


@pytest.mark.parametrize("length", [0, 1, 90, 399, 400, 700])
@pytest.mark.parametrize("snip", [True, False])
def test_a_scrap_of_silence_has_finite_features(length, snip):
    front = FrontEnd(MfccSpec(dither=0, snip_edges=snip), pitch_spec(f"--snip-edges={snip}"))
    features = front.compute(np.zeros(length, np.float32))
    assert features.shape[1] == 16
    assert np.isfinite(features).all()


def test_pitch_at_another_frame_shift_is_not_pasted():
    with pytest.raises(UnusableUtteranceError, match="frame shifts"):
        FrontEnd(MfccSpec(), pitch_spec("--frame-shift=20")).compute(SAMPLES)


@pytest.mark.parametrize("options", ["--min-f0=500", "--lowpass-cutoff=3000", "--delta-pitch=0"])
def test_pitch_options_that_cannot_work_are_refused(options):
    with pytest.raises(KaldiMelError, match=r"pitch\.conf"):
        pitch_spec(options)
