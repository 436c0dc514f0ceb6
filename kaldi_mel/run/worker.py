"""One job in a process of its own: `worker FOLDER NUMBER [--tied]`."""

import os
import sys
import threading
import time
from pathlib import Path

from kaldi_mel.console import log, show_messages
from kaldi_mel.errors import KaldiMelError, describe
from kaldi_mel.run.allocator import collect_seldom, keep_freed_memory
from kaldi_mel.run.jobs import ORDER, Order, receive
from kaldi_mel.run.pool import end_with_parent

_WATCH_SECONDS = 0.25


def _end_with_order(folder: Path) -> None:
    """A queue keeps a job alive after its run was killed. The next run takes the order away."""
    while (folder / ORDER).exists():
        time.sleep(_WATCH_SECONDS)
    os._exit(1)


def main(folder: Path, number: int, *, tied: bool) -> int:
    show_messages()
    keep_freed_memory()
    collect_seldom()
    if tied:
        end_with_parent(0)
    try:
        order: Order = receive(folder / ORDER)
    except (KaldiMelError, OSError, MemoryError) as error:
        log.error("%s", describe(error))
        return 1
    if not tied:
        threading.Thread(target=_end_with_order, args=[folder], daemon=True).start()
    return order.carry_out(folder, number, has_log=not tied)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), int(sys.argv[2]), tied="--tied" in sys.argv))
