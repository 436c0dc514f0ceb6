"""The program's entry point. It imports next to nothing, so that it can answer Ctrl-C at once."""

import os
import sys

_INTERRUPTED, _BROKEN_PIPE = 130, 141  # as a shell reports these signals


def main(argv: list[str] | None = None) -> int:
    """Without `argv`, the process is wholly ours."""
    name, *words = (sys.argv[1:] if argv is None else argv) or [""]
    interrupts: list[int] = []
    try:
        if argv is None:
            _take_over_process(interrupts)
        from kaldi_mel.cli.program import run_program

        return run_program(name, words)
    except BrokenPipeError:
        return _BROKEN_PIPE
    except BaseException as error:
        # A library that is interrupted as it loads raises an error of its own.
        if not (interrupts or isinstance(error, KeyboardInterrupt)):
            raise
        try:
            print(
                f"kaldi-mel {name}: interrupted. Run the command again to finish.", file=sys.stderr
            )
        except OSError:
            return _BROKEN_PIPE
        return _INTERRUPTED
    finally:
        if argv is None:
            _hand_back_process()


def _take_over_process(interrupts: list[int]) -> None:
    import signal

    def interrupt(number: int, _: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    def unraisable(problem: "sys.UnraisableHookArgs") -> None:
        """Python drops an error in a finaliser or a callback, of which imports have many."""
        if isinstance(problem.exc_value, KeyboardInterrupt):
            import threading

            threading.Timer(0.01, signal.raise_signal, [signal.SIGINT]).start()
        else:
            sys.__unraisablehook__(problem)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
        sys.unraisablehook = unraisable
    # Speakers' names become file names, which Python cannot spell under a legacy locale.
    if sys.getfilesystemencoding() != "utf-8" and os.environ.get("PYTHONUTF8") != "1":
        os.execve(
            sys.executable, [sys.executable, *sys.orig_argv[1:]], {**os.environ, "PYTHONUTF8": "1"}
        )
    from kaldi_mel.run.allocator import collect_seldom

    collect_seldom()


def _hand_back_process() -> None:
    """Keeps Python's own exit quiet: it would report a Ctrl-C, and what it cannot write."""
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
