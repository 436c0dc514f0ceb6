"""Messages and progress, on standard error."""

import logging
import sys
import time
from collections.abc import Iterator, Sequence
from typing import Literal, TypeVar

log = logging.getLogger("kaldi_mel")
T = TypeVar("T")
_QUIET_SECONDS = 5
_SINGULAR = {"are": "is", "were": "was", "have": "has"}


def progress(items: Sequence[T], what: str) -> Iterator[T]:
    """Yields the items, and says how far it is whenever a few seconds have passed.

    The time left is judged without the first item, which also pays for what is done only once,
    such as compiling the inner loops.
    """
    start = last = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        now = time.monotonic()
        if done == 1:
            start = now
        if now - last > _QUIET_SECONDS and done < len(items):
            pace = (now - start) / max(done - 1, 1)
            left = f", about {pace * (len(items) - done):.0f} s left" if done > 1 else ""
            log.info("%s: %d of %d%s", what, done, len(items), left)
            last = now


def show_messages() -> None:
    handler = logging.StreamHandler(sys.stderr)
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)


def counted(count: int, noun: str, verb: Literal["", "are", "were", "have"] = "") -> str:
    """Such as "1 word is" or "2 words are"."""
    words = f"{noun} {_SINGULAR.get(verb, '')}" if count == 1 else f"{noun}s {verb}"
    return f"{count} {words.rstrip()}"
