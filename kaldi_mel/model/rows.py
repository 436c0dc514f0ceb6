"""Arithmetic on many short rows, where NumPy would spend most of its time between the rows."""

from typing import Any

import numpy as np

from kaldi_mel.compiled.kernel import kernel
from kaldi_mel.compiled.types import Float32Rows, Float32s, Float64Rows, Int64s


def _checked_index(index: Any, count: int, size: int) -> Int64s:
    """`count` numbers below `size`, as a kernel may read them."""
    if index.shape != (count,) or (count and not 0 <= index.min() <= index.max() < size):
        raise IndexError(f"expected {count} indices below {size}, found shape {index.shape}")
    return np.ascontiguousarray(index, dtype=np.int64)


def _singles(rows: Any, shape: tuple[int, ...]) -> Float32Rows:
    if rows.shape != shape:
        raise ValueError(f"expected shape {shape}, found {rows.shape}")
    return np.ascontiguousarray(rows, dtype=np.float32)


def plus_rows(rows: Any, table: Any, index: Any) -> Float32Rows:
    """`rows + table[index]`, in single precision. Shapes (n, dim), (any, dim) and (n,)."""
    out, table = np.array(rows, np.float32, order="C"), _singles(table, (len(table), rows.shape[1]))
    _add_rows(out, table, _checked_index(index, len(rows), len(table)))
    return out


@kernel
def _add_rows(out: Float32Rows, table: Float32Rows, index: Int64s) -> None:
    for i in range(len(out)):
        own = index[i]
        for d in range(out.shape[1]):
            out[i, d] += table[own, d]


def widened(precisions: Any, scales: Any, index: Any, amounts: Any, added: Any) -> Float32Rows:
    """The precisions once their variances are times `scales[index]`, plus `amounts` times `added`.

    Shapes (n, dim), (any, dim), (n,), (n,) and (dim,).
    """
    out = np.empty(precisions.shape, dtype=np.float32)
    count, dim = out.shape
    _widen(
        _singles(precisions, out.shape),
        _singles(scales, (len(scales), dim)),
        _checked_index(index, count, len(scales)),
        _singles(amounts, (count,)),
        _singles(added, (dim,)),
        out,
    )
    return out


@kernel
def _widen(
    precisions: Float32Rows,
    scales: Float32Rows,
    index: Int64s,
    amounts: Float32s,
    added: Float32s,
    out: Float32Rows,
) -> None:
    for i in range(len(out)):
        own, amount = index[i], amounts[i]
        for d in range(out.shape[1]):
            out[i, d] = precisions[i, d] / (scales[own, d] + amount * added[d] * precisions[i, d])


def with_squares(rows: Any) -> Float32Rows:
    """Each row as [x, x^2, 1], and a last row of zeros. Shape (n, dim) to (n + 1, 2 dim + 1)."""
    out = np.empty((len(rows) + 1, 2 * rows.shape[1] + 1), dtype=np.float32)
    _square(_singles(rows, rows.shape), out)
    out[-1] = 0
    return out


@kernel
def _square(rows: Float32Rows, out: Float32Rows) -> None:
    dim = rows.shape[1]
    for i in range(len(rows)):
        for d in range(dim):
            out[i, d] = rows[i, d]
        for d in range(dim):
            out[i, dim + d] = rows[i, d] * rows[i, d]
        out[i, 2 * dim] = 1


def row_sums(labels: Any, rows: Any, size: int) -> Float64Rows:
    """Rows summed by label, in double precision. Shapes (n,) and (n, dim) give (size, dim)."""
    out, labels = np.zeros((size, rows.shape[1])), _checked_index(labels, len(rows), size)
    if rows.dtype == np.float32:
        _sum_singles(labels, np.ascontiguousarray(rows), out)
    else:
        _sum_doubles(labels, np.ascontiguousarray(rows, dtype=float), out)
    return out


@kernel
def _sum_singles(labels: Int64s, rows: Float32Rows, out: Float64Rows) -> None:
    _sum_rows(labels, rows, out)


@kernel
def _sum_doubles(labels: Int64s, rows: Float64Rows, out: Float64Rows) -> None:
    _sum_rows(labels, rows, out)


def _sum_rows(labels: Any, rows: Any, out: Any) -> None:
    for i in range(len(rows)):
        own = labels[i]
        for d in range(rows.shape[1]):
            out[own, d] += rows[i, d]
