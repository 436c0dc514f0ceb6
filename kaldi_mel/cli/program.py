"""From the words of a command line to an exit status."""

import difflib
import errno
import os
import sys

from kaldi_mel import __version__
from kaldi_mel.cli.parse import UsageError, parse
from kaldi_mel.cli.usage import overview, stored_help, synopsis
from kaldi_mel.commands import COMMANDS, load
from kaldi_mel.console import show_messages
from kaldi_mel.errors import KaldiMelError, describe
from kaldi_mel.run.allocator import keep_freed_memory

_HELP = ("--help", "-h")
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def run_program(name: str, words: list[str]) -> int:
    """A closed pipe and Ctrl-C are left to the caller."""
    try:
        return _dispatch(name, words)
    except BrokenPipeError:
        raise
    except (KaldiMelError, OSError, MemoryError) as error:
        print(f"kaldi-mel {name}: {describe(error)}", file=sys.stderr)
        return 1


def _show(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError as error:
        if os.name == "nt" and error.errno == errno.EINVAL:  # its way to say that nobody reads
            raise BrokenPipeError from None
        raise


def _dispatch(name: str, words: list[str]) -> int:
    if name == "help" and words:
        name, words = words[0], ["--help"]
    if name in (*_HELP, "help", "--version"):
        _show(f"kaldi-mel {__version__}" if name == "--version" else overview())
        return 0
    if name not in COMMANDS:
        close = difflib.get_close_matches(name, COMMANDS, n=1)
        print(
            f"kaldi-mel: unknown command {name}. Did you mean {close[0]}?" if close else overview(),
            file=sys.stderr,
        )
        return 2
    # A job is one thread, as in Kaldi: the matrices are small, and --nj uses the other cores.
    # This must come before NumPy loads.
    if not any(variable in os.environ for variable in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    if any(word in _HELP for word in words):
        _show(stored_help(name))
        return 0
    try:
        _run(name, words)
    except UsageError as error:
        print(
            f"kaldi-mel {name}: {error}\nUsage: {synopsis(name)}\n e.g.: kaldi-mel {name} {load(name).example}",
            file=sys.stderr,
        )
        return 2
    return 0


def _run(name: str, words: list[str]) -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    command = load(name)
    paths, texts = parse(command, words)
    show_messages()
    keep_freed_memory()
    for line in command.show(command.call(paths, texts)):
        _show(line)
