"""Alignment directories and directories of speaker transforms."""

import re
from collections.abc import Collection, Container
from pathlib import Path

import numpy as np

from kaldi_mel.corpus.spool import Spool
from kaldi_mel.errors import Fault, KaldiMelError, UnusableUtteranceError
from kaldi_mel.formats.archive import read_alignment, read_archive
from kaldi_mel.formats.files import read_bytes
from kaldi_mel.formats.matrix import read_matrix
from kaldi_mel.formats.text import nfc, read_text
from kaldi_mel.formats.tree import parse_tree, tree_bytes
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.system.system import System


def job_files(folder: Path, stem: str) -> list[Path]:
    """`<stem>.JOB`, gzipped or not, or else one archive such as `<stem>.ark`.

    With `num_jobs`, files left by a larger run are ignored.
    """
    pattern = re.compile(rf"{stem}(?:\.([0-9]+))?(?:\.ark|\.txt)?(?:\.gz)?")
    jobs = read_text(folder / "num_jobs").strip() if (folder / "num_jobs").exists() else ""
    jobs = jobs if re.fullmatch("[1-9][0-9]{0,8}", jobs) else ""
    found = {
        file: match[1]
        for file in (sorted(folder.iterdir()) if folder.is_dir() else [])
        if (match := pattern.fullmatch(file.name))
        and not (match[1] and jobs and int(match[1]) > int(jobs))
    }
    return [file for file, job in found.items() if job] or list(found)


class Alignments:
    """Each wanted utterance's pdfs. They wait in a temporary file, so memory stays flat."""

    def __init__(self, path: Path, system: System, wanted: Collection[str]) -> None:
        self.path, self._system, self._wanted = path, system, wanted
        self._files = [path] if path.is_file() else job_files(path, "ali")
        if not self._files:
            raise KaldiMelError(
                f"{path}: expected alignments such as ali.1.gz, found none. Check the path."
            )
        tree = path / "tree"
        if tree.is_file() and tree_bytes(parse_tree(read_bytes(tree), str(tree))) != tree_bytes(
            system.tree
        ):
            raise self._foreign(tree, "expected the model's tree, found another")
        self._spool = Spool()
        self._index: dict[str, tuple[int, int, int]] = {}  # its file, entry and length
        transitions = system.model.transitions
        pdf_of_id = transitions.table.pdf.astype(np.int32)
        for number, file in enumerate(self._files):
            for spelled, ids in read_archive(file, read_alignment):
                if (key := nfc(spelled)) not in wanted:
                    continue
                if key in self._index:
                    raise KaldiMelError(
                        f"{file}: duplicate key {key}. Remove the stale alignment files."
                    )
                if not transitions.accepts(ids):
                    raise self._foreign(
                        file,
                        f"utterance {key}: expected a path through the model's HMMs, found none",
                    )
                self._index[key] = (number, self._spool.add(pdf_of_id[ids]), len(ids))

    def __reduce__(self) -> tuple[type["Alignments"], tuple[Path, System, Collection[str]]]:
        """A job in another process reads them for itself."""
        return Alignments, (self.path, self._system, self._wanted)

    @staticmethod
    def _foreign(file: Path, problem: str) -> KaldiMelError:
        return KaldiMelError(
            f"{file}: {problem}.\nThe alignments belong to another model. Align again, or leave out --ali."
        )

    def check_length(self, key: str, frames: int) -> None:
        number, _, length = self._index.get(nfc(key), (0, 0, 0))
        if length == 0:
            raise UnusableUtteranceError("missing from the alignments", Fault.NOT_IN_ALIGNMENTS)
        if length != frames:
            raise KaldiMelError(
                f"{self._files[number]}: utterance {key} has {length} frames, but its features have "
                f"{frames}.\nThe features changed after alignment. Align again, or leave out --ali."
            )

    def pdfs(self, key: str, frames: int) -> Ints:
        self.check_length(key, frames)
        return self._spool.get(self._index[nfc(key)][1])


def read_transforms(path: Path, dim: int, wanted: Container[str]) -> dict[str, Floats]:
    """Speakers' feature transforms, from `trans.JOB` or `trans.ark`."""
    files = job_files(path, "trans")
    if not files:
        raise KaldiMelError(
            f"{path}: expected transforms such as trans.1, found none. Check the path."
        )
    transforms = {}
    for file in files:
        for key, matrix in read_archive(file, read_matrix):
            if matrix.shape not in ((dim, dim), (dim, dim + 1)) or not np.isfinite(matrix).all():
                raise KaldiMelError(
                    f"{file}: speaker {key}: expected a finite {dim} x {dim + 1} transform, found "
                    f"shape {matrix.shape}.\nUse transforms that were estimated for this model."
                )
            if np.linalg.slogdet(matrix[:, :dim])[0] == 0:
                raise KaldiMelError(
                    f"{file}: speaker {key}: expected an invertible transform, found a singular one.\n"
                    "Estimate the transforms again."
                )
            if nfc(key) in transforms:
                raise KaldiMelError(f"{file}: duplicate key {key}. Remove the stale transforms.")
            if nfc(key) in wanted:
                transforms[nfc(key)] = np.pad(matrix, ((0, 0), (0, dim + 1 - matrix.shape[1])))
    return transforms
