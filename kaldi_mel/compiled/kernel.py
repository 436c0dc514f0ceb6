"""`@kernel`: a function on plain arrays that runs as machine code.

A kernel's annotations are its signature: those of `types.py`, `int`, `float`, `bool`, and named
tuples of those. It may call other functions that keep to Numba's subset of Python. It allocates
nothing, raises nothing and checks no index, so a plain function stands before it and does that.
`kernel.__wrapped__` is the same loop in Python, for debugging.
"""

import ctypes
import struct
from collections.abc import Callable, Sequence
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar, get_type_hints

import numpy as np
from numpy.typing import NDArray

from kaldi_mel.compiled.types import array_kind, parts_of

P = ParamSpec("P")
R = TypeVar("R", int, float, None)
_Packer = Callable[[Any, list[Any]], None]


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """The function takes its arguments by position, and returns a number or None."""

    @cache
    def loaded() -> tuple[Callable[[bytes], float], _Packer, struct.Struct, Any]:
        from kaldi_mel.compiled.cache import address_of

        *hints, result = get_type_hints(function, include_extras=True).values()
        entry = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_char_p)(address_of(function))
        return entry, _all_packer(hints), struct.Struct("".join(map(_layout, hints))), result

    @wraps(function)
    def call(*args: P.args, **_: P.kwargs) -> R:
        entry, pack, layout, result = loaded()
        words: list[Any] = []
        pack(args, words)
        value = entry(layout.pack(*words))
        found: R = result(value) if result in (int, float) else result()
        return found

    vars(call)["is_kernel"] = True
    return call


def _layout(hint: Any) -> str:
    """Arguments travel as 8-byte words: a number, or an array's address and shape."""
    if kind := array_kind(hint):
        return "Q" * (1 + kind[1])
    if hint in (int, bool, float):
        return "d" if hint is float else "q"
    return "".join(map(_layout, parts_of(hint)))


def _all_packer(hints: Sequence[Any]) -> _Packer:
    packers = [_packer(hint) for hint in hints]

    def pack(values: Sequence[Any], words: list[Any]) -> None:
        for packer, value in zip(packers, values, strict=True):
            packer(value, words)

    return pack


def _address(array: NDArray[Any]) -> int:
    try:  # which takes a third of the time, but needs an array that is writable and not empty
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return int(array.ctypes.data)


def _packer(hint: Any) -> _Packer:
    if hint in (int, bool, float):
        return lambda value, words: words.append(hint(value))
    if not (kind := array_kind(hint)):
        return _all_packer(parts_of(hint))
    dtype, dimensions = np.dtype(kind[0]), kind[1]

    def pack(array: NDArray[Any], words: list[Any]) -> None:
        if array.dtype != dtype or array.ndim != dimensions or not array.flags.c_contiguous:
            raise TypeError(f"expected a contiguous {kind} array, found {array.dtype, array.shape}")
        words.append(_address(array))
        words += array.shape

    return pack
