"""One job of `run_jobs`, in a process of its own: `worker FOLDER NUMBER [--tied]`."""

import importlib
import os
import signal
import sys
import threading
from pathlib import Path

from kaldi_mel.errors import KaldiMelError, describe
from kaldi_mel.formats.files import write_file
from kaldi_mel.options import JobOptions, Request
from kaldi_mel.pipeline.allocator import keep_freed_memory
from kaldi_mel.pipeline.console import log, show_messages
from kaldi_mel.pipeline.jobs import Job, split_speakers
from kaldi_mel.pipeline.outputs import read_json
from kaldi_mel.pipeline.setup import Setup


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


def main(folder: Path, number: int, *, tied: bool) -> int:
    show_messages()
    keep_freed_memory()
    if tied:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer
        threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        order = read_json(folder / "order.json")
        setup = Setup(Request(**order["request"]))
        shares = split_speakers(setup.data.speakers, setup.request.options(JobOptions).nj)
        setup.speakers = shares[number - 1]
        module, name = order["task"].split(":")
        job = Job(number, setup.speakers, folder, order["details"])
        getattr(importlib.import_module(module), name)(setup, job)
        write_file(job.file("done"), "")
    except (KaldiMelError, OSError, MemoryError) as error:
        if not tied:
            log.error("%s", describe(error))
        try:
            (folder / f"error.{number}").write_text(describe(error), encoding="utf-8")
        except OSError:
            log.error("%s", describe(error))
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), int(sys.argv[2]), tied="--tied" in sys.argv))
