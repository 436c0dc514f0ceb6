"""One speaker's utterances, with their features computed once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from kaldi_mel.corpus.spool import Spool
from kaldi_mel.errors import Fault, Reason, UnusableUtteranceError
from kaldi_mel.model.arrays import Bools, Floats, Ints, affine
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.search.scores import Run, Scores

Rows = TypeVar("Rows", bound=NDArray[Any])
_RUN_FRAMES = 8192  # that a decoder is given at a time
_HELD_FRAMES = 100_000  # of one speaker in memory: 17 minutes, or 16 MB


@dataclass(frozen=True, eq=False)
class UtteranceFeatures:
    """An utterance whose features are usable."""

    key: str
    text: str | None
    given: Ints | None  # each frame's pdf, from the user's alignments
    _spool: Spool = field(repr=False)
    _number: int
    _raw_number: int | None = None
    muted: Bools | None = None  # (frames,), digital silence, which no statistics may count
    pauses: Bools | None = None  # (frames,), its long runs, where a search must find a pause
    _rows: range | None = None  # of the spool's arrays, if it is a part of an utterance

    @property
    def length(self) -> int:
        """In frames."""
        return self._spool.rows(self._number) if self._rows is None else len(self._rows)

    def part(self, rows: slice, text: str | None = None) -> "UtteranceFeatures":
        """Some of its frames, as an utterance with a key and a text of its own."""
        own = (range(self.length) if self._rows is None else self._rows)[rows]
        return replace(
            self,
            key=f"{self.key} {own.start}",  # no other key has a space
            text=text,
            given=None if self.given is None else self.given[rows],
            muted=None if self.muted is None else self.muted[rows],
            pauses=None if self.pauses is None else self.pauses[rows],
            _rows=own,
        )

    def _get(self, number: int) -> Floats:
        rows = slice(None) if self._rows is None else slice(self._rows.start, self._rows.stop)
        return self._spool.get(number, rows)

    def heard(self, values: Rows) -> Rows:
        """The rows of `values`, shape (frames, ...), that are not muted."""
        return values if self.muted is None else cast("Rows", values[~self.muted])

    def frame_after(self, heard: int) -> int:
        """The frame that follows this many unmuted ones, or the length if there are no more."""
        length = self.length
        if heard <= 0 or self.muted is None:
            return min(max(heard, 0), length)
        frames = np.flatnonzero(~self.muted)
        return int(frames[heard]) if heard < len(frames) else length

    def refuse_silence(self) -> None:
        if self.muted is not None and self.muted.all():
            raise UnusableUtteranceError("no speech: only digital silence", Fault.NO_SPEECH)

    @property
    def raw(self) -> Floats:
        """The features before CMVN, of shape (frames, raw dim), if they were kept."""
        assert self._raw_number is not None
        return self._get(self._raw_number)

    @property
    def frames(self) -> Floats:
        """The model's features before any speaker transform, of shape (frames, dim)."""
        return self._get(self._number)


@dataclass(frozen=True, eq=False)
class FeatureSpace:
    """What a speaker's frames go through before a model scores them."""

    transform: Floats | None = None  # (dim, dim + 1)
    offset: Floats | None = None  # (dim,), the channel's; it comes off before the transform

    def frames(self, utterance: UtteranceFeatures) -> Floats:
        """Shape (frames, dim)."""
        frames = utterance.frames if self.offset is None else utterance.frames - self.offset
        return frames if self.transform is None else affine(self.transform, frames)

    def scores(self, gmms: Gmms, utterance: UtteranceFeatures) -> Scores:
        """The frames are read a run at a time, so that a long utterance needs no more memory."""
        for start in range(0, utterance.length, _RUN_FRAMES):
            part = utterance.part(slice(start, start + _RUN_FRAMES))
            yield Run(gmms, self.frames(part), part.pauses)


class FramesOf(Sequence[Floats]):
    """The frames of some utterances, without all of them in memory at once.

    With `heard`, digital silence is left out.
    """

    def __init__(self, utterances: Sequence[UtteranceFeatures], *, heard: bool = False) -> None:
        self._utterances, self._heard = utterances, heard

    def __len__(self) -> int:
        return len(self._utterances)

    @overload
    def __getitem__(self, index: int) -> Floats: ...
    @overload
    def __getitem__(self, index: slice) -> "FramesOf": ...
    def __getitem__(self, index: int | slice) -> "Floats | FramesOf":
        if isinstance(index, slice):
            return FramesOf(self._utterances[index], heard=self._heard)
        utterance = self._utterances[index]
        return utterance.heard(utterance.frames) if self._heard else utterance.frames


@dataclass(frozen=True, eq=False)
class SpeakerData:
    """What is known of a speaker before any work is done."""

    name: str
    cmvn_frames: float  # the frames behind the statistics that normalised the features
    transform: Floats | None = None  # (dim, dim + 1): given, or the one that the model expects
    accent: str | None = None  # as the data states it
    is_aligned: bool = False  # the user gave alignments, so an utterance without one is left out
    utterances: list[UtteranceFeatures] = field(default_factory=list)
    unusable: dict[str, Reason] = field(default_factory=dict)  # the other utterances, with reasons
    _spool: Spool = field(default_factory=partial(Spool, _HELD_FRAMES), repr=False)

    def add(
        self,
        key: str,
        frames: Floats | Iterator[Floats],
        text: str | None,
        given: Ints | None = None,
        raw: Floats | None = None,
        muted: Bools | None = None,
        pauses: Bools | None = None,
    ) -> None:
        """`frames` may come in runs, so that a long recording's are never all in memory."""
        blocks = [frames] if isinstance(frames, np.ndarray) else frames
        number = self._spool.add_blocks(block.astype(np.float32, copy=False) for block in blocks)
        numbers = number, None if raw is None else self._spool.add(raw)
        self.utterances.append(
            UtteranceFeatures(key, text, given, self._spool, *numbers, muted, pauses)
        )
