"""MP3s are read whole, with Praat's times."""

import re
import shutil
import subprocess

import numpy as np
import pytest
import soundfile

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.audio import audio_seconds, read_audio
from tests.formats.test_audio import SPEECH, encoded, read

PRAAT = shutil.which("praat_nogui") or shutil.which("praat")
PICTURE = np.random.default_rng(0).bytes(3000) + b"\xff\xfb\x90\x64" * 24
TAG = b"ID3\3\0\0\0\0\x18\x18" + PICTURE


def mp3(rate=16000, channels=1):
    return encoded("MP3", "MPEG_LAYER_III", rate, channels)


def from_frame(data, number):
    """The frames from this one on, so without the encoder's header."""
    sync = re.escape(data[:2]) + b"." + b"[%c-%c]" % (data[3] & 0xC0, data[3] | 0x3F)
    return data[[found.start() for found in re.finditer(sync, data, re.DOTALL)][number] :]


FILES = {
    "mono": mp3,
    "stereo": lambda: mp3(44100, 2),
    "telephone": lambda: mp3(8000),
    "tagged": lambda: TAG + mp3(48000) + b"TAG" + bytes(125),
    "no header": lambda: from_frame(mp3(), 1),
    "cut from another": lambda: from_frame(mp3(), 20),
    "joined": lambda: mp3() * 2,
}


@pytest.mark.skipif(not PRAAT, reason="needs Praat")
@pytest.mark.parametrize("kind", FILES)
def test_the_samples_are_those_that_praat_shows(kind, tmp_path):
    (tmp_path / "a.mp3").write_bytes(FILES[kind]())
    (tmp_path / "script").write_text('Read from file: "a.mp3"\nSave as WAV file: "a.wav"\n')
    subprocess.run(
        [PRAAT, "--run", "--no-pref-files", tmp_path / "script"], check=True, env={"HOME": tmp_path}
    )
    shown, rate = soundfile.read(tmp_path / "a.wav", always_2d=True)
    ours = read_audio(tmp_path / "a.mp3", "a.mp3", rate) / 32768
    assert len(ours) == len(shown)
    np.testing.assert_allclose(ours[1152:], shown.mean(axis=1)[1152:], atol=1e-3)


@pytest.mark.parametrize(("kind", "late"), [("mono", 1056), ("no header", 480), ("joined", 1056)])
def test_all_of_the_speech_is_there_as_late_as_in_praat(kind, late, tmp_path):
    found = read(FILES[kind](), tmp_path)
    assert len(found) == 16000 * audio_seconds(tmp_path / "sound", "sound")
    assert len(found) >= len(SPEECH) * (1 + (kind == "joined"))
    assert np.linalg.norm(found[late:][:40000] - SPEECH[:40000]) < 0.2 * np.linalg.norm(SPEECH)


def test_any_span_is_that_of_the_whole(tmp_path, capfd, monkeypatch):
    whole = read(data := mp3(), tmp_path)
    monkeypatch.setattr("kaldi_mel.formats.audio.mpeg.BLOCK", 1000)
    for start in range(0, 36000, 2300):
        part = read(data, tmp_path, (start / 16000, start / 16000 + 0.5))
        np.testing.assert_allclose(part, whole[start : start + 8000], atol=1e-6)
    assert not capfd.readouterr().err


def test_without_a_header_a_cut_within_a_frame_is_noticed(tmp_path):
    with pytest.raises(KaldiMelError, match="truncated: expected a whole last frame"):
        read(from_frame(mp3(), 1)[:-9], tmp_path)


def test_joined_files_must_have_one_rate(tmp_path):
    with pytest.raises(KaldiMelError, match="change in mid-recording"):
        read(mp3() + mp3(44100), tmp_path)
