"""What every reader of audio gives, and what they share."""

import io
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any, TypeVar

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.model.arrays import Floats

BLOCK = 1 << 18  # samples
T = TypeVar("T")
_KEPT_SURVEYS = 4
_surveys: dict[object, Any] = {}


@dataclass(frozen=True)
class Sound:
    rate: int
    channels: int
    length: int  # samples of each channel
    # The samples from a start to a stop, from -1 to 1, in blocks of shape (samples, channels).
    blocks: Callable[[int, int], Iterator[Floats]]


def truncated(name: str, expected: str, found: object) -> KaldiMelError:
    return KaldiMelError(
        f"{name}: the file is truncated: expected {expected}, found {found}.\n"
        "Copy it again. If there is no more of it, convert it to WAV."
    )


def mixed_formats(name: str) -> KaldiMelError:
    return KaldiMelError(
        f"{name}: expected one sample rate and number of channels, found that they change in "
        "mid-recording.\nConvert it to WAV."
    )


def read_at(file: IO[bytes], offset: int, size: int) -> bytes:
    file.seek(offset)
    return file.read(size)


def surveyed(survey: Callable[[IO[bytes], str], T], file: IO[bytes], name: str) -> T:
    """A survey of the whole file, which is kept: each segment of a recording opens it anew."""
    if isinstance(file, io.BytesIO):
        return survey(file, name)
    status = os.fstat(file.fileno())
    key = (survey, name, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    found: T | None = _surveys.get(key)
    if found is None:
        if len(_surveys) >= _KEPT_SURVEYS:
            _surveys.clear()
        _surveys[key] = found = survey(file, name)
    return found


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Holds a Ctrl-C back. libsndfile calls into Python for a file's bytes, and would lose it."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    caught = []
    signal.signal(signal.SIGINT, lambda *arguments: caught.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            handler(*caught[0])
