"""The program's entry point."""

import difflib
import importlib
import os
import signal
import sys

from kaldi_mel import __version__
from kaldi_mel.cli.parse import UsageError, parse
from kaldi_mel.cli.usage import command_help, overview, synopsis
from kaldi_mel.commands import COMMANDS
from kaldi_mel.errors import KaldiMelError, describe

_HELP = ("--help", "-h")
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def main(argv: list[str] | None = None) -> int:
    if argv is None:
        _restart_in_utf8()
    name, *words = (sys.argv[1:] if argv is None else argv) or [""]
    if name == "help" and words:
        name, words = words[0], ["--help"]
    if name in (*_HELP, "help", "--version"):
        print(f"kaldi-mel {__version__}" if name == "--version" else overview())
        return 0
    if name not in COMMANDS:
        close = difflib.get_close_matches(name, COMMANDS, n=1)
        print(
            f"kaldi-mel: unknown command {name}. Did you mean {close[0]}?" if close else overview(),
            file=sys.stderr,
        )
        return 2
    if any(word in _HELP for word in words):
        print(command_help(name))
        return 0
    try:
        _run(name, words)
    except UsageError as error:
        print(
            f"kaldi-mel {name}: {error}\nUsage: {synopsis(name)}\n e.g.: kaldi-mel {name} {COMMANDS[name].example}",
            file=sys.stderr,
        )
        return 2
    except BrokenPipeError:
        os.dup2(
            os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno()
        )  # or Python reports it at exit
        return 128 + signal.SIGPIPE
    except (KaldiMelError, OSError, MemoryError) as error:
        print(f"kaldi-mel {name}: {describe(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"kaldi-mel {name}: interrupted. Run the command again to finish.", file=sys.stderr)
        return 128 + signal.SIGINT
    return 0


def _restart_in_utf8() -> None:
    """Speakers' names become file names, which Python cannot spell under a legacy locale."""
    if sys.getfilesystemencoding() != "utf-8" and os.environ.get("PYTHONUTF8") != "1":
        os.execve(
            sys.executable, [sys.executable, *sys.orig_argv[1:]], {**os.environ, "PYTHONUTF8": "1"}
        )


def _run(name: str, words: list[str]) -> None:
    # A job is one thread, as in Kaldi: the matrices are small, and --nj uses the other cores.
    if not any(variable in os.environ for variable in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    request = parse(name, words)
    importlib.import_module("kaldi_mel.pipeline.console").show_messages()
    importlib.import_module("kaldi_mel.pipeline.allocator").keep_freed_memory()
    getattr(importlib.import_module("kaldi_mel.cli.actions"), name.replace("-", "_"))(request)
    sys.stdout.flush()
