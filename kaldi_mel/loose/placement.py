"""Where a transcript's words were found, and how far each place can be trusted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaldi_mel.model.arrays import Bools, Floats, Ints

GAP = -1  # stands for a word where the transcript has none
_ANCHOR_WORDS = 16  # more than a sentence, which a speaker may well repeat
_ANCHOR_SPAN = 22  # words of the transcript that they may be spread over
_EVIDENCE = 50.0  # nats, which stand between a trusted word and any fault of the transcript
_LONG_GAP = 100  # frames; the words beside a longer gap may belong on its other side


class Point(NamedTuple):
    """A moment between two words."""

    word: int  # the next one
    frame: int


@dataclass(frozen=True, eq=False)
class Placement:
    """The words that were said and the gaps in the transcript, in order. Pauses lie between them.

    Each array has shape (items,). The words from `first` up to `last` that are not here were not said.
    """

    first: Point
    last: Point
    word: Ints  # its number in the transcript, or `GAP`
    start: Ints  # frames
    stop: Ints
    lead: Floats  # nats by which a word fits better than any speech would; 0 for a gap
    fit: Floats  # the same, over gaps too, and with the pause before each item and after the last

    @property
    def is_exact(self) -> bool:
        """Whether every word was said, and nothing else."""
        return np.array_equal(self.word, np.arange(self.first.word, self.last.word))

    @property
    def faults(self) -> int:
        """The places where words were not said, or something else was."""
        runs = list(self.runs())
        if not runs:
            return 1
        return (
            len(runs)
            - 1
            + (self._to_fault(runs[0].start, -1) >= 0)
            + (self._to_fault(runs[-1].stop - 1, 1) >= 0)
        )

    def after(self, item: int) -> Point:
        """The middle of the pause that follows a word, or the word's end."""
        following = self.start[item + 1] if item + 1 < len(self.word) else self.last.frame
        return Point(int(self.word[item]) + 1, int(self.stop[item] + following) // 2)

    def between(self, first: Point, last: Point) -> "Placement":
        own = slice(*self.start.searchsorted([first.frame, last.frame]))
        return Placement(
            first,
            last,
            self.word[own],
            self.start[own],
            self.stop[own],
            self.lead[own],
            self.fit[own],
        )

    def runs(self) -> Iterator[slice]:
        """The items of each run of words with no fault inside."""
        said = np.flatnonzero(self.word != GAP)
        breaks = np.flatnonzero((np.diff(said) > 1) | (np.diff(self.word[said]) > 1)) + 1
        for run in np.split(said, breaks) if len(said) else ():
            yield slice(int(run[0]), int(run[-1]) + 1)

    def anchors(self) -> Ints:
        """The items in the middle of so many fitting words that no other place is likely."""
        said = np.flatnonzero(self.word != GAP)
        if len(said) < _ANCHOR_WORDS:
            return said[:0]
        items = sliding_window_view(said, _ANCHOR_WORDS)
        spread = self.word[items[:, -1]] - self.word[items[:, 0]] + 1
        gaps = items[:, -1] - items[:, 0] + 1 - _ANCHOR_WORDS
        # Each half must fit, or a repeated sentence could carry wrong words beside it.
        halves = self.lead[items].reshape(len(items), 2, -1).sum(axis=2).min(axis=1)
        middle = items[:, _ANCHOR_WORDS // 2 - 1 : _ANCHOR_WORDS // 2 + 1]
        is_inside = (np.diff(middle)[:, 0] == 1) & (np.diff(self.word[middle])[:, 0] == 1)
        fits = (spread + gaps <= _ANCHOR_SPAN) & (halves > 2 * _EVIDENCE)
        return np.extract(fits & is_inside, middle[:, 0])

    def trusted(self, *, beside_any_fault: bool) -> Bools:
        """The words with enough evidence between them and a fault, shape (items,).

        Unless `beside_any_fault`, only a long gap counts, since a short one cannot move a word far.
        """
        found = np.zeros(len(self.word), dtype=bool)
        for run in self.runs():
            lead, trusted = self.lead[run], np.ones(run.stop - run.start, dtype=bool)
            before, behind = self._to_fault(run.start, -1), self._to_fault(run.stop - 1, 1)
            least = 0 if beside_any_fault else _LONG_GAP
            if before >= least:
                trusted &= np.maximum.accumulate(lead.cumsum() - lead) >= _EVIDENCE
            if behind >= least:
                trusted &= (
                    np.maximum.accumulate(lead[::-1].cumsum() - lead[::-1])[::-1] >= _EVIDENCE
                )
            found[run] = trusted & (max(before, behind) < 0 or lead.sum() >= _EVIDENCE)
        return found

    def _to_fault(self, item: int, step: int) -> int:
        """The frames to the next word on one side, or -1 if no fault lies there."""
        other = item + step
        while 0 <= other < len(self.word) and self.word[other] == GAP:
            other += step
        if 0 <= other < len(self.word):
            word, frame = self.word[other], (self.start if step > 0 else self.stop)[other]
        else:
            word, frame = self.last if step > 0 else (self.first.word - 1, self.first.frame)
        if other == item + step and word == self.word[item] + step:
            return -1
        return abs(int(frame - (self.stop if step > 0 else self.start)[item]))


def joined(parts: Sequence[Placement]) -> Placement:
    """Of one part or more, each of which begins where the last one ends."""
    arrays = ([part.word, part.start, part.stop, part.lead, part.fit] for part in parts)
    return Placement(
        parts[0].first, parts[-1].last, *map(np.concatenate, zip(*arrays, strict=True))
    )
