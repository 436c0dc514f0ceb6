"""The sums and the positive definite systems of linear regression, for many outputs at once.

A triangle is a symmetric matrix's upper half, row by row.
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
    if matrix.dtype == right.dtype == np.float32:
        size, columns = right.shape
        side = -(-size // (3 * LANES)) * 3 * LANES  # whole tiles, and whole vectors
        both = np.zeros((side, side + (-(-columns // LANES) | 1) * LANES), dtype=np.float32)
        np.fill_diagonal(both, 1)
        both[:size, :size], both[:size, side : side + columns] = matrix, right
        if _cholesky_solve(both, np.empty(_TILE * LANES, dtype=np.float32)):
            return both[:size, side : side + columns].copy()
    return np.linalg.solve(matrix, right)  # rounding may have left it indefinite


@kernel
def _cholesky_solve(both: Float32Rows, tile: Float32s) -> int:
    """Turns [A, B] into [U, X], where A = U' U and A X = B. Returns 0 if A is not positive."""
    side, width = both.shape
    for top in range(0, side, _TILE):
        left = top // LANES * LANES
        for column in range(left, width, LANES):
            _products(both, top, width, 1, both, column, width, top, tile)
            for row in range(_TILE):
                at = (top + row) * width + column
                store(both, at, load(both, at) - load(tile, row * LANES))
        for i in range(top, top + _TILE):
            if not both[i, i] > 0:
                return 0
            _scale(both, i, left, 1 / math.sqrt(both[i, i]))
            for later in range(i + 1, top + _TILE):
                _subtract(both, later, i, left, both[i, later])
    for top in range(side - _TILE, -1, -_TILE):
        end = top + _TILE
        for column in range(side, width, LANES):
            _products(
                both,
                top * width + end,
                1,
                width,
                both,
                end * width + column,
                width,
                side - end,
                tile,
            )
            for row in range(_TILE):
                at = (top + row) * width + column
                store(both, at, load(both, at) - load(tile, row * LANES))
        for i in range(end - 1, top - 1, -1):
            _scale(both, i, side, 1 / both[i, i])
            for earlier in range(top, i):
                _subtract(both, earlier, i, side, both[earlier, i])
    return 1


def _scale(rows: Floats, row: int, left: int, factor: float) -> None:
    for at in range(row * rows.shape[1] + left, (row + 1) * rows.shape[1], LANES):
        store(rows, at, load(rows, at) * splat(factor))


def _subtract(rows: Floats, row: int, other: int, left: int, factor: float) -> None:
    width = rows.shape[1]
    for at in range(row * width + left, (row + 1) * width, LANES):
        store(rows, at, load(rows, at) - load(rows, at + (other - row) * width) * splat(factor))


def _products(
    numbers: Floats,
    first: int,
    step: int,
    across: int,
    vectors: Floats,
    start: int,
    stride: int,
    count: int,
    out: Floats,
) -> None:
    """Vector r of `out` is a sum, over n below `count`, of a number times a vector.

    Those are at `first + n step + r across` and at `start + n stride`.
    """
    sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = splat(0.0)
    for n in range(count):
        vector, at = load(vectors, start + n * stride), first + n * step
        sum0 += vector * splat_at(numbers, at)
        sum1 += vector * splat_at(numbers, at + across)
        sum2 += vector * splat_at(numbers, at + 2 * across)
        sum3 += vector * splat_at(numbers, at + 3 * across)
        sum4 += vector * splat_at(numbers, at + 4 * across)
        sum5 += vector * splat_at(numbers, at + 5 * across)
    store(out, 0, sum0)
    store(out, LANES, sum1)
    store(out, 2 * LANES, sum2)
    store(out, 3 * LANES, sum3)
    store(out, 4 * LANES, sum4)
    store(out, 5 * LANES, sum5)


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
    return sums[:, :columns].copy().T


