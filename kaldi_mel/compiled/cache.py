"""The kernels' machine code: compiled by the first run, and loaded by the others.

Numba's own cache needs Numba to read it, which costs every job half a second and 120 MB.
Its LLVM binding alone loads the same code in a tenth of that.
"""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, get_type_hints

import llvmlite
import llvmlite.binding as llvm

from kaldi_mel.compiled.types import array_kind, parts_of
from kaldi_mel.console import log

ENTRY = "entry"  # the one function that each kernel's code exports
_PACKAGE = Path(__file__).parent
_SEAL = hashlib.sha256().digest_size  # bytes of checksum before the code
# Collecting garbage, and SciPy, which Numba imports if it can, would each add a fifth.
_COMPILE = (
    "import gc, os, sys; gc.disable(); sys.modules['scipy'] = None; "
    "from kaldi_mel.compiled.compiler import main; main(sys.argv[1]); os._exit(0)"
)
_loaded: list[object] = []  # code lives as long as its engine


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


def address_of(function: Callable[..., Any]) -> int:
    if code := code_of(function.__module__):
        return load(code[function.__name__])
    from kaldi_mel.compiled.compiler import compile_kernel

    _loaded.append(compiled := compile_kernel(function))
    return int(compiled.address)


def load(code: bytes) -> int:
    """The address of an object file's `ENTRY`."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _loaded.append(engine)
    return int(engine.get_function_address(ENTRY))


@cache
def code_of(module: str) -> dict[str, bytes]:
    """Of each kernel of a module. Jobs that start together wait for the one that compiles.

    It is empty where the compiler's process cannot run, or cannot load what it made.
    """
    name = f"{module}-{_fingerprint(module)}.bin"
    if code := next(filter(None, (_read(folder / name) for folder in _folders())), None):
        return code
    from filelock import FileLock

    folder = next(filter(_is_writable, _folders()), None)
    with ExitStack() as stack:
        if folder:
            with suppress(OSError, NotImplementedError):  # without locks, each job compiles
                stack.enter_context(FileLock(folder / f"{module}.lock", fallback_to_soft=False))
            if code := _read(folder / name):
                return code
        _announce(folder)
        if not (content := _compiled(module)):
            return {}
        if folder:
            with suppress(OSError):  # a reader tells a partial file by its checksum
                (folder / name).write_bytes(hashlib.sha256(content).digest() + content)
    return _parsed(content)


def _folders() -> Iterator[Path]:
    """Numba's variable decides alone. Else the package's folder, the user's, a temporary one."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "kaldi-mel")
        return
    yield _PACKAGE / "__pycache__"
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or usual
    if (own := Path(os.path.expanduser(base))).is_absolute():
        yield own / "kaldi-mel"
    if hasattr(os, "getuid"):
        with suppress(OSError):
            shared = Path(tempfile.gettempdir(), f"kaldi-mel-code-{os.getuid()}")
            shared.mkdir(0o700, exist_ok=True)
            if (status := shared.lstat()).st_uid == os.getuid() and not status.st_mode & 0o077:
                yield shared  # nobody else can have put code there


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "writable").write_bytes(b"")
        return True
    return False


def _read(file: Path) -> dict[str, bytes] | None:
    with suppress(OSError):
        sealed = file.read_bytes()
        if hashlib.sha256(sealed[_SEAL:]).digest() == sealed[:_SEAL]:
            return _parsed(sealed[_SEAL:])
    return None


def _parsed(content: bytes) -> dict[str, bytes]:
    return {name: bytes.fromhex(code) for name, code in json.loads(content).items()}


@cache
def _announce(folder: Path | None) -> None:
    if folder:
        log.info("compiling the inner loops for this machine, once; this takes some seconds")
    else:
        log.warning(
            "compiling the inner loops, which every run must do, as no folder can keep them.\n"
            "Set NUMBA_CACHE_DIR to a folder that you may write to."
        )


def _compiled(module: str) -> bytes:
    """The compiler has a process of its own, so that this one stays small and has one thread."""
    paths = os.pathsep.join(filter(None, [str(_PACKAGE.parents[1]), os.environ.get("PYTHONPATH")]))
    variables = {name: text for name, text in os.environ.items() if not name.startswith("NUMBA_")}
    try:
        return subprocess.run(
            [sys.executable, "-c", _COMPILE, module],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=variables | {"PYTHONPATH": paths, "PYTHONSAFEPATH": "1"},
            check=True,
        ).stdout.splitlines()[-1]
    except (OSError, IndexError, subprocess.CalledProcessError):
        log.warning(
            f"{module}: its compiled code cannot be kept, so each run compiles it again.\n"
            f"For the cause, run `{sys.executable} -m kaldi_mel.compiled.compiler {module}`."
        )
        return b""


def _fingerprint(module: str) -> str:
    """Of all that the code depends on: the processor, the compiler and what the kernels reach."""
    facts: list[object] = [llvm.get_process_triple(), _processor(), llvmlite.__version__]
    facts += [file.read_bytes() for file in sorted(_PACKAGE.glob("*.py"))]
    seen: set[object] = set()
    for function in kernels_of(module).values():
        facts += map(_described, get_type_hints(function, include_extras=True).values())
        facts += _reached(function, seen)
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:20]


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
