"""Arrays that wait in a temporary file, so that memory stays flat."""

import math
import os
import tempfile
import weakref
from collections.abc import Iterable
from itertools import chain
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray


class Spool:
    """The first `room` rows stay in memory. An array is asked for by the number that `add` gave."""

    def __init__(self, room: int = 0) -> None:
        self._room = room
        self._entries: list[NDArray[Any] | tuple[int, tuple[int, ...], np.dtype[Any]]] = []
        self._file: IO[bytes] | None = None

    def add(self, array: NDArray[Any]) -> int:
        return self.add_blocks([array])

    def add_blocks(self, blocks: Iterable[NDArray[Any]]) -> int:
        """One array, from one run of its rows or more. It is never whole in memory without room."""
        rest, held, rows = iter(blocks), [], 0
        while rows <= self._room and (block := next(rest, None)) is not None:
            held.append(block)
            rows += len(block)
        if rows <= self._room:
            self._room -= rows
            self._entries.append(held[0] if len(held) == 1 else np.concatenate(held))
        else:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            at, rows = self._file.seek(0, os.SEEK_END), 0
            for block in chain(held, rest):
                self._file.write(np.ascontiguousarray(block).data)
                rows += len(block)
            self._file.flush()
            self._entries.append((at, (rows, *held[0].shape[1:]), held[0].dtype))
        return len(self._entries) - 1

    def rows(self, number: int) -> int:
        entry = self._entries[number]
        return entry[1][0] if isinstance(entry, tuple) else len(entry)

    def get(self, number: int, rows: slice = slice(None)) -> NDArray[Any]:
        """The array, or a run of its rows. It must not be changed."""
        if not isinstance(entry := self._entries[number], tuple):
            return entry[rows]
        assert self._file is not None
        at, shape, dtype = entry
        start, stop, _ = rows.indices(shape[0])
        width = dtype.itemsize * math.prod(shape[1:])
        at, size = at + start * width, max(stop - start, 0) * width
        if hasattr(os, "pread"):  # forked jobs share the file's position
            content = os.pread(self._file.fileno(), size, at)
        else:
            self._file.seek(at)
            content = self._file.read(size)
        return np.frombuffer(content, dtype).reshape(-1, *shape[1:])
