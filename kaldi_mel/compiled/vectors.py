"""Sixteen single-precision numbers that a kernel works on at once, with `+`, `-` and `*`.

These definitions say what each operation means. In a kernel, `lowering.py` makes each of them
vector instructions, which the compiler's own vectoriser does not find for a tile of sums.

`load`, `store` and those three operators also take double precision, which does not mix with single.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

LANES = 16
LEAST_EXPONENT = -80.0  # keeps denormal numbers, which are slow, out of the sums

Vector = NDArray[Any]


def load(array: NDArray[Any], index: int) -> Vector:
    """`index` counts over the whole array, whatever its shape."""
    return array.reshape(-1)[index : index + LANES].copy()


def store(array: NDArray[Any], index: int, vector: Vector) -> None:
    array.reshape(-1)[index : index + LANES] = vector


def prefetch(array: NDArray[Any], index: int) -> None:
    """Asks for the memory of an element of any type, which need not exist, and does not wait."""


def splat(value: float | np.floating[Any]) -> Vector:
    return np.full(LANES, value, dtype=np.float32)


def splat_at(array: NDArray[Any], index: int) -> Vector:
    return splat(array.reshape(-1)[index])


def maximum(first: Vector, second: Vector) -> Vector:
    return np.maximum(first, second)


def total(vector: Vector) -> float:
    return float(vector.sum())


def exp(vector: Vector) -> Vector:
    """Of numbers up to 0."""
    return np.exp(np.maximum(vector, np.float32(LEAST_EXPONENT)))


def log(vector: Vector) -> Vector:
    """Of positive numbers that are not denormal."""
    return np.log(vector)
