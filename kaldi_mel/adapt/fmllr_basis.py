"""A basis of feature transforms for basis fMLLR (Povey and Yao 2012), from the model alone.

Kaldi learns its basis from the gradients of training speakers, and its online decoder uses the
first 0.2 matrices for each frame heard. With no training data, the order here is by kind: offsets,
warps, scales, and then single entries among the first dimensions, which carry the most.
"""

from collections.abc import Iterable

import numpy as np

from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.gmm import Gmms

_MIXED_DIMS = 13  # the static cepstra, or the first of LDA's; keeps the file near a megabyte
_NEGLIGIBLE = 1e-6  # of a direction's length: what is left of one that the others span


def fmllr_basis(gmms: Gmms, occupancy: Floats, warps: Iterable[Floats]) -> Floats:
    """Shape (matrices, dim, dim + 1), orthonormal under the expected Hessian of a frame.

    `occupancy` has shape (pdfs,), and each of the `warps` (dim, dim).
    """
    dim = gmms.dim
    mixed = [(i, j) for i in range(min(dim, _MIXED_DIMS)) for j in range(min(dim, _MIXED_DIMS))]
    mixed = sorted((pair for pair in mixed if pair[0] != pair[1]), key=max)
    directions = [_entry(dim, i, dim) for i in range(dim)]
    directions += [np.pad(warp, ((0, 0), (0, 1))) for warp in warps]
    directions += [_entry(dim, i, j) for i, j in [*((i, i) for i in range(dim)), *mixed]]
    grams = _expected_grams(gmms, occupancy)
    basis, curved = np.zeros((2, len(directions), dim * (dim + 1)))
    size = 0
    for direction in directions:  # Gram-Schmidt, which keeps the order
        flat, bent = direction.ravel(), _hessian_times(grams, direction).ravel()
        along = curved[:size] @ flat
        rest, rest_bent = flat - along @ basis[:size], bent - along @ curved[:size]
        if (length := rest @ rest_bent) > _NEGLIGIBLE * abs(flat @ bent):
            basis[size], curved[size] = rest / length**0.5, rest_bent / length**0.5
            size += 1
    return basis[:size].reshape(size, dim, dim + 1)


def _entry(dim: int, row: int, column: int) -> Floats:
    matrix = np.zeros((dim, dim + 1))
    matrix[row, column] = 1
    return matrix


def _expected_grams(gmms: Gmms, occupancy: Floats) -> Floats:
    """fMLLR's statistics G of one frame that the model produces. Shape (dim, dim + 1, dim + 1)."""
    shares = occupancy[gmms.pdf_of] * gmms.weights
    weights = gmms.precisions * (shares / shares.sum())[:, None]
    means = np.pad(gmms.means.astype(np.float64), ((0, 0), (0, 1)), constant_values=1)
    spreads = np.pad(weights.T @ (1 / gmms.precisions), ((0, 0), (0, 1)))
    return np.array(
        [(means.T * row) @ means + np.diag(s) for row, s in zip(weights.T, spreads, strict=True)]
    )


def _hessian_times(grams: Floats, direction: Floats) -> Floats:
    """The transpose is the log-determinant's part, at the identity."""
    product: Floats = np.einsum("ijk,ik->ij", grams, direction)
    product[:, :-1] += direction[:, :-1].T
    return product
