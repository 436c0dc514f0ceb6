"""Raw features from audio that arrives in chunks of any size."""

import math
from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from kaldi_mel.console import counted, log
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.features.framing import noise
from kaldi_mel.features.front_end import FrontEnd
from kaldi_mel.model.arrays import Floats

_RATES = (1000, 768000)  # Hz
_SHORTEST = 0.3  # seconds; less is a chunk and no utterance
_ALIKE, _LONGEST_CHUNK = 3, 3.0  # so many pieces of one length, under so many seconds, are too
_MOST_CHANNELS = 64  # more means that the samples came last
# Frames computed at a time. It is fixed, as a matrix product's rounding depends on its shape.
_BLOCK = 4
# Pitch is a best path through time, normalised over a window, so it depends on the frames around.
# It is tracked for a block of frames at a time, with some frames before and after the block.
_PITCH_BLOCK, _PITCH_BEFORE, _PITCH_AFTER = 25, 100, 50


def check_rate(rate: float) -> None:
    if not (isinstance(rate, int | float | np.number) and _RATES[0] <= rate <= _RATES[1]):
        raise KaldiMelError(
            f"rate: expected {_RATES[0]} to {_RATES[1]} samples a second, found {rate!r}."
        )


def mono_samples(samples: ArrayLike) -> Floats:
    """From floats in -1 to 1 or 16-bit integers, of shape (samples,) or (samples, channels).

    Returns shape (samples,), on the 16-bit scale.
    """
    audio = np.asarray(samples)
    if audio.ndim not in (1, 2) or (audio.dtype.kind != "f" and audio.dtype != np.int16):
        raise KaldiMelError(
            f"expected float or int16 samples, found {audio.dtype} of shape {audio.shape}."
        )
    if audio.ndim == 2 and not 1 <= audio.shape[1] <= _MOST_CHANNELS:
        raise KaldiMelError(
            f"expected samples of shape (samples, channels), found {audio.shape}. Transpose them."
        )
    mono: Floats = (audio.mean(axis=1) if audio.ndim == 2 else audio).astype(np.float32)
    return mono * 32768 if audio.dtype.kind == "f" else mono


class WholeUtterances:
    """Features of one utterance at a time. It warns, once, if it seems to be given chunks."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end, self._has_warned = front_end, False
        self._lengths: deque[int] = deque(maxlen=_ALIKE)

    def features(self, samples: ArrayLike, rate: float) -> Floats:
        """Shape (frames, dim). See `mono_samples` for the samples."""
        from kaldi_mel.formats.audio import resample

        mono, front_end = mono_samples(samples), self._front_end
        check_rate(rate)
        features = front_end.compute(resample(mono, rate, front_end.rate))
        self._lengths.append(len(mono))
        seconds, repeats = len(mono) / rate, self._lengths.count(len(mono)) == _ALIKE
        if seconds < (_LONGEST_CHUNK if repeats else _SHORTEST) and not self._has_warned:
            self._has_warned = True
            log.warning(
                "Adapter.mfcc takes a whole utterance, but got %.0f ms of audio, which gives %s. "
                "The frames that span two chunks are lost.\n"
                "Join the chunks first, or give them to AdaptedModel.stream.",
                1000 * seconds,
                counted(len(features), "frame"),
            )
        return features


class ChunkedFrontEnd:
    """Gives the frames of the whole recording, a few at a time, as their samples come."""

    def __init__(self, front_end: FrontEnd, rate: float) -> None:
        check_rate(rate)
        mel = front_end.mel
        if mel.subtract_mean:
            raise KaldiMelError(
                f"{front_end.origin}: --subtract-mean needs a whole utterance, so these features cannot be streamed.\n"
                "Give whole utterances to Adapter.mfcc and AdaptedModel.decode."
            )
        # The dither is added here, so that it goes on from one chunk to the next.
        self._front_end = replace(front_end, mel=replace(mel, dither=0))
        self._dither, self._samples = np.float32(mel.dither), 0
        self._shift = int(front_end.rate * mel.frame_shift / 1000)
        self._length = int(front_end.rate * mel.frame_length / 1000)
        self.frame_seconds = self._shift / front_end.rate
        # Without --snip-edges, the frames at both ends of a piece hold mirrored samples.
        mirrored = 0 if mel.snip_edges else math.ceil(self._length / self._shift)
        self._block, self._before, self._after = (
            (_PITCH_BLOCK, _PITCH_BEFORE, _PITCH_AFTER)
            if front_end.pitch
            else (_BLOCK, mirrored, 0)
        )
        self._resampler = None
        if rate != front_end.rate:
            import soxr

            self._resampler = soxr.ResampleStream(rate, front_end.rate, 1)
        self._held: Floats = np.zeros(0, dtype=np.float32)
        self._given = 0  # frames at the start of the held samples that were already returned
        self._odd_byte, self._has_ended = b"", False
        self._none = self._front_end.compute(self._held)  # refuses features that we cannot compute

    def accept(self, chunk: ArrayLike | bytes) -> Floats:
        """The new frames, of shape (frames, dim). A chunk that is refused changes nothing.

        It is what `mono_samples` takes, or bytes of little-endian 16-bit integers, cut anywhere.
        """
        if self._has_ended:
            raise KaldiMelError("expected no audio after finish(). Begin a new stream.")
        if isinstance(chunk, bytes | bytearray):
            data = self._odd_byte + chunk
            whole = len(data) // 2
            chunk, self._odd_byte = np.frombuffer(data, "<i2", whole), data[2 * whole :]
        if not np.isfinite(samples := mono_samples(chunk)).all():
            raise KaldiMelError("expected finite samples, found NaN or infinite ones.")
        return self._frames(samples, last=False)

    def finish(self) -> Floats:
        """The last frames, of shape (frames, dim)."""
        had_ended, self._has_ended = self._has_ended, True
        return self._none if had_ended else self._frames(self._held[:0], last=True)

    def _frames(self, samples: Floats, *, last: bool) -> Floats:
        if self._resampler is not None:
            samples = self._resampler.resample_chunk(samples, last=last)
        if self._dither:
            samples = samples + self._dither * noise(self._samples, len(samples))
            self._samples += len(samples)
        self._held = np.concatenate([self._held, samples], dtype=np.float32)
        parts = [self._none]
        while len(self._held) >= (size := self._needed()):
            stop = self._given + self._block
            parts.append(self._front_end.compute(self._held[:size])[self._given : stop])
            self._given = min(stop, self._before)
            self._held = self._held[(stop - self._given) * self._shift :]
        if last:
            parts.append(self._front_end.compute(self._held)[self._given :])
        return np.concatenate(parts, dtype=np.float32)

    def _needed(self) -> int:
        """The held samples that the next block of frames takes."""
        return (self._given + self._block + self._after - 1) * self._shift + self._length
