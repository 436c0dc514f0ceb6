"""The sums and the positive definite systems of linear regression, for many outputs at once.

A triangle is a symmetric matrix's upper half, row by row. SciPy is imported on first use, as that
takes longer than aligning a few recordings does.
"""

import math

import numpy as np

from kaldi_mel.compiled.kernel import kernel
from kaldi_mel.compiled.types import Flags, Float32Rows, Float32s, Float64Rows, Float64s
from kaldi_mel.compiled.vectors import LANES, load, splat, splat_at, store
from kaldi_mel.model.arrays import Floats, triangle_index

_BATCH = 128  # rows that stay in the processor's nearest cache
_TILE = 6  # sums that stay in its registers


def solve_positive(matrix: Floats, right: Floats) -> Floats:
    """X of `matrix @ X = right`, in their precision. Shapes (n, n) and (n, k) give (n, k)."""
    from scipy.linalg import get_lapack_funcs

    if len(matrix):
        solved: Floats
        _, solved, failed = get_lapack_funcs("posv", (matrix, right))(matrix.T, right, lower=True)
        if not failed:
            return solved
    return np.linalg.solve(matrix, right)  # rounding may have left it indefinite


def weighted_grams(rows: Floats, weights: Floats) -> Floats:
    """For each column of `weights`, the triangle of the weighted sum of [row, 1] [row, 1]'.

    Shapes (n, dim) and (n, columns) give (columns, pairs). Products are taken in single
    precision, and batches summed in double.
    """
    (count, dim), columns = rows.shape, weights.shape[1]
    extended = np.ones((count, dim + _TILE), dtype=np.float32)
    extended[:, :dim] = rows
    padded = np.zeros((count, -(-columns // LANES) * LANES), dtype=np.float32)
    padded[:, :columns] = weights
    sums = np.zeros(((dim + 1) * (dim + 2) // 2, padded.shape[1]))
    _add_grams(extended, padded, np.empty((_BATCH + _TILE) * LANES, dtype=np.float32), sums)
    return sums[:, :columns].T


@kernel
def _add_grams(rows: Float32Rows, weights: Float32Rows, work: Float32s, sums: Float64Rows) -> None:
    """A vector holds sixteen columns of the weights."""
    width, columns = rows.shape[1], weights.shape[1]
    size, tile = width - _TILE + 1, _BATCH * LANES
    for start in range(0, len(rows), _BATCH):
        count = min(_BATCH, len(rows) - start)
        for column in range(0, columns, LANES):
            pair = 0
            for i in range(size):
                for n in range(count):
                    weight = load(weights, (start + n) * columns + column)
                    store(work, n * LANES, weight * splat(rows[start + n, i]))
                for j in range(i, size, _TILE):
                    sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = splat(0.0)
                    for n in range(count):
                        weighted, at = load(work, n * LANES), (start + n) * width + j
                        sum0 += weighted * splat_at(rows, at)
                        sum1 += weighted * splat_at(rows, at + 1)
                        sum2 += weighted * splat_at(rows, at + 2)
                        sum3 += weighted * splat_at(rows, at + 3)
                        sum4 += weighted * splat_at(rows, at + 4)
                        sum5 += weighted * splat_at(rows, at + 5)
                    store(work, tile, sum0)
                    store(work, tile + LANES, sum1)
                    store(work, tile + 2 * LANES, sum2)
                    store(work, tile + 3 * LANES, sum3)
                    store(work, tile + 4 * LANES, sum4)
                    store(work, tile + 5 * LANES, sum5)
                    for k in range(min(_TILE, size - j)):
                        for lane in range(LANES):
                            sums[pair, column + lane] += work[tile + k * LANES + lane]
                        pair += 1


def solve_triangles(triangles: Floats, right: Floats) -> Floats:
    """Solves each of several systems, in double precision.

    Shapes (systems, n (n + 1) / 2) and (systems, n) give (systems, n).
    """
    (count, size), pairs = right.shape, triangles.shape[1]
    if triangles.shape != (count, size * (size + 1) // 2):
        raise ValueError(f"expected {count} triangles of side {size}, found {triangles.shape}")
    solved, failed = np.array(right, dtype=float, order="C"), np.zeros(count, dtype=bool)
    work = np.empty((pairs + 3 * size + 1) * LANES)
    _solve_all(np.ascontiguousarray(triangles.T, dtype=float), solved, work, failed)
    for index in np.flatnonzero(failed):  # rounding may have left it indefinite
        matrix = triangles[index, triangle_index(size)].astype(float)
        solved[index] = np.linalg.solve(matrix, right[index])
    return solved


@kernel
def _solve_all(triangles: Float64Rows, right: Float64Rows, work: Float64s, failed: Flags) -> None:
    """By L D L', with a system in each lane. `triangles` has a column for each system.

    `work` has the rows of L, then the right side as one row more, then 1 / D and a row of L D.
    """
    count, size = right.shape
    last = size * (size + 1) // 2 * LANES
    inverse, scaled = last + (size + 1) * LANES, last + (2 * size + 1) * LANES
    for first in range(0, count, LANES):
        for i in range(size + 1):
            row = i * (i + 1) // 2 * LANES
            for j in range(min(i + 1, size)):
                pair, other = j * size - j * (j - 1) // 2 + i - j, j * (j + 1) // 2 * LANES
                for lane in range(LANES):
                    own = min(first + lane, count - 1)
                    work[row + j * LANES + lane] = (
                        triangles[pair, own] if i < size else right[own, j]
                    )
                rest = load(work, row + j * LANES)
                for k in range(0, j * LANES, LANES):
                    rest -= load(work, scaled + k) * load(work, other + k)
                store(work, scaled + j * LANES, rest)
                if j < i:
                    store(work, row + j * LANES, rest * load(work, inverse + j * LANES))
            for lane in range(LANES if i < size else 0):
                pivot = work[scaled + i * LANES + lane]
                work[inverse + i * LANES + lane] = 1 / pivot
                failed[min(first + lane, count - 1)] |= not pivot > 0
        for i in range(size - 1, -1, -1):
            rest = load(work, last + i * LANES)
            for k in range(i + 1, size):
                rest -= load(work, (k * (k + 1) // 2 + i) * LANES) * load(work, last + k * LANES)
            store(work, last + i * LANES, rest)
            for lane in range(min(LANES, count - first)):
                right[first + lane, i] = work[last + i * LANES + lane]


def sweep_rows(transform: Floats, inverse_grams: Floats, centres: Floats, frames: float) -> None:
    """Sets each row of an fMLLR transform in turn to its best, given the others (Gales 1998).

    Row i has the inverse gram `inverse_grams[i]`, and would be `centres[i]` but for the Jacobian
    of so many `frames`. The shapes are (dim, dim + 1), (dim, dim + 1, dim + 1) and (dim, dim + 1).
    """
    dim = len(transform)
    if (centres.shape, inverse_grams.shape) != (transform.shape, (dim, dim + 1, dim + 1)):
        raise ValueError(f"expected the statistics of a transform of shape {transform.shape}")
    cofactors = np.zeros(centres.shape)  # of the square part, over its determinant
    cofactors[:, :-1] = np.linalg.inv(transform[:, :-1]).T
    _sweep(transform, cofactors, inverse_grams.reshape(-1, dim + 1), centres, frames)


@kernel
def _sweep(
    rows: Float64Rows,
    cofactors: Float64Rows,
    grams: Float64Rows,
    centres: Float64Rows,
    frames: float,
) -> None:
    dim, size = rows.shape
    for i in range(dim):
        a = b = 0.0
        for j in range(size):
            direction = 0.0
            for k in range(size):
                direction += grams[i * size + j, k] * cofactors[i, k]
            rows[i, j] = direction
            a, b = a + cofactors[i, j] * direction, b + cofactors[i, j] * centres[i, j]
        # Of the two roots, the one that agrees with b in sign has the higher objective.
        root = math.sqrt(b * b + 4 * a * frames)
        step = ((root if b >= 0 else -root) - b) / (2 * a)
        for j in range(size):
            rows[i, j] = centres[i, j] + step * rows[i, j]
        for later in range(i + 1, dim):
            overlap = 0.0
            for k in range(size):
                overlap += cofactors[later, k] * rows[i, k]
            overlap /= step * a + b
            for k in range(size):
                cofactors[later, k] -= overlap * cofactors[i, k]
