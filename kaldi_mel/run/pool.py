"""Jobs on this machine, as copies of this process or as new ones.

Each job watches a pipe of which only this process holds the other end. So the jobs end when this
process does, however it ends. Ctrl-C never reaches them: it is this process's to answer.
"""

import os
import select
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, NamedTuple, Protocol

_THREADS = "/proc/self/task"  # also lists those that a matrix library started
_POLL_SECONDS = 0.004
_WATCH_SECONDS = 0.1


class Process(Protocol):
    def poll(self) -> int | None: ...
    def kill(self) -> None: ...
    def wait(self) -> int: ...


class Lifeline(NamedTuple):
    """The two ends of the pipe."""

    watched: int
    held: int


def run_pool(start: Callable[[int, Lifeline], Process], count: int) -> bool:
    """Starts jobs 1 to `count`, at most one for each core at a time. Returns whether one failed.

    The first failure ends them all.
    """
    waiting, running, lifeline = list(range(count, 0, -1)), list[Process](), Lifeline(*os.pipe())
    try:
        while waiting or running:
            while waiting and len(running) < (os.cpu_count() or 1):
                with _ctrl_c_blocked():
                    running.append(start(waiting.pop(), lifeline))
            time.sleep(_POLL_SECONDS)
            for process in [process for process in running if process.poll() is not None]:
                running.remove(process)
                if process.wait():
                    return True
        return False
    finally:
        for end in lifeline:
            os.close(end)
        for process in running:
            process.kill()
            process.wait()


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """A process that starts meanwhile inherits that, so it is safe while it still imports."""
    if sys.platform == "win32" or not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def spawn(command: Sequence[str], lifeline: Lifeline, log: IO[bytes] | None = None) -> Process:
    """The new process must call `end_with_parent` on its standard input."""
    deaf = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)  # to Ctrl-C, on Windows
    return subprocess.Popen(
        command, stdin=lifeline.watched, stdout=log, stderr=log, creationflags=deaf
    )


def can_fork() -> bool:
    """Only Linux copies a process safely, and only one that has a single thread."""
    return (
        sys.platform == "linux"
        and hasattr(os, "fork")
        and os.path.isdir(_THREADS)
        and len(os.listdir(_THREADS)) == 1
    )


class Fork:
    """A copy of this process, which need not load the program and its inputs again."""

    def __init__(self, work: Callable[[int], int], number: int, lifeline: Lifeline) -> None:
        _flush()
        self._status: int | None = None
        self._pid = os.fork()
        if self._pid:
            return
        status = 1
        try:
            os.close(lifeline.held)
            end_with_parent(lifeline.watched)
            status = work(number)
        except BaseException as error:
            sys.excepthook(type(error), error, error.__traceback__)
        finally:
            _flush()
            os._exit(status)  # the callers' cleaning up is the parent's

    def poll(self) -> int | None:
        return self._reap(os.WNOHANG)

    def wait(self) -> int:
        return self._reap(0) or 0

    def kill(self) -> None:
        if self.poll() is None:
            os.kill(self._pid, signal.SIGKILL)

    def _reap(self, flags: int) -> int | None:
        if self._status is None:
            try:
                ended, status = os.waitpid(self._pid, flags)
            except ChildProcessError:  # SIGCHLD is ignored; a missing result will tell a failure
                ended, status = self._pid, 0
            self._status = os.waitstatus_to_exitcode(status) if ended else None
        return self._status


def _flush() -> None:
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError, ValueError):
            stream.flush()


def end_with_parent(watched: int) -> None:
    def watch() -> None:
        _wait_until_closed(watched)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _wait_until_closed(pipe: int) -> None:
    """Never by a read: while one waits, Windows cannot load a library that looks at that handle."""
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        with suppress(OSError):
            while _winapi.PeekNamedPipe(msvcrt.get_osfhandle(pipe)):
                time.sleep(_WATCH_SECONDS)
    else:
        waiting = select.poll()
        waiting.register(pipe, select.POLLIN)
        waiting.poll()
