"""Kaldi's archives, and the scp entries that point into them."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import open_file, open_unzipped, refuse_lfs_pointer, run_pipe
from kaldi_mel.formats.matrix import read_matrix
from kaldi_mel.formats.stream import BINARY_MARK, Reader, integer, integers
from kaldi_mel.model.arrays import Floats, Ints

T = TypeVar("T")
_RANGE = re.compile(r"(.*)\[(\d+:\d+|:?)(?:,(\d+:\d+|:?))?\]")
_OFFSET = re.compile(r"(.*):([0-9]{1,18})")
# Kaldi lets a row range run this far past the end, to allow for edge effects.
_RANGE_SLACK = 3


def read_archive(path: Path, read: Callable[[Reader], T]) -> Iterator[tuple[str, T]]:
    """The entries of an archive, binary or text, gzipped or not, one at a time."""
    with open_unzipped(path) as file:
        reader = Reader(file, str(path))
        if reader.peek(3) == b"\xef\xbb\xbf":
            reader.take(3)
        while not reader.at_end():
            key = reader.raw_token().decode(errors="replace")
            reader.name = f"{path}: key {key[:100]}"
            reader.start_object()
            yield key, read(reader)


def entry_bytes(key: str, content: bytes) -> bytes:
    """One entry of a binary archive."""
    return key.encode() + b" " + BINARY_MARK + content


def read_alignment(reader: Reader) -> Ints:
    if reader.binary:
        return reader.integers(reader.integer())
    return reader.parse_integers(reader.until(b"\n"))


def alignment_bytes(ids: Ints) -> bytes:
    return integer(len(ids)) + integers(ids)


@dataclass(frozen=True)
class ScpSource:
    """Opens the entries of one scp file."""

    path: Path
    allow_pipes: bool = True

    def locate(self, name: str) -> Path:
        """A relative name counts from the working directory, else from above the scp file."""
        if os.path.lexists(name):
            return Path(name)
        for folder in Path(os.path.abspath(self.path)).parents:
            if os.path.exists(folder / name):
                return folder / name
        raise KaldiMelError(
            f"{self.path}: it names {name}, which does not exist.\n"
            "Run from the directory that its paths start from, or correct them."
        )

    def pipe(self, key: str, entry: str) -> bytes | None:
        """The output of the entry, if it is a command."""
        if not entry.endswith("|"):
            return None
        return run_pipe(entry[:-1], f"{self.path}: key {key}", allowed=self.allow_pipes)

    def matrix(self, key: str, entry: str) -> Floats:
        """The matrix at `file`, `file:offset` or `command |`, with an optional `[range]`."""
        ranged = _RANGE.fullmatch(entry)
        matrix = self._whole_matrix(key, ranged[1] if ranged else entry)
        if not ranged:
            return matrix
        rows = self._slice(key, ranged[2], len(matrix), _RANGE_SLACK)
        return matrix[rows, self._slice(key, ranged[3] or "", matrix.shape[1], 0)]

    def _whole_matrix(self, key: str, entry: str) -> Floats:
        if (piped := self.pipe(key, entry)) is not None:
            reader = Reader(piped, f"{self.path}: key {key}")
            reader.start_object()
            return read_matrix(reader)
        match = _OFFSET.fullmatch(entry)
        path, offset = self.locate(match[1] if match else entry), int(match[2]) if match else 0
        with open_file(path) as file:
            size = os.fstat(file.fileno()).st_size
            if size < 1024:
                refuse_lfs_pointer(file.read(64), str(path))
            file.seek(min(offset, size))
            reader = Reader(file, f"{path}: key {key}", max(size - offset, 0))
            reader.start_object()
            return read_matrix(reader)

    def _slice(self, key: str, text: str, size: int, slack: int) -> slice:
        if text in ("", ":"):
            return slice(None)
        first, last = map(int, text.split(":"))
        if first > last or last >= size + slack:
            raise KaldiMelError(
                f"{self.path}: key {key}: expected a range within 0:{size - 1}, found {text}.\n"
                "Ranges include both ends. Correct the entry."
            )
        return slice(first, last + 1)
