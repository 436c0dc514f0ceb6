"""VTLN and speaking-rate normalisation, as warps of the frequency and time axes.

On cepstra with deltas each is a linear transform with one parameter, which a second of speech
can fix. Pitz and Ney (2005) show this for frequency.
"""

from functools import lru_cache

import numpy as np

from kaldi_mel.adapt.speech import Source, Speech
from kaldi_mel.model.arrays import Bools, Floats, Ints
from kaldi_mel.model.gmm import Gmms, expand_frames
from kaldi_mel.model.stats import aligned_log_likelihoods

# An amount is the logarithm of the factor by which an axis is stretched (at low frequencies).
_AMOUNTS = np.linspace(-0.3, 0.3, 13)  # the grid of the search; it spans men to small children
_SPREAD = 0.12  # the prior's deviation; chosen on held-out learners
_FRAMES_A_SAMPLE = 5  # frames that count as one observation, as neighbours are correlated
# These only save time.
_MOST_FRAMES = 1000  # are plenty for one number
_STRIDE = 2  # points of the grid on each side that are tried at a time
_HALVINGS = 12  # of the exponent, before a Taylor series of second order


def warp_matrix(generator: Floats, amounts: Floats | float) -> Floats:
    """exp(amount * generator) for each amount: shapes (dim, dim) and (...) to (..., dim, dim).

    SciPy's `expm` would take longer to import than this does to run.
    """
    small = np.multiply.outer(amounts, generator) / 2**_HALVINGS
    return np.linalg.matrix_power(np.eye(len(generator)) + small + small @ small / 2, 2**_HALVINGS)


def best_warps(source: Source, speech: Speech) -> tuple[dict[str, float], Floats | None]:
    """The likeliest amount of each of the source's warps in turn, and their transform.

    That has shape (dim, dim + 1), or is None if there is no warp or no speech.
    """
    silent, dim = source.hierarchy.silent_pdf, source.gmms.dim
    spoken = int(speech.pdf_counts(len(silent))[~silent].sum())
    if not (spoken and source.warps):
        return {}, None
    step, parts = -(-spoken // _MOST_FRAMES), []
    for expanded, labels in speech.blocks():
        rows = np.flatnonzero(~silent[labels])[::step]
        parts.append((expanded[rows, :dim], labels[rows]))
    frames, pdfs = map(np.concatenate, zip(*parts, strict=True))
    amounts, matrix = {}, np.eye(dim)
    for name, generator in source.warps.items():
        amounts[name] = _best_amount(source.gmms, generator, frames @ matrix.T, pdfs)
        matrix = warp_matrix(generator, amounts[name]) @ matrix
    return amounts, np.pad(matrix, ((0, 0), (0, 1)))


def _best_amount(gmms: Gmms, generator: Floats, frames: Floats, pdfs: Ints) -> float:
    """Searches on whole mixtures, as a far speaker's unwarped frames go to the wrong Gaussians.

    `generator` has shape (dim, dim), `frames` (frames, dim) and `pdfs` (frames,).
    """
    scores, best = np.full(len(_AMOUNTS), -np.inf), len(_AMOUNTS) // 2
    # The score has one peak, so the grid is filled in only around the best point so far.
    while np.isinf(scores[max(best - 1, 0) : best + 2]).any():
        new = np.isinf(scores) & (np.abs(np.arange(len(scores)) - best) <= _STRIDE)
        scores[new] = np.nan_to_num(_log_posteriors(gmms, generator, frames, pdfs, new))
        best = int(np.argmax(scores))
    if best in (0, len(scores) - 1):
        return float(_AMOUNTS[best])
    curve, slope, _ = np.polyfit(_AMOUNTS[best - 1 : best + 2], scores[best - 1 : best + 2], 2)
    return float(-slope / (2 * curve))


@lru_cache(maxsize=8)
def _grid(generator: bytes, dim: int) -> Floats:
    """Each amount's matrix, transposed. Shape (amounts, dim, dim)."""
    matrices = warp_matrix(np.frombuffer(generator).reshape(dim, dim), _AMOUNTS)
    return np.ascontiguousarray(matrices.transpose(0, 2, 1), dtype=np.float32)


def _log_posteriors(
    gmms: Gmms, generator: Floats, frames: Floats, pdfs: Ints, tried: Bools
) -> Floats:
    """Of the `tried` points of the grid, up to a constant. The other shapes are those of `_best_amount`."""
    amounts, matrices = _AMOUNTS[tried], _grid(generator.astype(float).tobytes(), gmms.dim)[tried]
    expanded = expand_frames((frames.astype(np.float32) @ matrices).reshape(-1, gmms.dim))
    fits = aligned_log_likelihoods(gmms, expanded, np.tile(pdfs, len(amounts)))
    fits = fits.reshape(len(amounts), -1).sum(axis=1) + len(pdfs) * amounts * generator.trace()
    scores: Floats = fits / _FRAMES_A_SAMPLE - (amounts / _SPREAD) ** 2 / 2
    return scores
