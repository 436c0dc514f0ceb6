"""A job's `lat.JOB.gz`. Our search finds each state-level lattice, and Kaldi determinises it.

That is the second half of `gmm-latgen-faster`, with the same code and defaults.
"""

import gzip
import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from kaldi_mel.console import log
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import write_file, writing
from kaldi_mel.formats.fst import vector_fst_bytes
from kaldi_mel.run.jobs import Job
from kaldi_mel.system.system import System

if TYPE_CHECKING:
    from kaldi_mel.search.lattice import RawLattice

PROGRAM = "lattice-determinize-phone-pruned"
_SHOWN = 5  # last lines of the program's messages, in an error


def find_program(needed_by: str, remedy: str = "") -> str:
    if (program := shutil.which(PROGRAM)) is None:
        raise KaldiMelError(
            f"{needed_by}: expected Kaldi's {PROGRAM} on the PATH, found none.\nCheck path.sh{remedy}."
        )
    return os.path.abspath(program)


@contextmanager
def gzipped(file: Path) -> Iterator[gzip.GzipFile]:
    """Equal content gives equal bytes."""
    with writing(file) as plain, gzip.GzipFile("", "wb", 4, plain, mtime=0) as packed:
        yield packed


@contextmanager
def writing_lattices(
    job: Job, staged: Path, system: System, scale: float, beam: float, *, by_words: bool
) -> Iterator[Callable[[str, "RawLattice"], None]]:
    """Gives a function that adds an utterance's lattice. `scale` weighs its acoustic costs.

    `by_words` keeps one path for each sequence of words, and else one for each pronunciation.
    """
    model, lattices, messages = map(job.file, ("model", "lat", "messages"))
    write_file(model, system.files.read("final.mdl"))
    # Kaldi gives meanings to the colons and bars in a path, so it runs among plain names.
    command = [find_program(f"job {job.number}"), f"--acoustic-scale={scale}", f"--beam={beam}"]
    command += [f"--word-determinize={str(by_words).lower()}", model.name, "ark:-"]
    with messages.open("wb") as said:
        process = subprocess.Popen(
            [*command, f"ark:{lattices.name}"], stdin=subprocess.PIPE, stderr=said, cwd=job.folder
        )
    pipe, keys = process.stdin, list[str]()
    assert pipe is not None

    def add(key: str, lattice: "RawLattice") -> None:
        keys.append(key)
        try:
            pipe.write(f"{key} ".encode() + vector_fst_bytes(lattice.fst, lattice.acoustic))
        except BrokenPipeError:
            raise _failure(job, process.wait(), messages) from None

    try:
        yield add
        with suppress(BrokenPipeError):  # its status says why it left
            pipe.close()
        # It fails on no lattices at all. The caller weighs that against the other jobs.
        if (status := process.wait()) and keys:
            raise _failure(job, status, messages)
    finally:
        process.kill()
        process.wait()
        with suppress(BrokenPipeError):
            pipe.close()
    for line in _lines(messages):
        if line.startswith("WARNING"):
            log.warning("%s: %s", PROGRAM, line.partition(") ")[2])
    with gzipped(staged / f"lat.{job.number}.gz") as packed, lattices.open("rb") as plain:
        shutil.copyfileobj(plain, packed)


def _lines(messages: Path) -> list[str]:
    return messages.read_bytes().decode(errors="replace").splitlines()


def _failure(job: Job, status: int, messages: Path) -> KaldiMelError:
    lines = _lines(messages)
    said = [line for line in lines if line.startswith(("ERROR", "ASSERTION"))] or lines[-_SHOWN:]
    return KaldiMelError(
        "\n".join([f"job {job.number}: {PROGRAM} ended with status {status}.", *said])
    )
