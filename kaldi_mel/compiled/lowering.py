"""The operations of `vectors.py` in LLVM's vector type, which suits every processor."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from kaldi_mel.compiled.vectors import LANES, LEAST_EXPONENT

_FLOATS, _INTS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)
_FUSED = ("contract",)
_MANTISSA_BITS = 23
_SQRT_HALF = 0x3F3504F3  # as the bits of a float


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_VECTOR, _DOUBLES = _VectorType("Vector"), _VectorType("Doubles")
_VECTOR_OF = {types.float32: _VECTOR, types.float64: _DOUBLES}
_LAYOUTS = {_VECTOR: _FLOATS, _DOUBLES: ir.VectorType(ir.DoubleType(), LANES)}
register_model(_VectorType)(lambda owner, kind: models.PrimitiveModel(owner, kind, _LAYOUTS[kind]))


def _operation(result: Any, emit: Callable[..., Any]) -> Callable[..., Any]:
    """What Numba asks of an intrinsic, from a function of the builder and the arguments."""

    def build(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        plain = [
            _plain(context, builder, *pair) for pair in zip(signature.args, values, strict=True)
        ]
        found = emit(builder, *plain)
        return context.get_dummy_value() if result is types.none else found

    return lambda *kinds: (result(*kinds), build)


def _plain(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """An array as its first element's address, an index in 64 bits, and a float in 32."""
    if isinstance(kind, types.Array):
        if kind.dtype not in _VECTOR_OF or kind.layout != "C":
            raise TypeError(f"expected a contiguous array of floats, found {kind}")
        return context.make_array(kind)(context, builder, value).data
    if kind in _LAYOUTS:
        return value
    wanted = types.int64 if isinstance(kind, types.Integer) else types.float32
    return context.cast(builder, value, kind, wanted)


def _place(builder: Any, data: Any, index: Any, layout: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index], inbounds=True), layout.as_pointer())


def _load(array: Any, index: Any) -> Any:
    kind = _VECTOR_OF[array.dtype]
    read = _operation(
        kind, lambda b, data, at: b.load(_place(b, data, at, _LAYOUTS[kind]), align=4)
    )
    return read(array, index)


def _store(array: Any, index: Any, vector: Any) -> Any:
    if vector != _VECTOR_OF[array.dtype]:
        raise TypeError(f"expected a vector of {array.dtype}")
    write = _operation(
        types.none, lambda b, data, at, x: b.store(x, _place(b, data, at, x.type), 4)
    )
    return write(array, index, vector)


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_FLOATS(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTS([0] * LANES))


def _maximum(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _total(builder: Any, vector: Any) -> Any:
    width = LANES
    while (width := width // 2) > 0:
        halves = [
            builder.shuffle_vector(
                vector, vector, ir.VectorType(ir.IntType(32), width)(list(lanes))
            )
            for lanes in (range(width), range(width, 2 * width))
        ]
        vector = builder.fadd(*halves)
    return builder.extract_element(vector, ir.IntType(32)(0))


def _floats(value: float) -> Any:
    return _FLOATS([value] * LANES)


def _ints(value: int) -> Any:
    return _INTS([value] * LANES)


def _fused(builder: Any, first: Any, second: Any, addend: Any) -> Any:
    return builder.fadd(builder.fmul(first, second, flags=_FUSED), addend, flags=_FUSED)


def _polynomial(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    """The constant term is first."""
    value = _floats(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        value = _fused(builder, value, x, _floats(coefficient))
    return value


def _exp(builder: Any, x: Any) -> Any:
    """2^n e^r, where n is the integer nearest to x / ln 2, and e^r is its Taylor series."""
    x = _maximum(builder, x, _floats(LEAST_EXPONENT))
    # Rounding goes through integers: a compiler that may reorder sums cancels any trick in floats.
    power = builder.fptosi(_fused(builder, x, _floats(1 / math.log(2)), _floats(-0.5)), _INTS)
    rest = _fused(builder, builder.sitofp(power, _FLOATS), _floats(-math.log(2)), x)
    series = _polynomial(builder, rest, [1 / math.factorial(n) for n in range(7)])
    exponent = builder.shl(power, _ints(_MANTISSA_BITS))
    return builder.bitcast(builder.add(builder.bitcast(series, _INTS), exponent), _FLOATS)


def _log(builder: Any, x: Any) -> Any:
    """n ln 2 + 2 artanh((m - 1) / (m + 1)), where x = 2^n m and m is within a factor √2 of 1."""
    bits = builder.bitcast(x, _INTS)
    power = builder.ashr(builder.sub(bits, _ints(_SQRT_HALF)), _ints(_MANTISSA_BITS))
    rest = builder.bitcast(builder.sub(bits, builder.shl(power, _ints(_MANTISSA_BITS))), _FLOATS)
    ratio = builder.fdiv(builder.fsub(rest, _floats(1)), builder.fadd(rest, _floats(1)))
    series = _polynomial(builder, builder.fmul(ratio, ratio), [2 / n for n in (1, 3, 5, 7, 9)])
    whole = builder.fmul(builder.sitofp(power, _FLOATS), _floats(math.log(2)))
    return _fused(builder, ratio, series, whole)


_splat_at = _operation(_VECTOR, lambda b, data, at: _splat(b, b.load(b.gep(data, [at], True))))

# Numba reads the number of arguments from each function's signature.
load = intrinsic(lambda _, array, index: _load(array, index))
store = intrinsic(lambda _, array, index, vector: _store(array, index, vector))
splat = intrinsic(lambda _, value: _operation(_VECTOR, _splat)(value))
splat_at = intrinsic(lambda _, array, index: _splat_at(array, index))
maximum = intrinsic(lambda _, first, second: _operation(_VECTOR, _maximum)(first, second))
total = intrinsic(lambda _, vector: _operation(types.float32, _total)(vector))
exp = intrinsic(lambda _, vector: _operation(_VECTOR, _exp)(vector))
log = intrinsic(lambda _, vector: _operation(_VECTOR, _log)(vector))


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        at = context.cast(builder, values[1], signature.args[1], types.int64)
        word, bytes_ = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [bytes_, word, word, word])
        fetch = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        place = builder.bitcast(builder.gep(data, [at]), bytes_)
        builder.call(fetch, [place, word(0), word(3), word(1)])  # to read, soon, as data
        return context.get_dummy_value()

    return types.none(array, index), build


def _overload(symbols: Sequence[Callable[..., Any]], instruction: str) -> None:
    def emit(builder: Any, first: Any, second: Any) -> Any:
        return getattr(builder, instruction)(first, second, flags=_FUSED)

    apply = intrinsic(lambda _, first, second: _operation(first, emit)(first, second))

    def choose(first, second):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        is_ours = first == second and first in _LAYOUTS
        return (lambda first, second: apply(first, second)) if is_ours else None

    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True})(choose)


_overload((operator.add, operator.iadd), "fadd")
_overload((operator.sub, operator.isub), "fsub")
_overload((operator.mul, operator.imul), "fmul")
