"""A module's machine code: what it depends on, its file, and how it is loaded."""

import hashlib
import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, get_type_hints

import llvmlite
import llvmlite.binding as llvm

from kaldi_mel.compiled.types import array_kind, parts_of

ENTRY = "entry"  # the one function that each kernel's code exports
_SEAL = hashlib.sha256().digest_size  # bytes of checksum before the code
_engines: list[object] = []  # code lives as long as its engine

Code = dict[str, str]  # each kernel's object file, in hexadecimal


def target_machine() -> Any:
    """This processor, with the settings that Numba loads its own code under."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    reloc = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(*_processor(), 3, reloc, "jitdefault", jit=True)


@cache
def _processor() -> tuple[str, str]:
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not tell
        return llvm.get_host_cpu_name(), ""


def kernels_of(module: str) -> dict[str, FunctionType]:
    found = (f.__wrapped__ for f in vars(sys.modules[module]).values() if hasattr(f, "is_kernel"))
    return {function.__name__: function for function in found if function.__module__ == module}


def load(code: str) -> int:
    """The address of an object file's `ENTRY`."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(bytes.fromhex(code)))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(ENTRY))


def sealed(code: Code) -> bytes:
    content = json.dumps(code).encode()
    return hashlib.sha256(content).digest() + content


def read_code(file: Path) -> Code | None:
    """None if the file is absent, partial or damaged."""
    with suppress(OSError):
        content = file.read_bytes()
        if hashlib.sha256(content[_SEAL:]).digest() == content[:_SEAL]:
            return dict(json.loads(content[_SEAL:]))
    return None


def file_name(module: str) -> str:
    """It has a digest of all that the code depends on: the processor, the compiler, the kernels."""
    facts: list[object] = [llvm.get_process_triple(), _processor(), llvmlite.__version__]
    facts += [file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py"))]
    seen: set[object] = set()
    for function in kernels_of(module).values():
        facts += map(_described, get_type_hints(function, include_extras=True).values())
        facts += _reached(function, seen)
    return f"{module}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:20]}.bin"


def _described(hint: Any) -> object:
    if hasattr(hint, "_fields"):
        return hint._fields, [_described(part) for part in parts_of(hint)]
    return array_kind(hint) or hint


def _reached(function: FunctionType, seen: set[object]) -> Iterator[object]:
    seen.add(function)
    code = function.__code__
    constants = [c for c in code.co_consts if not isinstance(c, CodeType) and c != function.__doc__]
    yield code.co_name, code.co_code, code.co_names, constants
    for name in code.co_names:
        value = function.__globals__.get(name)
        value = getattr(value, "__wrapped__", value)
        if isinstance(value, int | float):
            yield value
        elif isinstance(value, FunctionType) and value not in seen:
            yield from _reached(value, seen)
