"""The kernels' machine code: compiled by the first run, and loaded by the others.

Numba's own cache needs Numba to read it, which costs every job half a second and 120 MB.
Its LLVM binding alone loads the same code in a tenth of that.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from kaldi_mel.compiled.code import Code, file_name, load, read_code, sealed
from kaldi_mel.console import log

_PACKAGE = Path(__file__).parent
# Collecting garbage, and SciPy, which Numba imports if it can, would each add a fifth.
_COMPILE = (
    "import gc, os, sys; gc.disable(); sys.modules['scipy'] = None; "
    "from kaldi_mel.compiled.compiler import main; main(*sys.argv[1:]); os._exit(0)"
)
_loaded: list[object] = []  # what Numba compiled in this process


def address_of(function: Callable[..., Any]) -> int:
    if code := code_of(function.__module__):
        return load(code[function.__name__])
    from kaldi_mel.compiled.compiler import compile_kernel

    _loaded.append(compiled := compile_kernel(function))
    return int(compiled.address)


@cache
def code_of(module: str) -> Code:
    """Jobs that start together wait for the one that compiles.

    It is empty where the compiler's process cannot run, or cannot load what it made.
    """
    name = file_name(module)
    if code := next(filter(None, (read_code(folder / name) for folder in _folders())), None):
        return code
    from filelock import FileLock

    folder = next(filter(_is_writable, _folders()), None)
    with ExitStack() as stack:
        if folder:
            with suppress(OSError, NotImplementedError):  # without locks, each job compiles
                stack.enter_context(FileLock(folder / "compiling.lock", fallback_to_soft=False))
            if code := read_code(folder / name):
                return code
        _announce(folder)
        made = _compiled(module, folder)
        for own, code in made.items():
            with suppress(OSError):
                if folder:
                    (folder / own).write_bytes(sealed(code))
    if name not in made:
        log.warning(
            f"{module}: its compiled code cannot be kept, so each run compiles it again.\n"
            f"For the cause, run `{sys.executable} -m kaldi_mel.compiled.compiler {module}`."
        )
    return made.get(name, {})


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


@cache
def _announce(folder: Path | None) -> None:
    if folder:
        log.info("compiling the inner loops for this machine, once; this takes up to 20 seconds")
    else:
        log.warning(
            "compiling the inner loops, which every run must do, as no folder can keep them.\n"
            "Set NUMBA_CACHE_DIR to a folder that you may write to."
        )


def _compiled(module: str, folder: Path | None) -> dict[str, Code]:
    """By file name. The compiler has its own process, so this one stays small, with one thread."""
    paths = os.pathsep.join(filter(None, [str(_PACKAGE.parents[1]), os.environ.get("PYTHONPATH")]))
    variables = {name: text for name, text in os.environ.items() if not name.startswith("NUMBA_")}
    made: dict[str, Code] = {}
    with suppress(OSError):
        done = subprocess.run(
            [sys.executable, "-c", _COMPILE, module, *([str(folder)] if folder else [])],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=variables | {"PYTHONPATH": paths, "PYTHONSAFEPATH": "1"},
            check=False,
        )
        for line in done.stdout.splitlines():
            with suppress(ValueError, TypeError):  # a library may have printed something
                made |= json.loads(line)
    return made
