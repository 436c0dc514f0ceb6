"""Per-Gaussian statistics of aligned frames."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kaldi_mel.compiled.kernel import kernel
from kaldi_mel.compiled.types import Float32Rows, Float32s, Float64Rows, Float64s, Int32s, Int64s
from kaldi_mel.compiled.vectors import LANES, exp, load, prefetch, splat, store, total
from kaldi_mel.model.arrays import Bools, Floats, Ints
from kaldi_mel.model.gmm import NEVER, Gmms

# These save time, and were chosen so as to change no result beyond rounding.
MIN_COUNT = 1e-3  # frames; a Gaussian with less counts as unseen
_LEAST_POSTERIOR = 1e-8  # of a Gaussian that takes a share of a frame
_SUMMED = 256  # frames that are summed in single precision before double takes over

_FITS, _TARGETS, _SUMS, _DOMINANT_SUMS = range(4)  # what `_visit` finds


@dataclass(frozen=True, eq=False)
class Stats:
    """Counts, sums and sums of squares of the Gaussians that were seen. They add."""

    gaussians: Ints  # (seen,), ascending
    moments: Floats  # (seen, 2 dim + 1): sums of [x, x^2, 1]
    log_likelihood: float = 0.0

    @cached_property
    def counts(self) -> Floats:
        """Shape (seen,). The sums and the squares have shape (seen, dim)."""
        return self.moments[:, -1].copy()

    @property
    def sums(self) -> Floats:
        return self.moments[:, : self.moments.shape[1] // 2]

    @property
    def squares(self) -> Floats:
        return self.moments[:, self.moments.shape[1] // 2 : -1]

    def residuals(self, means: Floats) -> Floats:
        """Sums of x - mean, for the seen Gaussians' `means` of shape (seen, dim)."""
        return self.sums - self.counts[:, None] * means

    def scatter(self, means: Floats) -> Floats:
        """Sums of (x - mean)^2. They and `means` have shape (seen, dim)."""
        if means.shape != self.sums.shape:
            raise ValueError(f"expected means of shape {self.sums.shape}, found {means.shape}")
        found = np.array(means, dtype=float, order="C")
        _scatter(np.ascontiguousarray(self.moments, dtype=float), found)
        return found

    def where(self, keep: Bools) -> "Stats":
        """`keep` has shape (seen,)."""
        if keep.all():
            return self
        moments = self.moments.compress(keep, axis=0)
        return Stats(self.gaussians[keep], moments, self.log_likelihood)

    def __add__(self, other: "Stats") -> "Stats":
        if len(self.gaussians) == 0:
            return other
        gaussians = np.union1d(self.gaussians, other.gaussians)
        moments = np.zeros((len(gaussians), self.moments.shape[1]))
        for part in (self, other):
            moments[np.searchsorted(gaussians, part.gaussians)] += part.moments
        return Stats(gaussians, moments, self.log_likelihood + other.log_likelihood)


@kernel
def _scatter(moments: Float64Rows, means: Float64Rows) -> None:
    dim = means.shape[1]
    for g in range(len(means)):
        count = moments[g, 2 * dim]
        for d in range(dim):
            mean = means[g, d]
            scatter = moments[g, dim + d] - mean * (2 * moments[g, d] - count * mean)
            means[g, d] = 0.0 if scatter < 0 else scatter


def no_stats(dim: int) -> Stats:
    return Stats(np.zeros(0, dtype=np.int64), np.zeros((0, 2 * dim + 1)))


def accumulate(gmms: Gmms, expanded: Floats, pdfs: Ints, *, dominant: bool = False) -> Stats:
    """Statistics of frames within their aligned pdfs. A pdf below 0 skips its frame.

    `expanded` has shape (frames + 1, 2 dim + 1), as from `expand_frames`, and `pdfs` (frames,).
    With `dominant`, each frame goes wholly to its best Gaussian.
    """
    found = _visited(gmms, expanded, pdfs, _DOMINANT_SUMS if dominant else _SUMS)
    return Stats(found.gaussians, found.moments, float(found.fits.sum()))


def aligned_log_likelihoods(gmms: Gmms, expanded: Floats, pdfs: Ints) -> Floats:
    """Each frame's log-likelihood under its aligned pdf, shape (frames,). See `accumulate`."""
    return _visited(gmms, expanded, pdfs, _FITS).fits


def expected_rows(gmms: Gmms, expanded: Floats, pdfs: Ints) -> Floats:
    """Each frame's posterior mean of the rows of `Gmms.packed`, shape (frames, 2 dim + 1).

    See `accumulate`. A skipped frame's row is arbitrary.
    """
    return _visited(gmms, expanded, pdfs, _TARGETS).targets[:, : expanded.shape[1]]


class _Found(NamedTuple):
    fits: Float64s  # (frames,)
    targets: Float32Rows  # (frames, whole vectors)
    gaussians: Int64s  # (seen,)
    moments: Float64Rows  # (seen, 2 dim + 1)


class _Scratch(NamedTuple):
    frame: Float32s  # (whole vectors,), one frame and then zeros
    mask: Float32s  # ones in the place of that frame
    shares: Float32s  # of the Gaussians of one pdf, and a vector more
    sums: Float32Rows  # (Gaussians of one pdf, whole vectors)


