"""Kaldi's vectors and matrices: text, float, double and the three compressed forms."""

import struct

import numpy as np

from kaldi_mel.formats.stream import MAX_OBJECT_BYTES, Reader, integer, token
from kaldi_mel.model.arrays import Floats

# CM stores a byte per value, linear between a column's 0th, 25th, 75th and 100th percentiles.
_PERCENTILE_WEIGHTS = np.array(
    [np.interp(np.arange(256), [0, 64, 192, 255], knot) for knot in np.eye(4)], dtype=np.float32
)


def read_vector(reader: Reader) -> Floats:
    if not reader.binary:
        return _read_text(reader).ravel()
    dtype = np.dtype("<f4" if reader.expect("FV", "DV") == "FV" else "<f8")
    return np.frombuffer(reader.take(reader.integer() * dtype.itemsize), dtype=dtype)


def read_matrix(reader: Reader) -> Floats:
    if not reader.binary:
        return _read_text(reader)
    kind = reader.expect("FM", "DM", "CM", "CM2", "CM3")
    if kind.startswith("CM"):
        with np.errstate(all="ignore"):  # NaN and infinity are for the caller to judge
            return _read_compressed(reader, kind)
    rows, columns = _checked_shape(reader, reader.integer(), reader.integer())
    dtype = np.dtype("<f4" if kind == "FM" else "<f8")
    data = reader.take(rows * columns * dtype.itemsize)
    return np.frombuffer(data, dtype=dtype).reshape(rows, columns)


def _checked_shape(reader: Reader, rows: int, columns: int) -> tuple[int, int]:
    if min(rows, columns) < 0 or 4 * max(rows, 1) * max(columns, 1) > MAX_OBJECT_BYTES:
        expected = f"a matrix of at most {MAX_OBJECT_BYTES} bytes"
        raise reader.unexpected(expected, f"a header that claims {rows} x {columns}")
    return rows, columns


def _read_text(reader: Reader) -> Floats:
    if reader.expect("[", "[]") == "[]":
        return np.zeros((0, 0))
    rows = [words for line in reader.until(b"]").splitlines() if (words := line.split())]
    try:
        return np.array(rows, dtype=np.float64).reshape(len(rows), len(rows[0]) if rows else 0)
    except ValueError as error:
        raise reader.unexpected("rows of numbers of equal length", str(error)) from None


def _read_compressed(reader: Reader, kind: str) -> Floats:
    least, span, rows, columns = struct.unpack("<ffii", reader.take(16))
    rows, columns = _checked_shape(reader, rows, columns)

    def uniform(count: int, dtype: str) -> Floats:
        codes = np.frombuffer(reader.take(count * np.dtype(dtype).itemsize), dtype=dtype)
        step = np.float32(span / np.iinfo(codes.dtype).max)
        return np.asarray(np.float32(least) + codes.astype(np.float32) * step)

    if kind != "CM":
        return uniform(rows * columns, "<u2" if kind == "CM2" else "u1").reshape(rows, columns)
    percentiles = uniform(4 * columns, "<u2").reshape(columns, 4)
    codes = np.frombuffer(reader.take(rows * columns), dtype="u1").reshape(columns, rows)
    if rows < 256:  # a look-up table would be larger than the matrix
        weights = _PERCENTILE_WEIGHTS.T.take(codes, axis=0)
        values: Floats = (weights @ percentiles[:, :, None])[:, :, 0].T
        return values
    return np.asarray((percentiles @ _PERCENTILE_WEIGHTS).take(codes.T + 256 * np.arange(columns)))


def vector_bytes(values: Floats) -> bytes:
    return b"FV " + integer(len(values)) + values.astype("<f4", copy=False).tobytes()


def matrix_bytes(values: Floats, *, double: bool = False) -> bytes:
    rows, columns = values.shape
    data = values.astype("<f8" if double else "<f4", copy=False).tobytes()
    return token("DM" if double else "FM") + integer(rows) + integer(columns) + data
