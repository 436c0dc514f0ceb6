"""The bridge to OpenFst."""

import os
from contextlib import suppress
from typing import Any

import kaldifst

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import scratch_file
from kaldi_mel.formats.fst import fst_bytes, parse_fst
from kaldi_mel.model.fst import Fst


def to_openfst(fst: Fst) -> Any:
    """OpenFst reads only files. Where the system has files in memory, they spare the disk."""
    content = fst_bytes(fst)
    if create := getattr(os, "memfd_create", None):
        with suppress(OSError), open(create("graph"), "wb") as memory:
            memory.write(content)
            memory.flush()
            if os.path.exists(name := f"/proc/self/fd/{memory.fileno()}"):
                return _read(name)
    with scratch_file(content) as file:
        return _read(str(file))


def _read(name: str) -> Any:
    if (graph := kaldifst.StdConstFst.read(name)) is None:
        raise KaldiMelError(
            f"{name}: OpenFst could not read this temporary file.\n"
            "Set TMPDIR to a folder that you may write to, with only ASCII letters in its path."
        )
    return graph


def from_openfst(fst: Any) -> Fst:
    with scratch_file() as file:
        fst.write(str(file))
        return parse_fst(file.read_bytes(), "the compiled graph")
