"""The Gaussian mixtures of a whole model, in flat arrays."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kaldi_mel.model.arrays import Floats, Ints, offsets_of, ranges
from kaldi_mel.model.rows import with_squares

LOG_2PI = float(np.log(2 * np.pi))
# The log-weight of a Gaussian that never fires. Finite, so that products stay finite.
_BLOCK_FRAMES = 1024  # few enough to stay in the processor's cache
NEVER = -1e30


@dataclass(frozen=True, eq=False)
class Gmms:
    """Diagonal mixtures. Pdf p owns Gaussians `offsets[p]:offsets[p + 1]`."""

    offsets: Ints  # (pdfs + 1,)
    weights: Floats  # (gaussians,)
    means: Floats  # (gaussians, dim)
    precisions: Floats  # (gaussians, dim), inverse variances
    # The file's own gconsts and scaled means, so that an unchanged model is rewritten exactly.
    as_read: tuple[Floats, Floats] | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "offsets", np.ascontiguousarray(self.offsets, dtype=np.int64))
        for name in ("weights", "means", "precisions"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=np.float32))

    @property
    def num_pdfs(self) -> int:
        return len(self.offsets) - 1

    @property
    def dim(self) -> int:
        return int(self.means.shape[1])

    @cached_property
    def sizes(self) -> Ints:
        """The Gaussians of each pdf. Shape (pdfs,)."""
        return np.diff(self.offsets)

    @cached_property
    def pdf_of(self) -> Ints:
        """The pdf of each Gaussian. Shape (gaussians,)."""
        return np.repeat(np.arange(self.num_pdfs), self.sizes)

    @cached_property
    def log_dets(self) -> Floats:
        """ln |2 pi Sigma| of each Gaussian. Shape (gaussians,)."""
        ones = np.ones(self.dim, dtype=np.float32)
        log_dets: Floats = self.dim * LOG_2PI - np.log(self.precisions) @ ones
        return log_dets

    @cached_property
    def packed(self) -> Floats:
        """Rows whose product with [x, x^2, 1] is a weighted log-density.

        Shape (gaussians + 1, 2 dim + 1). The extra row never fires, and serves as padding.
        """
        dim = self.dim
        packed = np.empty((len(self.weights) + 1, 2 * dim + 1), dtype=np.float32)
        scaled = np.multiply(self.means, self.precisions, out=packed[:-1, :dim])
        np.multiply(self.precisions, -0.5, out=packed[:-1, dim:-1])
        with np.errstate(divide="ignore"):
            log_weights = np.maximum(np.log(self.weights), NEVER)
        distances = np.einsum("gd,gd->g", scaled, self.means)
        packed[:-1, -1] = log_weights - 0.5 * (self.log_dets + distances)
        packed[-1] = 0
        packed[-1, -1] = NEVER
        return packed

    @cached_property
    def fingerprint(self) -> str:
        """Ties a stored hierarchy, prior or profile to this model."""
        digest = hashlib.sha256(self.offsets.astype("<i8").tobytes())
        for values in (self.weights, self.means, self.precisions):
            digest.update(np.ascontiguousarray(values, dtype="<f4").data)
        return digest.hexdigest()[:16]

    def gaussians_of(self, pdfs: Ints) -> Ints:
        """The Gaussians of `pdfs`, of shape (n,), one mixture after another."""
        return ranges(self.offsets[pdfs], self.sizes[pdfs])

    def select(self, pdfs: Ints) -> "Gmms":
        """The mixtures of `pdfs`, of shape (n,), in that order. A pdf may repeat."""
        index = self.gaussians_of(pdfs)
        chosen = Gmms(
            offsets_of(self.sizes[pdfs]),
            self.weights[index],
            self.means.take(index, axis=0),
            self.precisions.take(index, axis=0),
        )
        chosen.__dict__["log_dets"] = self.log_dets[index]
        return chosen

    def with_means(self, means: Floats) -> "Gmms":
        """`means` has shape (gaussians, dim)."""
        moved = Gmms(self.offsets, self.weights, means, self.precisions)
        moved.__dict__["log_dets"] = self.log_dets
        return moved

    def per_pdf(self, values: Floats) -> Floats:
        """The weighted sum over each mixture. Shape (gaussians, ...) to (pdfs, ...)."""
        weights = self.weights.reshape(-1, *[1] * (values.ndim - 1))
        return np.add.reduceat(weights * values, self.offsets[:-1], dtype=np.float64)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance of each whole mixture, both of shape (pdfs, dim)."""
        mass = self.per_pdf(np.ones_like(self.weights))[:, None]
        means = self.per_pdf(self.means) / mass
        spread = 1 / self.precisions + (self.means - means[self.pdf_of]) ** 2
        return means, self.per_pdf(spread) / mass


def concatenate(parts: Sequence[Gmms]) -> Gmms:
    return Gmms(
        offsets_of(np.concatenate([part.sizes for part in parts])),
        np.concatenate([part.weights for part in parts]),
        np.concatenate([part.means for part in parts]),
        np.concatenate([part.precisions for part in parts]),
    )


def best_gaussian_scores(gmms: Gmms, frames: Floats) -> Floats:
    """Each frame's score under the Gaussian that fits it best. Shape (frames, dim) to (frames,)."""
    best = np.empty(len(frames), dtype=np.float32)
    for start in range(0, len(frames), _BLOCK_FRAMES):
        block = slice(start, start + _BLOCK_FRAMES)
        best[block] = (gmms.packed[:-1] @ expand_frames(frames[block])[:-1].T).max(axis=0)
    return best


def single_gaussians(means: Floats, variances: Floats) -> Gmms:
    """A model with one Gaussian a pdf. Both arrays have shape (pdfs, dim)."""
    return Gmms(np.arange(len(means) + 1), np.ones(len(means)), means, 1 / variances)


def expand_frames(frames: Floats) -> Floats:
    """Each frame as [x, x^2, 1], and a last row of zeros that serves as padding.

    Shape (frames, dim) to (frames + 1, 2 dim + 1).
    """
    return with_squares(frames)
