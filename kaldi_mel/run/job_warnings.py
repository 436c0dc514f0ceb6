"""The warnings of jobs that write to logs, brought to the user of the command."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from kaldi_mel.console import counted, log

_STEM = "warnings"
_MOST_SHOWN = 20  # of one round; the logs have the rest


class _Marked(logging.Formatter):
    """Kaldi's `summarize_warnings.pl` and its users search logs for this word."""

    def format(self, record: logging.LogRecord) -> str:
        return "WARNING: " * (record.levelno == logging.WARNING) + super().format(record)


class _Noted(logging.Handler):
    def __init__(self, file: Path) -> None:
        super().__init__()
        self._file = file

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING:
            # A full disk will stop the job with a better message.
            with suppress(OSError), self._file.open("a", encoding="ascii") as notes:
                notes.write(json.dumps(record.getMessage()) + "\n")


@contextmanager
def noting_warnings(folder: Path, number: int) -> Iterator[None]:
    """In a job's own process: marks its warnings in its log, and notes them in `folder`."""
    for handler in log.handlers:
        handler.setFormatter(_Marked())
    log.addHandler(noted := _Noted(folder / f"{_STEM}.{number}"))
    try:
        yield
    finally:
        log.removeHandler(noted)


def repeat_warnings(folder: Path, count: int, logs: Path) -> None:
    """Gives each warning that the `count` jobs noted in `folder`, once."""
    files = (folder / f"{_STEM}.{number + 1}" for number in range(count))
    # A job that was killed may have left part of a last line.
    lines = (line for f in files if f.exists() for line in f.read_bytes().split(b"\n")[:-1])
    messages = [json.loads(line) for line in dict.fromkeys(lines)]
    for message in messages[:_MOST_SHOWN]:
        log.warning("%s", message)
    if rest := messages[_MOST_SHOWN:]:
        log.warning("%s in %s", counted(len(rest), "more warning"), logs)
