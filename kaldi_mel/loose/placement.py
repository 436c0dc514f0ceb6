"""Where a transcript's words were found, and how far each place can be trusted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaldi_mel.model.arrays import Bools, Floats, Ints

GAP = -1  # stands for a word where the transcript has none
ANCHOR_WORDS = 16  # more than a sentence, which a speaker may well repeat
_ANCHOR_SPAN = 22  # words of the transcript that they may be spread over
_EVIDENCE = 50.0  # nats, which stand between a trusted word and any fault of the transcript
LONGEST_WORD = 250  # frames; a longer one has most likely spread over a steady noise
_PASSAGE, _MOSTLY = 10, 0.75  # words, and the share of them
_SCATTER = 4.0  # nats a frame; right words seldom lead by this much less than is usual
LONG_GAP = 100  # frames; the words beside a longer gap may belong on its other side


class Point(NamedTuple):
    """A moment between two words."""

    word: int  # the next one
    frame: int


class _Fault(NamedTuple):
    frames: int
    words: int  # that were not said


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
        before = sum(self._fault(run.start, -1) is not None for run in runs)
        return before + (not runs or self._fault(runs[-1].stop - 1, 1) is not None)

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
        if len(said) < ANCHOR_WORDS:
            return said[:0]
        items = sliding_window_view(said, ANCHOR_WORDS)
        spread = self.word[items[:, -1]] - self.word[items[:, 0]] + 1
        gaps = items[:, -1] - items[:, 0] + 1 - ANCHOR_WORDS
        # Each half must fit, or a repeated sentence could carry wrong words beside it.
        halves = self.lead[items].reshape(len(items), 2, -1).sum(axis=2).min(axis=1)
        middle = items[:, ANCHOR_WORDS // 2 - 1 : ANCHOR_WORDS // 2 + 1]
        is_inside = (np.diff(middle)[:, 0] == 1) & (np.diff(self.word[middle])[:, 0] == 1)
        fits = (spread + gaps <= _ANCHOR_SPAN) & (halves > 2 * _EVIDENCE)
        return np.extract(fits & is_inside, middle[:, 0])

    def trusted(self) -> Bools:
        """The words with enough evidence between them and any fault. Shape (items,)."""
        return self._supported(self.lead, 0, _EVIDENCE)

    def sure(self) -> Bools:
        """The words that cannot belong on the other side of a long gap. Shape (items,)."""
        return self._supported(self._clear_lead, LONG_GAP, 2 * _EVIDENCE) & (
            self.stop - self.start <= LONGEST_WORD
        )

    @cached_property
    def _clear_lead(self) -> Floats:
        """Where the model fits well, a word must come near the others to be more than chance."""
        frames = np.where(self.word == GAP, 0, self.stop - self.start)
        usual = float(self.lead.sum() / max(frames.sum(), 1))
        return self.lead - max(usual - _SCATTER, 0) * frames

    def _supported(self, leads: Floats, least_frames: int, evidence: float) -> Bools:
        found = np.zeros(len(self.word), dtype=bool)
        for run in self.runs():
            lead, faults = leads[run], self._faults_around(run)
            found[run] = not any(faults) or lead.sum() >= _EVIDENCE
            for fault, step in zip(faults, (1, -1), strict=True):
                if fault and fault.frames >= least_frames:
                    between = lead[::step].cumsum() - lead[::step]
                    found[run] &= (np.maximum.accumulate(between) >= evidence)[::step]
        return found & self._among_said_words()

    def _among_said_words(self) -> Bools:
        """Any speech holds a few words of any text. Right ones lie in a passage that was mostly said."""
        count, number = self.last.word - self.first.word, self.word - self.first.word
        said = np.zeros(max(count, 1))
        said[number[self.word != GAP]] = 1
        window = np.ones(min(_PASSAGE, len(said)))
        is_said = np.convolve(said, window, "valid") >= _MOSTLY * len(window)
        return np.take(np.convolve(is_said, window) > 0, number, mode="clip")

    def without_chance_words(self) -> "Placement":
        """Unsaid words beside untranscribed speech find sounds that fit them by chance.

        Those without evidence of their own become part of the gap.
        """
        word, weak, has_unsaid = self.word.copy(), list[slice](), False
        for run in [*self.runs(), None]:
            faults = self._faults_around(run) if run else (None, None)
            is_long = [bool(fault and fault.frames >= LONG_GAP) for fault in faults]
            has_unsaid |= bool(faults[0] and faults[0].words)
            if run and all(faults) and any(is_long) and self._clear_lead[run].sum() < 2 * _EVIDENCE:
                weak.append(run)
                has_unsaid |= bool(faults[1] and faults[1].words)
                continue
            for own in weak if has_unsaid or len(weak) > 1 else ():
                word[own] = GAP
            weak, has_unsaid = [], False
            for fault, long, step in zip(faults, is_long, (1, -1), strict=True):
                if run and long and fault and fault.words:
                    lead = np.append(0, self._clear_lead[run][::step].cumsum())
                    word[run][::step][: lead.argmin() * (lead.min() < -_EVIDENCE)] = GAP
        return replace(self, word=word, lead=np.where(word == GAP, 0, self.lead))

    def _faults_around(self, run: slice) -> tuple[_Fault | None, _Fault | None]:
        return self._fault(run.start, -1), self._fault(run.stop - 1, 1)

    def _fault(self, item: int, step: int) -> _Fault | None:
        """What lies between a word and the next one on one side."""
        other = item + step
        while 0 <= other < len(self.word) and self.word[other] == GAP:
            other += step
        if 0 <= other < len(self.word):
            word, frame = self.word[other], (self.start if step > 0 else self.stop)[other]
        else:
            word, frame = self.last if step > 0 else (self.first.word - 1, self.first.frame)
        unsaid = abs(int(word - self.word[item])) - 1
        if other == item + step and not unsaid:
            return None
        return _Fault(abs(int(frame - (self.stop if step > 0 else self.start)[item])), unsaid)


def joined(parts: Sequence[Placement]) -> Placement:
    """Of one part or more, each of which begins where the last one ends."""
    arrays = ([part.word, part.start, part.stop, part.lead, part.fit] for part in parts)
    return Placement(
        parts[0].first, parts[-1].last, *map(np.concatenate, zip(*arrays, strict=True))
    )
