"""The one feature pipeline: raw features, the speaker's CMVN, then deltas or splicing with LDA."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from kaldi_mel.errors import Fault, UnusableUtteranceError
from kaldi_mel.features.front_end import FrontEnd
from kaldi_mel.features.vtln import VtlnMap
from kaldi_mel.model.arrays import Bools, Floats

_BLOCK = 2048  # frames whose windows are laid out at once
MAX_VALUE = 1e9  # beyond this, squares overflow the single-precision sums


@dataclass(frozen=True, eq=False)
class FeatureSpec:
    """Deltas and LDA are both one matrix on a window of frames."""

    raw_dim: int
    left: int
    right: int
    matrix: Floats  # (dim, raw_dim * window + 1), bias last
    description: str
    front_end: FrontEnd
    frame_seconds: float
    norm_means: bool = True
    norm_vars: bool = False
    skip_dims: tuple[int, ...] = ()
    reverse_cmvn: bool = False
    cmvn_of_transcribed: bool = False  # MFA leaves out recordings that have no transcript
    truncates: bool = False  # `add-deltas --truncate`: dimensions beyond `raw_dim` are dropped
    vtln: VtlnMap | None = None  # the data's warp factors, for audio
    config_files: tuple[Path, ...] = ()  # where the front end and those factors were looked up
    # By name, each G such that exp(a G) warps an axis of these features by the amount a.
    warps: dict[str, Floats] = field(default_factory=dict)

    def truncated(self, raw: Floats) -> Floats:
        return raw[:, : self.raw_dim] if self.truncates else raw

    def finish(self, raw: Floats, cmvn: Floats) -> Floats:
        """The model's features, of shape (frames, dim).

        `raw` has shape (frames, raw_dim), and the statistics `cmvn` have (2, raw_dim + 1).
        """
        features: Floats = np.empty((len(raw), len(self.matrix)), dtype=np.float32)
        for number, block in enumerate(self.finished_blocks(raw, cmvn)):
            features[number * _BLOCK :][: len(block)] = block
        return features

    def finished_blocks(self, raw: Floats, cmvn: Floats) -> Iterator[Floats]:
        """What `finish` gives, a run of frames at a time."""
        count = max(float(cmvn[0, -1]), 1e-10)
        mean, scale = cmvn[0, :-1] / count, np.ones(self.raw_dim)
        if self.norm_vars:
            scale = np.maximum(cmvn[1, :-1] / count - mean**2, 1e-10) ** -0.5
        mean = mean * self.norm_means
        mean[list(self.skip_dims)], scale[list(self.skip_dims)] = 0, 1
        if self.reverse_cmvn:
            mean, scale = -mean * scale, 1 / scale
        for start in range(0, len(raw), _BLOCK):
            size = min(_BLOCK, len(raw) - start)
            rows = np.arange(start - self.left, start + size + self.right)
            padded = raw.take(rows, axis=0, mode="clip").astype(np.float32, copy=False)
            padded -= mean.astype(np.float32)
            if self.norm_vars:
                padded *= scale.astype(np.float32)
            shape = (size, self.matrix.shape[1] - 1)
            windows = np.ndarray(shape, np.float32, padded, strides=padded.strides)
            block: Floats = windows.copy() @ self._weights
            block += self.matrix[:, -1]
            yield block

    @cached_property
    def _weights(self) -> Floats:
        return np.ascontiguousarray(self.matrix[:, :-1].T, dtype=np.float32)


def delta_matrix(raw_dim: int, order: int, window: int) -> Floats:
    """What Kaldi's `add-deltas` does to a window of `order * window` frames each side.

    Returns shape (dim, raw_dim * frames + 1).
    """
    steps = np.arange(-window, window + 1)
    kernels = [np.ones(1)]
    for _ in range(order):
        kernels.append(np.convolve(kernels[-1], steps / (steps**2).sum()))
    taps = [np.pad(kernel, (order - i) * window) for i, kernel in enumerate(kernels)]
    return np.pad(np.kron(taps, np.eye(raw_dim)), ((0, 0), (0, 1))).astype(np.float32)


def delta_warps(raw_dim: int, order: int, generator: Floats | None) -> dict[str, Floats]:
    """The `warps` of features with deltas, each of shape (dim, dim).

    `generator`, shape (raw_dim, raw_dim), is the statics' VTLN warp if they are plain cepstra.
    """
    warps: dict[str, Floats] = {}
    if generator is not None:
        warps["frequency_warp"] = np.kron(np.eye(order + 1), generator)
    if order:  # speaking faster by a factor scales the nth derivative by its nth power
        warps["time_warp"] = np.diag(np.repeat(np.arange(order + 1.0), raw_dim))
    return warps


def cmvn_stats(raw: Floats, muted: Bools | None = None) -> Floats:
    """Kaldi's layout: sums and the count, over sums of squares and a zero. Shape (2, dim + 1).

    The frames that are `muted`, of shape (frames,), do not count.
    """
    stats = np.zeros((2, raw.shape[1] + 1))
    for start in range(0, len(raw), _BLOCK):
        block = raw[start : start + _BLOCK].astype(np.float64)
        if muted is not None:
            block = block[~muted[start : start + _BLOCK]]
        stats[0] += [*block.sum(axis=0), len(block)]
        stats[1, :-1] += np.einsum("fd,fd->d", block, block)
    return stats


def usable(frames: Floats) -> Floats:
    """The frames in single precision, unless there are none or some are not numbers."""
    if frames.size == 0:
        raise UnusableUtteranceError("no frames", Fault.NO_FRAMES)
    if not (frames.max() < MAX_VALUE and frames.min() > -MAX_VALUE):
        raise UnusableUtteranceError("NaN or infinite features", Fault.BAD_FEATURES)
    return frames.astype(np.float32, copy=False)