@kernel
def _add_grams(rows: Float32Rows, weights: Float32Rows, work: Float32s, sums: Float64Rows) -> None:
    """A vector holds sixteen columns of the weights."""
    width, columns = rows.shape[1], weights.shape[1]
    size, tile = width - _TILE + 1, _TILE * LANES
    for start in range(0, len(rows), _BATCH):
        count = min(_BATCH, len(rows) - start)
        for column in range(0, columns, LANES):
            pair = 0
            for i in range(size):
                for n in range(count):
                    weight = load(weights, (start + n) * columns + column)
                    store(work, tile + n * LANES, weight * splat(rows[start + n, i]))
                for j in range(i, size, _TILE):
                    _products(rows, start * width + j, width, 1, work, tile, LANES, count, work)
                    for k in range(min(_TILE, size - j)):
                        for lane in range(LANES):
                            sums[pair, column + lane] += work[k * LANES + lane]
                        pair += 1


def solve_triangles(triangles: Floats, right: Floats) -> Floats:
    """Solves each of several systems, in double precision.

    Shapes (systems, n (n + 1) / 2) and (systems, n) give (systems, n).
    """
    (count, size), pairs = right.shape, triangles.shape[1]
    if triangles.shape != (count, size * (size + 1) // 2):
        raise ValueError(f"expected {count} triangles of side {size}, found {triangles.shape}")
    if 0 < count < LANES:
        repeated = np.arange(LANES) % count
        return solve_triangles(triangles[repeated], right[repeated])[:count]
    entries, columns = (np.ascontiguousarray(rows.T, dtype=float) for rows in (triangles, right))
    solved, failed = np.empty((size, count)), np.zeros(count, dtype=bool)
    _solve_all(entries, columns, np.empty((pairs + 3 * size + 1) * LANES), solved, failed)
    solved = solved.T
    for index in np.flatnonzero(failed):  # rounding may have left it indefinite
        matrix = triangles[index, triangle_index(size)].astype(float)
        solved[index] = np.linalg.solve(matrix, right[index])
    return solved


@kernel
def _solve_all(
    triangles: Float64Rows, right: Float64Rows, work: Float64s, out: Float64Rows, failed: Flags
) -> None:
    """By L D L', with a system in each lane. The arrays have a column for each, and a vector or more.

    `work` has the rows of L, then the right side as one row more, then 1 / D and a row of L D.
    """
    size, count = right.shape
    last = size * (size + 1) // 2 * LANES
    inverse, scaled = last + (size + 1) * LANES, last + (2 * size + 1) * LANES
    for start in range(0, count, LANES):
        first = min(start, count - LANES)
        for i in range(size + 1):
            row = i * (i + 1) // 2 * LANES
            for j in range(min(i + 1, size)):
                pair, other = j * size - j * (j - 1) // 2 + i - j, j * (j + 1) // 2 * LANES
                given, at = (triangles, pair) if i < size else (right, j)
                rest = load(given, at * count + first)
                if j & 1:
                    rest -= load(work, scaled) * load(work, other)
                more = rest - rest  # a second sum, so that neither waits for its last term
                for k in range((j & 1) * LANES, j * LANES, 2 * LANES):
                    more -= load(work, scaled + k) * load(work, other + k)
                    rest -= load(work, scaled + k + LANES) * load(work, other + k + LANES)
                rest += more
                store(work, scaled + j * LANES, rest)
                if j < i:
                    store(work, row + j * LANES, rest * load(work, inverse + j * LANES))
            for lane in range(LANES if i < size else 0):
                pivot = work[scaled + i * LANES + lane]
                work[inverse + i * LANES + lane] = 1 / pivot
                failed[first + lane] |= not pivot > 0
        for i in range(size - 1, -1, -1):
            rest = load(work, last + i * LANES)
            for k in range(i + 1, size):
                rest -= load(work, (k * (k + 1) // 2 + i) * LANES) * load(work, last + k * LANES)
            store(work, last + i * LANES, rest)
            store(out, i * count + first, rest)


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
