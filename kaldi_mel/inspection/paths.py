"""Telling what kind of thing a path holds."""

import os
from collections.abc import Iterator
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.bundle import Bundle
from kaldi_mel.formats.files import open_unzipped
from kaldi_mel.formats.stream import BINARY_MARK
from kaldi_mel.formats.text import read_text
from kaldi_mel.formats.textgrid import BINARY_GRID
from kaldi_mel.inspection.archives import describe_archive, is_archive
from kaldi_mel.inspection.objects import (
    Facts,
    describe_object,
    describe_stored,
    is_object,
    model_facts,
    tree_facts,
)
from kaldi_mel.inspection.texts import describe_text, describe_textgrid
from kaldi_mel.lexicon.names import model_if_named
from kaldi_mel.store.manifest import MANIFEST, made_by
from kaldi_mel.store.priors import PRIOR_FILE
from kaldi_mel.store.results import Results, is_results
from kaldi_mel.system.model_files import ModelFiles
from kaldi_mel.system.system import System, read_system

_DESCRIBED_WITHIN = ("*.npz", "HCLG.fst", f"*/{PRIOR_FILE}")
_MARKS_OF_OUTPUT = (MANIFEST, "num_jobs", "final.mdl", "HCLG.fst")  # ours, or a Kaldi step's
_OUTPUT_DEPTH = 5  # folders
_NEVER_PLAIN_TEXT = (".mdl", ".alimdl", ".npz", ".zip", ".fst", ".mat", ".occs", ".ark")


def describe_path(path: Path) -> Iterator[Facts]:
    path = model_if_named(path)
    if is_results(path):
        results = Results(path)
        yield {
            "kind": "adapted models",
            "number of speakers": len(results.folders),
            **_system(results.system),
        }
    elif not path.is_dir():
        yield _file(path)
    elif ModelFiles(path).has("final.mdl"):
        yield _system(read_system(path))
    elif files := [file for pattern in _DESCRIBED_WITHIN for file in sorted(path.glob(pattern))]:
        yield from map(_file, files)
    elif _is_output(path):
        names = sorted(entry.name for entry in path.iterdir() if not entry.name.startswith("."))
        kind = f"output of {command}" if (command := made_by(path)) else "directory"
        yield {"kind": kind, "number of files": len(names), "files": " ".join(names[:20])}
    else:
        raise KaldiMelError(
            f"{path}: expected final.mdl, a graph or the output of a command, found none. Check the path."
        )


def _is_output(folder: Path, *more_marks: str) -> bool:
    """Whether it lies within a directory that we or one of Kaldi's steps wrote."""
    folder = Path(os.path.abspath(folder))
    above = (folder, *folder.parents[:_OUTPUT_DEPTH])
    marks = (*_MARKS_OF_OUTPUT, *more_marks)
    return any(os.path.lexists(place / name) for place in above for name in marks)


def _system(system: System) -> Facts:
    spec, front = system.features, system.features.front_end
    known = (
        front.origin
        and front.dim == spec.raw_dim
        and (not front.obstacle or front.mel.kind == "plp")
    )
    raw = {
        "raw features": f"{front.description}, every {front.mel.frame_shift:g} ms at {front.rate:g} Hz"
    }
    return {
        "layout": "Montreal Forced Aligner" if system.mfa else "Kaldi",
        **model_facts(system.model),
        **tree_facts(system.tree),
        "features": f"{spec.raw_dim} raw, {spec.description}",
        **(raw if known else {}),
        "speaker-adaptive training": "yes" if system.is_sat else "no",
    }


def _file(path: Path) -> Facts:
    with open_unzipped(path) as file:
        start = file.read(4096)
    if start.startswith(b"PK\3\4"):
        return (
            describe_stored(path) if Bundle(path).has("header.json") else _system(read_system(path))
        )
    if start.startswith(BINARY_GRID):
        return describe_textgrid(path)
    # The first words, whether the file is binary or text in any encoding.
    head = start.removeprefix(BINARY_MARK).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    first = next(iter(head.split()), b"")
    if is_object(first) or start.startswith(BINARY_MARK) or path.suffix in (".mdl", ".alimdl"):
        return describe_object(path, first)
    for variant in (start, head) if path.suffix not in (".tsv", ".json", ".log", ".scp") else ():
        if is_archive(variant):
            return describe_archive(path, variant)
    try:
        lines = len(read_text(path).splitlines())
    except KaldiMelError:
        lines = None
    if lines is not None and (facts := describe_text(path)):
        return facts
    if (
        lines is not None
        and path.suffix not in _NEVER_PLAIN_TEXT
        and _is_output(path.parent, "L.fst")
    ):
        return {"kind": "text" if lines else "empty file", "number of lines": lines}
    raise KaldiMelError(
        f"{path}: expected a file that kaldi-mel or Kaldi's GMM steps write, found {ascii(start[:24])[1:]}.\n"
        "The file is damaged or of another kind. Check the path."
    )
