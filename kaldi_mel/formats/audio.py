"""Audio files and piped audio, as mono samples at the model's rate."""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import open_file, refuse_lfs_pointer
from kaldi_mel.model.arrays import Floats

MAX_SECONDS = 4 * 3600  # of one utterance
_FULL_SCALE = 32768  # Kaldi computes features on 16-bit sample values
_UNKNOWN_SIZE = 0x7FFF0000  # programs that stream a WAV claim at least this, or nothing
_BLOCK = 1 << 20


def read_audio(
    source: Path | bytes, name: str, rate: float, span: tuple[float, float] | None = None
) -> Floats:
    """Samples on Kaldi's scale, with channels averaged. A `span` that ends below 0 runs on."""
    with _opened(source, name) as sound:
        start, end = span or (0, -1)
        if start > 0:
            sound.seek(min(int(start * sound.samplerate), sound.frames))
        wanted = (
            sound.frames if end < 0 else int(end * sound.samplerate) - int(start * sound.samplerate)
        )
        if wanted > MAX_SECONDS * sound.samplerate:
            raise KaldiMelError(
                f"{name}: expected at most {MAX_SECONDS} s in an utterance, found "
                f"{wanted / sound.samplerate:.0f} s.\nCut it up with a segments file or a TextGrid."
            )
        blocks = [np.zeros(0, dtype=np.float32)]
        while wanted > 0 and len(
            block := sound.read(min(wanted, _BLOCK), "float32", always_2d=True)
        ):
            blocks.append(block.mean(axis=1))
            wanted -= len(block)
        return resample(np.concatenate(blocks), sound.samplerate, rate) * _FULL_SCALE


def audio_seconds(source: Path | bytes, name: str) -> float:
    with _opened(source, name) as sound:
        return float(sound.frames / sound.samplerate)


def resample(samples: Floats, rate: float, new_rate: float) -> Floats:
    if rate == new_rate or len(samples) == 0:
        return samples
    import soxr

    return np.asarray(soxr.resample(samples, rate, new_rate))


@contextmanager
def _opened(source: Path | bytes, name: str) -> Iterator[soundfile.SoundFile]:
    with io.BytesIO(source) if isinstance(source, bytes) else open_file(source) as file:
        head, size = file.read(4096), file.seek(0, io.SEEK_END)
        refuse_lfs_pointer(head, name)
        at = head.find(b"data", 12) + 4 if head.startswith(b"RIFF") else -1
        if 12 < at <= len(head) - 4:
            claimed, present = struct.unpack_from("<I", head, at)[0], size - at - 4
            if isinstance(source, bytes):  # a pipe cannot go back to fill in its header
                file.seek(at)
                file.write(struct.pack("<I", min(claimed or present, present)))
            elif present + 1 < claimed < _UNKNOWN_SIZE:
                raise KaldiMelError(
                    f"{name}: the file is truncated: expected {claimed} bytes of audio, found "
                    f"{present}.\nCopy it again."
                )
        file.seek(0)
        try:
            with soundfile.SoundFile(file) as sound:
                yield sound
        except soundfile.LibsndfileError as error:
            raise KaldiMelError(
                f"{name}: expected WAV, FLAC, MP3, Ogg or Opus audio, found a truncated or "
                f"damaged file, or one of another kind ({error.error_string}).\nConvert it to WAV."
            ) from None
