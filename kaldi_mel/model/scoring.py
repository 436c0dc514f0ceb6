"""Log-likelihoods of frames under pdfs, sixteen frames at a time."""

import numpy as np

from kaldi_mel.compiled.kernel import kernel
from kaldi_mel.compiled.types import Float32Rows, Int64s
from kaldi_mel.compiled.vectors import (
    LANES,
    Vector,
    exp,
    load,
    log,
    maximum,
    prefetch,
    splat,
    splat_at,
    store,
)
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.gmm import NEVER, Gmms


class Scorer:
    """Scores frames against some or all pdfs of a model."""

    def __init__(self, gmms: Gmms, pdfs: Ints | None = None) -> None:
        self.gmms = gmms if pdfs is None else gmms.select(pdfs)

    def __call__(self, frames: Floats) -> Floats:
        """From shape (frames, dim) to (frames, pdfs)."""
        gmms = self.gmms
        result = np.empty((len(frames), gmms.num_pdfs), dtype=np.float32)
        block = np.empty((gmms.dim + 1, LANES), dtype=np.float32)
        _score_all(gmms.packed, gmms.offsets, checked_frames(gmms, frames), block, result)
        return result


def checked_frames(gmms: Gmms, frames: Floats) -> Floats:
    """Frames of shape (frames, dim), as a kernel may read them."""
    if frames.shape[1:] != (gmms.dim,):
        raise ValueError(f"expected frames of shape (frames, {gmms.dim}), found {frames.shape}")
    return np.ascontiguousarray(frames, dtype=np.float32)


@kernel
def _score_all(
    packed: Float32Rows, offsets: Int64s, frames: Float32Rows, block: Float32Rows, out: Float32Rows
) -> None:
    dim = frames.shape[1]  # the block's row of this number holds a pdf's scores
    for start in range(0, len(frames), LANES):
        fill_block(frames, start, block)
        for pdf in range(out.shape[1]):
            store(block, dim * LANES, score_block(packed, offsets[pdf], offsets[pdf + 1], block))
            for lane in range(min(LANES, len(frames) - start)):
                out[start + lane, pdf] = block[dim, lane]


def fill_block(frames: Floats, start: int, block: Floats) -> None:
    """Puts the frames from `start` in the columns of `block`. The last frame fills it up."""
    for lane in range(LANES):
        frame = min(start + lane, len(frames) - 1)
        for d in range(frames.shape[1]):
            block[d, lane] = frames[frame, d]


def score_block(packed: Floats, first: int, stop: int, block: Floats) -> Vector:
    """A block's log-likelihoods under the mixture of rows `first` up to `stop` of `Gmms.packed`.

    The sums of four Gaussians stay in registers. The last row of `packed` fills up the last four.
    """
    width, padding = packed.shape[1], len(packed) - 1
    dim = width // 2
    peak, mass = splat(NEVER), splat(0.0)
    for row in range(first, stop, 4):
        at0 = row * width
        at1 = (row + 1 if row + 1 < stop else padding) * width
        at2 = (row + 2 if row + 2 < stop else padding) * width
        at3 = (row + 3 if row + 3 < stop else padding) * width
        sum0, sum1 = splat_at(packed, at0 + 2 * dim), splat_at(packed, at1 + 2 * dim)
        sum2, sum3 = splat_at(packed, at2 + 2 * dim), splat_at(packed, at3 + 2 * dim)
        for d in range(dim):
            prefetch(packed, at0 + 8 * (width + d))  # the four after the next
            x = load(block, d * LANES)
            sum0 += x * (splat_at(packed, at0 + d) + x * splat_at(packed, at0 + dim + d))
            sum1 += x * (splat_at(packed, at1 + d) + x * splat_at(packed, at1 + dim + d))
            sum2 += x * (splat_at(packed, at2 + d) + x * splat_at(packed, at2 + dim + d))
            sum3 += x * (splat_at(packed, at3 + d) + x * splat_at(packed, at3 + dim + d))
        top = maximum(maximum(maximum(sum0, sum1), maximum(sum2, sum3)), peak)
        mass = mass * exp(peak - top) + exp(sum0 - top) + exp(sum1 - top)
        mass += exp(sum2 - top) + exp(sum3 - top)
        peak = top
    return peak + log(mass)
