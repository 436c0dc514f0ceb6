"""Cutting a stream of samples into Kaldi's overlapping frames, in bounded memory."""

from collections.abc import Iterable, Iterator

import numpy as np

from kaldi_mel.model.arrays import Floats

_FRAMES = 256  # at a time, so that they and their spectra stay in the processor's cache
_NOISE_SAMPLES = 1 << 20  # the dither repeats after these
_NOISE_STEP = 1 << 16


class _Noise:
    """Gaussian dither from a fixed seed, so that a run can be repeated exactly."""

    def __init__(self) -> None:
        self._drawn: Floats = np.zeros(0, np.float32)

    def __call__(self, start: int, count: int) -> Floats:
        start %= _NOISE_SAMPLES
        drawn = self._drawn
        if len(drawn) < min(start + count, _NOISE_SAMPLES):
            size = min(max(2 * (start + count), _NOISE_STEP), _NOISE_SAMPLES)
            self._drawn = drawn = np.random.default_rng(0).standard_normal(size).astype(np.float32)
        if start + count <= len(drawn):
            return drawn[start : start + count]
        return np.resize(np.roll(drawn, -start), count)


noise = _Noise()


def dithered(blocks: Iterable[Floats], dither: float) -> Iterator[Floats]:
    """Blocks of shape (samples,), in single precision."""
    done = 0
    for block in blocks:
        block = block.astype(np.float32, copy=False)
        yield block + np.float32(dither) * noise(done, len(block)) if dither else block
        done += len(block)


def frames_of(
    blocks: Iterable[Floats], length: int, shift: int, *, snip_edges: bool
) -> Iterator[Floats]:
    """Read-only runs of frames, each of shape (frames, length). Sizes are in samples.

    Without `snip_edges`, frames are centred on their shifts, and the signal is mirrored at its ends.
    """
    held: Floats = np.zeros(0, np.float32)
    lead = 0 if snip_edges else length // 2 - shift // 2  # of the first frame, before the signal
    start, total, done = -lead, 0, 0  # where the next frame begins in `held`
    for block in blocks:
        held, total = np.concatenate([held, block]), total + len(block)
        if len(held) < length:
            continue
        if start < 0:
            held, start = np.pad(held, (-start, 0), "symmetric"), 0
        count = max((len(held) - start - length) // shift + 1, 0)
        yield from _windows(held[start:], count, length, shift)
        done, start = done + count, start + count * shift
        dropped = max(min(start, len(held)) - length, 0)  # the rest may yet be mirrored
        held, start = held[dropped:], start - dropped
    if not snip_edges and (count := (total + shift // 2) // shift - done) > 0:
        held = np.pad(held, (max(-start, 0), length + shift), "symmetric")
        yield from _windows(held[max(start, 0) :], count, length, shift)


def _windows(samples: Floats, count: int, length: int, shift: int) -> Iterator[Floats]:
    for first in range(0, count, _FRAMES):
        shape, step = (min(_FRAMES, count - first), length), samples.itemsize
        yield np.ndarray(shape, samples.dtype, samples, first * shift * step, (shift * step, step))
