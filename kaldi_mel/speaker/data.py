"""One speaker's utterances, with their features computed once."""

import tempfile
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import IO, overload

import numpy as np

from kaldi_mel.model.arrays import Floats, Ints

_HELD_FRAMES = 100_000  # of one speaker in memory: 17 minutes, or 16 MB


class _Spool:
    """Holds matrices. Beyond a point they wait in a temporary file, so memory stays flat."""

    def __init__(self) -> None:
        self._room = _HELD_FRAMES
        self._entries: list[Floats | tuple[int, tuple[int, ...]]] = []
        self._file: IO[bytes] | None = None

    def add(self, frames: Floats) -> int:
        if len(frames) <= self._room:
            self._room -= len(frames)
            self._entries.append(frames)
        else:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._entries.append((self._file.seek(0, 2), frames.shape))
            self._file.write(np.ascontiguousarray(frames, dtype=np.float32).data)
        return len(self._entries) - 1

    def get(self, number: int) -> Floats:
        if not isinstance(entry := self._entries[number], tuple):
            return entry
        assert self._file is not None
        self._file.seek(entry[0])
        size = 4 * int(np.prod(entry[1]))
        return np.frombuffer(self._file.read(size), dtype=np.float32).reshape(entry[1])


@dataclass(frozen=True, eq=False)
class UtteranceFeatures:
    """An utterance whose features are usable."""

    key: str
    text: str | None
    given: Ints | None  # each frame's pdf, from the user's alignments
    _spool: _Spool = field(repr=False)
    _number: int
    _raw_number: int | None = None

    @property
    def raw(self) -> Floats:
        """The features before CMVN, of shape (frames, raw dim), if the voice was asked to keep them."""
        assert self._raw_number is not None
        return self._spool.get(self._raw_number)

    @property
    def frames(self) -> Floats:
        """The model's features before any speaker transform, of shape (frames, dim)."""
        return self._spool.get(self._number)


class FramesOf(Sequence[Floats]):
    """The frames of some recordings, without all of them in memory at once."""

    def __init__(self, recordings: Sequence[UtteranceFeatures]) -> None:
        self._recordings = recordings

    def __len__(self) -> int:
        return len(self._recordings)

    @overload
    def __getitem__(self, index: int) -> Floats: ...
    @overload
    def __getitem__(self, index: slice) -> "FramesOf": ...
    def __getitem__(self, index: int | slice) -> "Floats | FramesOf":
        if isinstance(index, slice):
            return FramesOf(self._recordings[index])
        return self._recordings[index].frames


@dataclass(frozen=True, eq=False)
class SpeakerData:
    """What is known of a speaker before any work is done."""

    name: str
    cmvn_frames: float  # the frames behind the statistics that normalised the features
    transform: Floats | None = None  # (dim, dim + 1): given, or the one that the model expects
    accent: str | None = None  # as the data states it
    is_aligned: bool = False  # the user gave alignments, so a recording without one is left out
    recordings: list[UtteranceFeatures] = field(default_factory=list)
    unusable: dict[str, str] = field(default_factory=dict)  # the other utterances, with reasons
    _spool: _Spool = field(default_factory=_Spool, repr=False)

    def add(
        self,
        key: str,
        frames: Floats,
        text: str | None,
        given: Ints | None = None,
        raw: Floats | None = None,
    ) -> None:
        numbers = self._spool.add(frames), None if raw is None else self._spool.add(raw)
        self.recordings.append(UtteranceFeatures(key, text, given, self._spool, *numbers))
