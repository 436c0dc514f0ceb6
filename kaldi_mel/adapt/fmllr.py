"""Feature-space MLLR (Gales 1998), optionally smoothed toward the identity."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kaldi_mel.adapt.mismatch import smoothing_for
from kaldi_mel.adapt.mllr import free_columns
from kaldi_mel.adapt.speech import Block, Source, Speech
from kaldi_mel.model.arrays import Floats, identity_transform, triangle_index
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.profile import Profile
from kaldi_mel.model.solvers import sweep_rows, weighted_grams
from kaldi_mel.model.stats import expected_rows
from kaldi_mel.options import TRANSFORM_KINDS, MethodOptions

SWEEPS = 40  # over the rows, as in Kaldi
# These two are numerical safeguards, and were not tuned.
_SAMPLE = 4000  # Gaussians that stand for the whole model in the smoothing statistics
_LEAST_SMOOTHING = 1e-2  # frames; keeps constant features from making a singular system


@dataclass(frozen=True, eq=False)
class FmllrStats:
    """The objective is frames ln|A| + sum over rows of (w . moment - w gram w / 2)."""

    frames: float
    gram: Floats  # (dim, dim + 1, dim + 1)
    moment: Floats  # (dim, dim + 1)

    def plus(self, other: "FmllrStats", weight: float) -> "FmllrStats":
        return FmllrStats(
            self.frames + weight * other.frames,
            self.gram + weight * other.gram,
            self.moment + weight * other.moment,
        )


def _weighted_stats(
    points: Floats, scaled_means: Floats, precisions: Floats, frames: float
) -> FmllrStats:
    """Each point's targets are its Gaussians' precisions and means times precisions. All (n, dim)."""
    gram = weighted_grams(points, precisions).take(triangle_index(points.shape[1] + 1), axis=1)
    extended = np.ones((len(points), points.shape[1] + 1))
    extended[:, :-1] = points
    return FmllrStats(frames, gram, scaled_means.astype(float).T @ extended)


def accumulate_fmllr(
    gmms: Gmms, blocks: Iterable[Block], pdf_weights: Floats | None = None
) -> FmllrStats:
    """Each frame counts with the weight of its pdf. `pdf_weights` has shape (pdfs,)."""
    dim = gmms.dim
    total = FmllrStats(0, np.zeros((dim, dim + 1, dim + 1)), np.zeros((dim, dim + 1)))
    for expanded, pdfs in blocks:
        weights = np.ones(len(pdfs)) if pdf_weights is None else pdf_weights[pdfs]
        targets = expected_rows(gmms, expanded, np.where(weights > 0, pdfs, -1))
        points = expanded[:-1, :dim]
        if pdf_weights is not None:
            rows = np.flatnonzero(weights > 0)
            points, targets = points[rows], targets[rows] * weights[rows, None].astype(np.float32)
        found = _weighted_stats(points, targets[:, :dim], -2 * targets[:, dim:-1], weights.sum())
        total = total.plus(found, 1)
    return total


@lru_cache(maxsize=4)
def model_stats(gmms: Gmms) -> FmllrStats:
    """The expected statistics of one frame drawn from the model. They choose the identity."""
    some = slice(None, None, max(1, len(gmms.weights) // _SAMPLE))
    means, variances = gmms.means[some], 1 / gmms.precisions[some]
    precisions = gmms.precisions[some] / len(means)
    stats = _weighted_stats(means, means * precisions, precisions, 1)
    index = np.arange(gmms.dim)
    stats.gram[:, index, index] += precisions.T.astype(float) @ variances
    return stats


def solve_fmllr(
    stats: FmllrStats, kind: str, start: Floats | None = None, sweeps: int = SWEEPS
) -> Floats:
    """Maximises the objective one row at a time. It and `start` have shape (dim, dim + 1)."""
    dim = len(stats.moment)
    rows, columns = np.arange(dim)[:, None], free_columns(kind, dim)
    transform = (
        identity_transform(dim) if start is None else np.array(start, dtype=float, order="C")
    )
    if kind == "bias":
        slope = stats.moment[:, -1] - np.einsum("ij,ij->i", stats.gram[:, -1], transform)
        transform[:, -1] += slope / stats.gram[:, -1, -1]
        return transform
    if kind == "full":
        inverse_gram = np.linalg.inv(stats.gram)
    else:
        within = (rows[:, :, None], columns[:, :, None], columns[:, None, :])
        inverse_gram = np.zeros(stats.gram.shape)
        inverse_gram[within] = np.linalg.inv(stats.gram[within])
    centres = (inverse_gram @ stats.moment[:, :, None])[:, :, 0].copy()
    for _ in range(1 if kind == "diag" else sweeps):
        sweep_rows(transform, inverse_gram, centres, float(stats.frames))
    return transform


def smoothed_fmllr(
    stats: FmllrStats, gmms: Gmms, kind: str, smoothing: float, sweeps: int = SWEEPS
) -> Floats:
    """The transform, shape (dim, dim + 1), smoothed toward the identity by so many frames."""
    return solve_fmllr(
        stats.plus(model_stats(gmms), max(smoothing, _LEAST_SMOOTHING)), kind, sweeps=sweeps
    )


def adapt_fmllr(source: Source, speech: Speech, options: MethodOptions) -> Profile:
    weights = None if options.adapt_silence else 1.0 - source.hierarchy.silent_pdf
    stats = accumulate_fmllr(source.gmms, speech.blocks(), weights)
    kind, notes = options.transform, []
    if not options.smoothing and stats.frames < options.transform_frames and kind != "bias":
        kind = TRANSFORM_KINDS[kind != "diag"]
        notes.append(f"{kind} transform instead of {options.transform} (too few frames)")
    share = free_columns(kind, source.gmms.dim).shape[1] / (source.gmms.dim + 1)
    transform = smoothed_fmllr(
        stats, source.gmms, kind, smoothing_for(source, speech, options) * share
    )
    return Profile(feature_transform=transform, notes=tuple(notes))
