"""`python -m kaldi_mel.compiled.compiler MODULE` prints the machine code of its kernels, as JSON.

Only this process imports Numba, unless it fails: `cache.py` then compiles in its own.
"""

import importlib
import json
import re
import sys
from collections.abc import Callable, Iterator
from functools import cache
from itertools import count
from pathlib import Path
from types import FunctionType
from typing import Any, get_type_hints

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython import slicing
from numba.extending import intrinsic

from kaldi_mel.compiled import lowering, vectors
from kaldi_mel.compiled.code import ENTRY, file_name, kernels_of, load, read_code, target_machine
from kaldi_mel.compiled.types import array_kind, parts_of

# Sums may be reordered and fused. Infinities keep their meaning, as the searches need them.
_FASTMATH = {"contract", "reassoc", "arcp", "nsz"}
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": _FASTMATH,
    "no_cpython_wrapper": True,
}
# All that the code may call: every process has these.
_OUTSIDE = re.compile(r"llvm\..*|mem(cpy|move|set)|(exp|log|sqrt|pow|sin|cos)f?")
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


@cache
def _jitted(function: FunctionType) -> Any:
    """The function, with those that it calls compiled too."""
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        value = getattr(names.get(name), "__wrapped__", names.get(name))
        if isinstance(value, FunctionType):
            is_vector = value.__module__ == vectors.__name__
            names[name] = getattr(lowering, value.__name__) if is_vector else _jitted(value)
    own = FunctionType(function.__code__, names, function.__name__)
    return numba.njit(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(own)


def _numba_type(hint: Any) -> Any:
    if kind := array_kind(hint):
        return types.Array(numba.from_dtype(np.dtype(kind[0])), kind[1], "C")
    if hint in _SCALARS:
        return _SCALARS[hint]
    return types.BaseTuple.from_types([_numba_type(part) for part in parts_of(hint)], hint)


def _unpacked(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    """The inverse of `kernel._packer`."""
    if isinstance(kind, types.BaseTuple):
        parts = [_unpacked(context, builder, part, words) for part in kind]
        return context.make_tuple(builder, kind, parts)
    if kind == types.float64:
        return builder.bitcast(next(words), ir.DoubleType())
    if not isinstance(kind, types.Array):
        return context.cast(builder, next(words), types.int64, kind)
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(next(words), array.data.type)
    shape = [next(words) for _ in range(kind.ndim)]
    size = context.get_constant(
        types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype))
    )
    strides = [*(builder.mul(size, width) for width in shape[1:]), size]
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return array._getvalue()


def compile_kernel(function: Callable[..., Any]) -> Any:
    """Numba's C function of the kernel, which takes the address of its packed arguments."""
    *hints, result = get_type_hints(function, include_extras=True).values()
    arguments, body = types.Tuple([_numba_type(hint) for hint in hints]), _jitted(function)

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        words = (builder.load(builder.gep(values[0], [ir.IntType(64)(i)])) for i in count())
        return _unpacked(context, builder, arguments, words)

    unpack = intrinsic(lambda _, words: (arguments(words), build))

    def with_result(words: Any) -> Any:
        return body(*unpack(words))

    def without_result(words: Any) -> float:
        body(*unpack(words))
        return 0.0

    signature = types.float64(types.CPointer(types.int64))
    entry = with_result if result in (int, float) else without_result
    return numba.cfunc(signature, _nrt=False, error_model="numpy")(entry)


def module_of(function: FunctionType) -> Any:
    """The kernel's optimised LLVM module, which exports `ENTRY`."""
    compiled = compile_kernel(function)
    module = llvm.parse_assembly(compiled.inspect_llvm())
    module.get_function(compiled.native_name).name = ENTRY
    for own in module.functions:
        if not own.is_declaration and own.name != ENTRY:
            own.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = tuning.slp_vectorization = True
    tuning.loop_unrolling = False
    passes = llvm.create_pass_builder(target_machine(), tuning)
    passes.getModulePassManager().run(module, passes)
    outside = (own.name for own in module.functions if own.is_declaration)
    if strays := [name for name in outside if not _OUTSIDE.fullmatch(name)]:
        raise TypeError(f"{function.__name__} may allocate or raise: it calls {', '.join(strays)}")
    return module


def _print_code(module: str) -> None:
    modules = {name: module_of(function) for name, function in kernels_of(module).items()}
    code = {name: target_machine().emit_object(own).hex() for name, own in modules.items()}
    # LLVM ends a process whose code it cannot link. Let that be this one, and not a user's run.
    if not all(map(load, code.values())):
        sys.exit("the compiled code has no entry")
    print(json.dumps({file_name(module): code}), flush=True)


def _modules_with_kernels() -> Iterator[str]:
    root = Path(__file__).parents[2]
    for file in sorted(root.glob("kaldi_mel/**/*.py")):
        if b"@kernel" in file.read_bytes().splitlines():
            yield ".".join(file.relative_to(root).with_suffix("").parts)


def main(module: str, folder: str | None = None) -> None:
    """With the `folder` that keeps the code, it goes on to the package's others that it lacks.

    Starting Numba takes as long as compiling a module, and a user then waits only once.
    """
    # No kernel has a negative index, and allowing for one doubles the instructions of a search.
    slicing.fix_index = lambda _builder, index, _size: index
    # On x86, LLVM would turn the searches' selections back into branches.
    if target_machine().triple.startswith("x86"):
        llvm.set_option("", "-x86-cmov-converter=false")
    # Numba would optimise each function again for each of its callers. `module_of` does it once.
    numba.config.OPT = type(numba.config.OPT)(0)
    numba.config.LOOP_VECTORIZE = False
    importlib.import_module(module)
    _print_code(module)
    if folder and module in (others := list(_modules_with_kernels())):
        for other in others:
            importlib.import_module(other)
            if other != module and not read_code(Path(folder, file_name(other))):
                _print_code(other)


if __name__ == "__main__":
    main(sys.argv[1])
