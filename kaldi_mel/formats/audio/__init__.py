"""Audio files and piped audio, as mono samples at the model's rate."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import numpy as np
import soundfile

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.audio.movies import movie_format, open_movie, second_try
from kaldi_mel.formats.audio.mpeg import after_tags, is_mpeg, open_mpeg
from kaldi_mel.formats.audio.sndfile import open_sndfile
from kaldi_mel.formats.audio.sound import Sound, read_at
from kaldi_mel.formats.files import open_file, refuse_lfs_pointer
from kaldi_mel.model.arrays import Floats

MAX_SECONDS = 4 * 3600  # of one utterance
RATES = (1000, 768_000)  # the lowest and the highest, in Hz
_FULL_SCALE = 32768  # Kaldi computes features on 16-bit sample values
_HEAD = 1024  # bytes that tell a file's format
_OTHERS = (b"RIFF", b"RF64", b"FORM", b"fLaC", b"OggS", b"NIST")


def read_audio(
    source: Path | bytes,
    name: str,
    rate: float,
    span: tuple[float, float] | None = None,
    channel: int | None = None,
) -> Floats:
    """All of `audio_blocks`, shape (samples,)."""
    blocks = audio_blocks(source, name, rate, span, channel)
    return np.concatenate([np.zeros(0, dtype=np.float32), *blocks])


def audio_blocks(
    source: Path | bytes,
    name: str,
    rate: float,
    span: tuple[float, float] | None = None,
    channel: int | None = None,
) -> Iterator[Floats]:
    """Samples on Kaldi's scale, of one channel or their mean, in blocks of shape (samples,).

    A `span` that ends below 0 runs on. Memory does not grow with the recording's length.
    """
    with _opened(source, name) as sound:
        if channel is not None and channel >= sound.channels:
            raise KaldiMelError(
                f"{name}: expected channel {channel}, found only {sound.channels}, counted from 0.\n"
                "Correct the segments file."
            )
        start, end = (
            sound.length if time < 0 else round(min(time * sound.rate, sound.length))
            for time in span or (0, -1)
        )
        if end - start > MAX_SECONDS * sound.rate:
            raise KaldiMelError(
                f"{name}: expected at most {MAX_SECONDS} s in an utterance, found "
                f"{(end - start) / sound.rate:.0f} s.\nCut it up with a segments file or a TextGrid."
            )
        blocks: Iterator[Floats] = (_mono(block, channel) for block in _span(sound, start, end))
        if sound.rate != rate:
            blocks = _resampled(blocks, sound.rate, rate)
        for block in filter(len, blocks):
            with np.errstate(all="ignore"):  # NaN and infinity are for the caller to judge
                scaled = block * _FULL_SCALE
            yield scaled


def _span(sound: Sound, start: int, end: int) -> Iterator[Floats]:
    return sound.blocks(start, end) if start < end else iter([])


def _mono(block: Floats, channel: int | None) -> Floats:
    """Shape (samples, channels) to (samples,)."""
    if channel is not None or block.shape[1] == 1:
        return np.ascontiguousarray(block[:, channel or 0])
    with np.errstate(all="ignore"):
        mean: Floats = sum(block.T[1:], block[:, 0]) / np.float32(block.shape[1])
    return mean


def _resampled(blocks: Iterator[Floats], rate: float, new_rate: float) -> Iterator[Floats]:
    import soxr

    stream = soxr.ResampleStream(rate, new_rate, 1)
    yield from map(stream.resample_chunk, blocks)
    yield stream.resample_chunk(np.zeros(0, dtype=np.float32), last=True)


def audio_seconds(source: Path | bytes, name: str) -> float:
    with _opened(source, name) as sound:
        return float(sound.length / sound.rate)


def audio_channels(path: Path) -> int:
    with _opened(path, str(path)) as sound:
        return int(sound.channels)


def channel_powers(path: Path, span: tuple[float, float]) -> Floats:
    """The variance of each channel over a short span of seconds, shape (channels,)."""
    with _opened(path, str(path)) as sound:
        start, end = (round(min(time * sound.rate, sound.length)) for time in span)
        block = np.concatenate(
            [np.zeros((0, sound.channels), np.float32), *_span(sound, start, end)]
        )
        with np.errstate(all="ignore"):
            return np.array([own.var() if len(own) else 0.0 for own in block.T])


def resample(samples: Floats, rate: float, new_rate: float) -> Floats:
    if rate == new_rate or len(samples) == 0:
        return samples
    import soxr

    return np.asarray(soxr.resample(samples, rate, new_rate))


@contextmanager
def _opened(source: Path | bytes, name: str) -> Iterator[Sound]:
    with ExitStack() as stack:
        file = io.BytesIO(source) if isinstance(source, bytes) else open_file(source)
        try:
            sound = _by_content(stack.enter_context(file), name, stack)
            if not RATES[0] <= sound.rate <= RATES[1]:
                raise KaldiMelError(
                    f"{name}: expected a sample rate from {RATES[0]} to {RATES[1]} Hz, found "
                    f"{sound.rate}.\nThe header is damaged. Convert the recording again."
                )
            yield sound
        except soundfile.LibsndfileError as error:
            raise KaldiMelError(
                f"{name}: expected WAV, FLAC, MP3, Ogg, Opus or m4a audio, found a truncated or "
                f"damaged file, or one of another kind ({error.error_string}).\nConvert it to WAV."
            ) from None


def _by_content(file: IO[bytes], name: str, stack: ExitStack) -> Sound:
    """A file's suffix is often wrong, so its first bytes choose the reader."""
    head = read_at(file, start := after_tags(file), _HEAD)
    refuse_lfs_pointer(head, name)
    if kind := movie_format(head):
        return open_movie(file, name, kind)
    # An MP3 may begin with padding, or within a frame.
    maybe_mpeg = is_mpeg(head) or start or name.lower().endswith(".mp3")
    if maybe_mpeg and not head.startswith(_OTHERS) and (sound := open_mpeg(file, name)):
        return sound
    try:
        return open_sndfile(file, name, stack, piped=isinstance(file, io.BytesIO))
    except soundfile.LibsndfileError:
        if kind := second_try(head):
            return open_movie(file, name, kind)
        raise
