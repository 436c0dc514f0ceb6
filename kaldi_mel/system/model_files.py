"""A model's files under Kaldi's usual names, however they are laid out."""

import os
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.bundle import Bundle
from kaldi_mel.formats.files import open_unzipped
from kaldi_mel.formats.stream import BINARY_MARK
from kaldi_mel.formats.text import decode_text

_MFA_FOLDER = "acoustic/"  # from MFA 3.4 on, beside dictionary/ and g2p/


class ModelFiles:
    """Of a directory, a zip, an MFA 3.4 folder, or one model file and those beside it.

    A file such as `3.mdl` stands for `final.mdl`. So do `3.occs` and `3.alimdl`, if they exist.
    """

    def __init__(self, path: Path) -> None:
        if not os.path.lexists(path):
            raise KaldiMelError(
                f"{path}: expected a model directory, a model file or an MFA zip, found none. Check the path."
            )
        self.path, self._prefix = path, ""
        self._renamed: dict[str, str | None] = {}
        self.bundle = Bundle(path.parent if is_model_file(path) else path)
        if self.bundle.path != path:
            self._renamed["final.mdl"] = path.name
            for suffix in (".occs", ".alimdl"):
                if self.bundle.has(path.stem + suffix):
                    self._renamed["final" + suffix] = path.stem + suffix
            if path.suffix == ".alimdl":  # the alignment model is then the only one
                self._renamed["final.alimdl"] = None
        elif not self.bundle.has("final.mdl") and self.bundle.has(_MFA_FOLDER + "final.mdl"):
            self._prefix = _MFA_FOLDER

    @property
    def folder(self) -> Path:
        """The directory, or the zip, that holds `final.mdl`."""
        return self.bundle.path / self._prefix

    def _member(self, name: str) -> str:
        return self._prefix + (self._renamed.get(name) or name)

    def names(self) -> list[str]:
        found = {*self.bundle.names(self._prefix), *self._renamed}
        return sorted(filter(self.has, found))

    def has(self, name: str) -> bool:
        return self._renamed.get(name, name) is not None and self.bundle.has(self._member(name))

    def label(self, name: str) -> str:
        return self.bundle.label(self._member(name))

    def read(self, name: str) -> bytes:
        return self.bundle.read(self._member(name))

    def text(self, name: str) -> str:
        """Empty if there is no such file."""
        return decode_text(self.read(name), self.label(name)) if self.has(name) else ""

    def location(self, name: str) -> Path:
        """The file on disk that `read(name)` opens."""
        return Path(self.label(name)) if self.bundle.path.is_dir() else self.path


def is_model_file(path: Path) -> bool:
    if not path.is_file():
        return False
    with open_unzipped(path) as file:
        start = file.read(64)
    if start.startswith(b"PK"):
        return False
    marked = start.removeprefix(BINARY_MARK).lstrip().startswith(b"<TransitionModel>")
    return marked or path.suffix in (".mdl", ".alimdl")