def _visited(gmms: Gmms, expanded: Floats, pdfs: Ints, wanted: int) -> _Found:
    packed, count, most = gmms.packed, len(pdfs), int(gmms.sizes.max(initial=0))
    width = packed.shape[1]
    if expanded.shape != (count + 1, width) or pdfs.max(initial=-1) >= gmms.num_pdfs:
        raise ValueError(
            f"expected {count + 1} rows of {width} and pdfs below {gmms.num_pdfs}, "
            f"found shape {expanded.shape} and pdfs up to {pdfs.max(initial=-1)}"
        )
    if width < LANES:  # a row's last vector runs on into the next rows, so there must be enough
        packed, expanded = (np.pad(rows, ((0, LANES), (0, 0))) for rows in (packed, expanded))
    order = pdfs.astype(np.int16 if gmms.num_pdfs < 2**15 else np.int32).argsort(kind="stable")
    whole = -(-width // LANES) * LANES
    room = min(len(gmms.weights), most * count) if wanted >= _SUMS else 0
    found = _Found(
        np.zeros(count),
        np.empty((count if wanted == _TARGETS else 0, whole), dtype=np.float32),
        np.empty(room, dtype=np.int64),
        np.empty((room, width)),
    )
    frame, shares = np.empty(whole, dtype=np.float32), np.empty(most + LANES, dtype=np.float32)
    mask, sums = (np.arange(whole) < width).astype("f4"), np.zeros((most, whole), dtype=np.float32)
    frames, own = np.ascontiguousarray(expanded, dtype=np.float32), pdfs.astype(np.int32)
    scratch = _Scratch(frame, mask, shares, sums)
    seen = _visit(packed, gmms.offsets, frames, own, order, wanted, scratch, found)
    found.gaussians.resize(seen, refcheck=False)
    found.moments.resize((seen, width), refcheck=False)
    return found


@kernel
def _visit(
    packed: Float32Rows,
    offsets: Int64s,
    frames: Float32Rows,
    pdfs: Int32s,
    order: Int64s,
    wanted: int,
    scratch: _Scratch,
    found: _Found,
) -> int:
    """Takes the frames in `order`, which is that of their pdfs. Returns the Gaussians seen."""
    x, shares, sums = scratch.frame, scratch.shares, scratch.sums
    width, whole = packed.shape[1], len(x)
    seen = summed = fetched = 0
    for i in range(len(order)):
        frame = order[i]
        pdf = pdfs[frame]
        if pdf < 0:
            continue
        first, size = offsets[pdf], offsets[pdf + 1] - offsets[pdf]
        if i >= fetched:  # a pdf begins, so the next one's Gaussians are sent for
            while fetched < len(order) and pdfs[order[fetched]] <= pdf:
                fetched += 1
            later = pdfs[order[min(fetched, len(order) - 1)]]
            for at in range(offsets[later] * width, offsets[later + 1] * width, LANES):
                prefetch(packed, at)
        for at in range(0, whole, LANES):
            prefetch(frames, order[min(i + 4, len(order) - 1)] * width + at)
            store(x, at, load(frames, frame * width + at) * load(scratch.mask, at))
        for g in range(0, size, 4):  # beyond the last Gaussian, it repeats that one
            row0, last = (first + g) * width, (first + size - 1) * width
            row1, row2, row3 = (
                min(row0 + width, last),
                min(row0 + 2 * width, last),
                min(row0 + 3 * width, last),
            )
            sum0 = sum1 = sum2 = sum3 = splat(0.0)
            for at in range(0, whole, LANES):
                part = load(x, at)
                sum0 += part * load(packed, row0 + at)
                sum1 += part * load(packed, row1 + at)
                sum2 += part * load(packed, row2 + at)
                sum3 += part * load(packed, row3 + at)
            shares[g], shares[g + 1] = total(sum0), total(sum1)
            shares[g + 2], shares[g + 3] = total(sum2), total(sum3)
        peak, best = np.float32(NEVER), 0
        for g in range(size):
            peak, best = (shares[g], g) if shares[g] > peak else (peak, best)
        store(shares, size, splat(NEVER))
        masses = splat(0.0)
        for g in range(0, size, LANES):
            store(shares, g, exp(load(shares, g) - splat(peak)))
            masses += load(shares, g)
        mass = total(masses)
        found.fits[frame] = peak + math.log(mass)
        if wanted == _FITS:
            continue
        for at in range(0, whole if wanted == _TARGETS else 0, LANES):
            mean = splat(0.0)
            for g in range(size):
                mean += splat(shares[g]) * load(packed, (first + g) * width + at)
            store(found.targets, frame * whole + at, mean * splat(1 / mass))
        if wanted == _TARGETS:
            continue
        for g in range(size):
            share = shares[g] / mass if wanted == _SUMS else np.float32(g == best)
            for at in range(0, whole if share > _LEAST_POSTERIOR else 0, LANES):
                store(sums, g * whole + at, load(sums, g * whole + at) + splat(share) * load(x, at))
        summed, is_last = summed + 1, i + 1 == fetched
        if is_last or summed % _SUMMED == 0:
            seen = _move_sums(sums, first, size, summed > _SUMMED, is_last, found, seen)
            summed = 0 if is_last else summed
    return seen


def _move_sums(
    sums: Floats, first: int, size: int, adds: bool, is_last: bool, found: _Found, seen: int
) -> int:
    """Empties one pdf's sums into the rows from `seen`. At its last, only those seen stay."""
    moments, end, width = found.moments, seen, found.moments.shape[1]
    for g in range(size):
        count = sums[g, width - 1] + (moments[seen + g, width - 1] if adds else 0)
        if count > MIN_COUNT or not is_last:
            for at in range(width if adds else 0):
                moments[end, at] = sums[g, at] + moments[seen + g, at]
            for at in range(0 if adds else width):
                moments[end, at] = sums[g, at]
            found.gaussians[end] = first + g
            end += 1
        for at in range(0, sums.shape[1], LANES):
            store(sums, g * sums.shape[1] + at, splat(0.0))
    return end if is_last else seen
