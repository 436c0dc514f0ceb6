import io
import signal
import struct

import numpy as np
import pytest
import soundfile

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.audio import audio_blocks, read_audio, resample
from kaldi_mel.formats.audio.sound import read_at
from tests.builders import rewrite
from tests.paths import GOLDEN

WAV = GOLDEN / "wav" / "us-1.wav"
SPEECH = soundfile.read(WAV)[0]


def encoded(kind, subtype, rate=16000, channels=1):
    buffer, samples = io.BytesIO(), resample(SPEECH, 16000, rate)
    soundfile.write(buffer, np.tile(samples[:, None], channels), rate, subtype, format=kind)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("form", "error"),
    [
        (("WAV", "PCM_24"), 0),
        (("WAV", "FLOAT"), 0),
        (("WAVEX", "PCM_32", 16000, 2), 0),
        (("FLAC", "PCM_24", 16000, 2), 0),
        (("WAV", "PCM_16", 44100), 0.02),
        (("OGG", "OPUS", 48000), 0.2),
        (("OGG", "VORBIS"), 0.2),
    ],
    ids=str,
)
def test_every_form_gives_the_same_samples(form, error, tmp_path):
    (tmp_path / "it's a sound").write_bytes(encoded(*form))
    found = read_audio(tmp_path / "it's a sound", "sound", 16000) / 32768
    assert len(found) == len(SPEECH)
    assert np.linalg.norm(found - SPEECH) <= error * np.linalg.norm(SPEECH)


FORMS = [
    *((kind, "PCM_16") for kind in ("WAV", "RF64", "W64", "AIFF", "CAF", "AU", "NIST", "FLAC")),
    ("OGG", "OPUS"),
    ("OGG", "VORBIS"),
    ("MP3", "MPEG_LAYER_III"),
]


def read(data, folder, span=None):
    rewrite(folder / "sound", data)
    return read_audio(folder / "sound", "sound", 16000, span) / 32768


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_a_truncated_recording_is_refused_and_a_tagged_one_is_not(form, tmp_path):
    data = encoded(*form)
    assert len(read(data + b"TAG" + bytes(125), tmp_path)) >= len(SPEECH)
    for size in (len(data) // 2, len(data) * 2 // 3, len(data) - 9):
        with pytest.raises(KaldiMelError, match="truncated"):
            read(data[:size], tmp_path)


@pytest.mark.parametrize("claimed", [2, 8000])
def test_a_wav_whose_recorder_stopped_before_it_renewed_the_header(claimed, tmp_path):
    data = encoded("WAV", "PCM_16")
    found = read(data[:40] + struct.pack("<I", claimed) + data[44:], tmp_path)
    assert np.array_equal(found, SPEECH)


def test_a_long_chunk_after_the_samples_is_no_sound(tmp_path):
    chunk = b"id3 " + struct.pack("<I", 9000) + np.random.default_rng(0).bytes(9000)
    assert np.array_equal(read(encoded("WAV", "PCM_16") + chunk, tmp_path), SPEECH)


@pytest.mark.parametrize("samples", [1000, 4096, 8193, len(SPEECH)])
def test_a_streamed_flac_has_no_length(samples, tmp_path):
    soundfile.write(buffer := io.BytesIO(), SPEECH[:samples], 16000, format="FLAC")
    data = buffer.getvalue()
    assert np.array_equal(read(data[:22] + bytes(4) + data[26:], tmp_path), SPEECH[:samples])


def ogg_pages(data):
    return [b"OggS\0" + page for page in data.split(b"OggS\0")[1:]]


def test_an_ogg_needs_no_mark_on_its_last_page(tmp_path):
    *pages, last = ogg_pages(encoded("OGG", "VORBIS"))
    last, check = bytearray(last[:5] + b"\0" + last[6:22] + bytes(4) + last[26:]), 0
    for byte in last:
        check ^= byte << 24
        for _ in range(8):
            check = (check << 1 ^ 0x04C11DB7 * (check >> 31)) & 0xFFFFFFFF
    last[22:26] = check.to_bytes(4, "little")
    assert len(read(b"".join([*pages, last]), tmp_path)) == len(SPEECH)


def test_a_chain_of_ogg_streams_is_read_to_its_end(tmp_path):
    data = encoded("OGG", "VORBIS")
    one = read(data, tmp_path)
    assert np.array_equal(read(data * 2, tmp_path), np.tile(one, 2))
    assert np.array_equal(read(data * 2, tmp_path, (2, 4)), np.tile(one, 2)[32000:64000])
    with pytest.raises(KaldiMelError, match="sample rate and number of channels"):
        read(data + encoded("OGG", "VORBIS", 8000), tmp_path)


@pytest.mark.skipif(not callable(signal.getsignal(signal.SIGINT)), reason="Ctrl-C is ignored")
def test_a_ctrl_c_within_the_library_is_not_lost(tmp_path, monkeypatch):
    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return read_at(*arguments)

    monkeypatch.setattr("kaldi_mel.formats.audio.sndfile.read_at", interrupted)
    with pytest.raises(KeyboardInterrupt):
        read(encoded("WAV", "PCM_16"), tmp_path)


@pytest.mark.parametrize("claimed", [0, 0x7FFFF000, 0xFFFFFFFF])
def test_a_streamed_wav_has_no_length(claimed, tmp_path):
    data = encoded("WAV", "PCM_16")
    data = data[:40] + struct.pack("<I", claimed) + data[44:]
    (tmp_path / "sound").write_bytes(data)
    for source in (data, tmp_path / "sound"):
        assert np.array_equal(read_audio(source, "sound", 16000), SPEECH * 32768)


def test_the_word_data_in_a_comment_is_no_chunk(tmp_path):
    data, comment = encoded("WAV", "PCM_16"), b"note\x0e\0\0\0metadata block"
    (tmp_path / "sound").write_bytes(data[:36] + comment + data[36:])
    assert len(read_audio(tmp_path / "sound", "sound", 16000)) == len(SPEECH)


def test_spans_round_as_in_kaldi_and_stop_at_the_end():
    assert np.array_equal(read_audio(WAV, "", 16000, (1.001, 2.002)), SPEECH[16016:32032] * 32768)
    assert len(read_audio(WAV, "", 16000, (1, 1e300))) == len(SPEECH) - 16000
    assert len(read_audio(WAV, "", 16000, (60, 61))) == 0


def test_a_header_with_a_rate_of_one_hertz_is_refused():
    data = encoded("WAV", "PCM_16")[:20044]
    with pytest.raises(KaldiMelError, match="sample rate from 1000"):
        read_audio(data[:24] + struct.pack("<I", 1) + data[28:], "sound", 16000)


def test_a_long_recording_comes_in_blocks_that_join_without_a_seam(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.1, (44100 * 15, 2)).astype(np.float32)
    soundfile.write(tmp_path / "long.wav", noise, 44100, "FLOAT")
    blocks = list(audio_blocks(tmp_path / "long.wav", "long", 16000, channel=1))
    assert max(map(len, blocks)) < 16000 * 4
    whole = resample(noise[:, 1].copy(), 44100, 16000)
    np.testing.assert_allclose(np.concatenate(blocks) / 32768, whole, atol=1e-6)
