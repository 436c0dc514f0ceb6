"""The sound of m4a files and of video."""

import sys
from fractions import Fraction

import numpy as np
import pytest

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.audio import audio_seconds, read_audio
from tests.formats.test_audio import SPEECH, read

av = pytest.importorskip("av")


def recorded(path, codec="aac", *, picture=False, late=0, sound=True):
    """The speech in two channels, `late` samples after the start."""
    options = {"movflags": "faststart"} if path.suffix == ".m4a" else {}
    with av.open(str(path), "w", options=options) as file:
        video = file.add_stream("mpeg4", rate=5, width=16, height=16) if picture else None
        if sound:
            stream = file.add_stream(codec, rate=16000, layout="stereo")
            frame = av.AudioFrame.from_ndarray(np.float32([SPEECH, SPEECH]), "fltp", "stereo")
            frame.sample_rate, frame.time_base, frame.pts = 16000, Fraction(1, 16000), late
            file.mux([*stream.encode(frame), *stream.encode()])
        for _ in range(20 * picture):
            file.mux(video.encode(av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8))))
    return path


@pytest.mark.parametrize(
    ("name", "codec", "picture"),
    [("a.m4a", "aac", False), ("a.m4a", "alac", False), ("a.mp4", "aac", True),
     ("a.mov", "pcm_s16be", True), ("a.mkv", "flac", True), ("a.avi", "pcm_u8", True),
     ("a.ogg", "flac", False)],
)  # fmt: skip
def test_the_sound_is_whole_and_in_time(name, codec, picture, tmp_path):
    path = recorded(tmp_path / name, codec, picture=picture)
    found = read_audio(path, name, 16000) / 32768
    assert (
        len(found) == round(16000 * audio_seconds(path, name)) == pytest.approx(len(SPEECH), abs=16)
    )
    assert np.linalg.norm(found[:40000] - SPEECH[:40000]) < 0.1 * np.linalg.norm(SPEECH)
    part = read_audio(path, name, 16000, (1.5, 2)) / 32768
    np.testing.assert_allclose(part, found[24000:32000], atol=0.02)
    with pytest.raises(KaldiMelError, match="truncated"):
        read(path.read_bytes()[: path.stat().st_size * 2 // 3], tmp_path)


def test_sound_that_starts_after_the_picture_has_the_players_times(tmp_path):
    found = read_audio(recorded(tmp_path / "a.mkv", "flac", picture=True, late=8000), "a", 16000)
    np.testing.assert_allclose(found[:48000] / 32768, np.pad(SPEECH[:40000], (8000, 0)), atol=1e-4)


def test_a_film_without_sound_is_named(tmp_path):
    with pytest.raises(KaldiMelError, match=r"a\.mp4: expected a sound track"):
        read_audio(recorded(tmp_path / "a.mp4", picture=True, sound=False), "a.mp4", 16000)


def test_without_the_extra_its_name_is_given(tmp_path, monkeypatch):
    path = recorded(tmp_path / "a.m4a")
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(KaldiMelError, match=r"kaldi-mel\[video\]"):
        read_audio(path, "a.m4a", 16000)
