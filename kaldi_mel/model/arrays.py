"""Array types and index helpers."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kaldi_mel.model.rows import row_sums

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def offsets_of(sizes: Ints) -> Ints:
    """Where each run of `sizes` starts, and where the last one ends. Shape (n,) to (n + 1,)."""
    offsets = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.add.accumulate(sizes, dtype=np.int64, out=offsets[1:])
    return offsets


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """The concatenation of `arange(start, start + size)` for each pair. Both have shape (n,)."""
    offsets = offsets_of(sizes)
    joined: Ints = np.arange(offsets[-1]) + (starts - offsets[:-1]).repeat(sizes)
    return joined


def padded_ranges(starts: Ints, sizes: Ints, padding: int) -> Ints:
    """A row `arange(start, start + size)` for each pair, filled up with `padding`.

    Shapes (n,) and (n,) give (n, largest size).
    """
    steps = np.arange(sizes.max())
    return np.where(steps < sizes[:, None], starts[:, None] + steps, padding)


def run_starts(values: Ints | Bools) -> Ints:
    """The first index of each run of equal values. Shape (n,) to (runs,)."""
    changed = np.ones(len(values), dtype=bool)
    changed[1:] = values[1:] != values[:-1]
    return np.flatnonzero(changed)


def sum_by(labels: Ints, values: Floats, size: int) -> Floats:
    """Rows summed by label, in double precision. Shapes (n,) and (n, ...) give (size, ...)."""
    if values.ndim == 1:
        return np.bincount(labels, values, size).astype(np.float64, copy=False)
    rows = values.reshape(len(values), math.prod(values.shape[1:]))
    return row_sums(labels, rows, size).reshape(size, *values.shape[1:])


def affine(matrix: Floats, rows: Floats) -> Floats:
    """Applies a transform of shape (dim, dim + 1), bias last, to rows of shape (n, dim)."""
    matrix = matrix.astype(rows.dtype, copy=False)
    moved: Floats = rows @ matrix[:, :-1].T
    moved += matrix[:, -1]
    return moved


def identity_transform(dim: int) -> Floats:
    """Shape (dim, dim + 1)."""
    return np.eye(dim, dim + 1)


def compose(second: Floats | None, first: Floats | None) -> Floats | None:
    """`first` and then `second`, all of shape (dim, dim + 1). None is the identity."""
    if first is None or second is None:
        return second if first is None else first
    both: Floats = second[:, :-1] @ first
    both[:, -1] += second[:, -1]
    return both


def triangle_index(dim: int) -> Ints:
    """Where each entry of a symmetric matrix lies in its upper triangle, row by row. Shape (dim, dim)."""
    low, high = np.sort(np.indices((dim, dim)), axis=0)
    index: Ints = low * dim - low * (low - 1) // 2 + high - low
    return index
