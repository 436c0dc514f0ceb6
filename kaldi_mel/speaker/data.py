"""One speaker's utterances, with their features computed once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import overload

import numpy as np

from kaldi_mel.errors import Reason
from kaldi_mel.formats.spool import Spool
from kaldi_mel.model.arrays import Floats, Ints, affine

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

    @property
    def raw(self) -> Floats:
        """The features before CMVN, of shape (frames, raw dim), if they were kept."""
        assert self._raw_number is not None
        return self._spool.get(self._raw_number)

    @property
    def frames(self) -> Floats:
        """The model's features before any speaker transform, of shape (frames, dim)."""
        return self._spool.get(self._number)


@dataclass(frozen=True, eq=False)
class FeatureSpace:
    """What a speaker's frames go through before a model scores them."""

    transform: Floats | None = None  # (dim, dim + 1)
    offset: Floats | None = None  # (dim,), the channel's; it comes off before the transform

    def frames(self, utterance: UtteranceFeatures) -> Floats:
        """Shape (frames, dim)."""
        frames = utterance.frames if self.offset is None else utterance.frames - self.offset
        return frames if self.transform is None else affine(self.transform, frames)


class FramesOf(Sequence[Floats]):
    """The frames of some utterances, without all of them in memory at once."""

    def __init__(self, utterances: Sequence[UtteranceFeatures]) -> None:
        self._utterances = utterances

    def __len__(self) -> int:
        return len(self._utterances)

    @overload
    def __getitem__(self, index: int) -> Floats: ...
    @overload
    def __getitem__(self, index: slice) -> "FramesOf": ...
    def __getitem__(self, index: int | slice) -> "Floats | FramesOf":
        if isinstance(index, slice):
            return FramesOf(self._utterances[index])
        return self._utterances[index].frames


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
        frames: Floats,
        text: str | None,
        given: Ints | None = None,
        raw: Floats | None = None,
    ) -> None:
        frames = frames.astype(np.float32, copy=False)
        numbers = self._spool.add(frames), None if raw is None else self._spool.add(raw)
        self.utterances.append(UtteranceFeatures(key, text, given, self._spool, *numbers))
