"""The time and the confidence of each word of a best path."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.transitions import Transitions

Span = tuple[int, int]  # the first frame or phone, and the one after the last


@dataclass(frozen=True)
class WordMarks:
    """What a graph directory says about where its words begin and end."""

    silence: frozenset[int]
    begins: frozenset[int]  # the phones that only begin a word; empty if none are marked
    ends: frozenset[int]
    pronunciations: Mapping[int, Sequence[tuple[int, ...]]]  # by word; for unmarked phones

    @property
    def are_exact(self) -> bool:
        return bool(self.begins or self.pronunciations)


def word_spans(
    transitions: Transitions, marks: WordMarks, alignment: Ints, words: Ints, labelled: Ints
) -> list[Span]:
    """The frames of each of `words`, from the path's transition ids of shape (frames,).

    `labelled`, shape (words,), has the frame at which the graph gave each word. A graph may give
    it a few phones early or late, so it serves only where the phones do not tell.
    """
    edges = np.append(transitions.phone_starts(alignment), len(alignment))
    phones: list[int] = transitions.table.phone[alignment[edges[:-1]]].tolist()
    spans = _marked(marks, phones) if marks.begins else _pronounced(marks, phones, words.tolist())
    if len(spans) != len(words):
        spans = _near_labels(marks, phones, np.searchsorted(edges[:-1], labelled).tolist())
    return [(int(edges[first]), int(edges[last])) for first, last in spans]


def _marked(marks: WordMarks, phones: list[int]) -> list[Span]:
    firsts = [index for index, phone in enumerate(phones) if phone in marks.begins]
    lasts = [index + 1 for index, phone in enumerate(phones) if phone in marks.ends]
    return list(zip(firsts, [*lasts, len(phones)], strict=False))  # a path may end within a word


def _pronounced(marks: WordMarks, phones: list[int], words: list[int]) -> list[Span]:
    """Spells the phones as the words' pronunciations, with silences between. Empty if none fit."""

    def after_pause(at: int) -> range:
        stop = at
        while stop < len(phones) and phones[stop] in marks.silence:
            stop += 1
        return range(at, stop + 1)

    # For each word and each place where it may end: where the last word ended, and its own start.
    steps: list[dict[int, tuple[int, int]]] = [{0: (0, 0)}]
    for word in words:
        steps.append(
            {
                first + len(sounds): (before, first)
                for before in steps[-1]
                for first in after_pause(before)
                for sounds in marks.pronunciations.get(word, ())
                if tuple(phones[first : first + len(sounds)]) == sounds
            }
        )
    last = next((end for end in steps[-1] if len(phones) in after_pause(end)), None)
    spans = []
    for step in reversed(steps[1:]) if last is not None else ():
        before, first = step[last or 0]
        spans.append((first, last or 0))
        last = before
    return spans[::-1]


def _near_labels(marks: WordMarks, phones: list[int], firsts: list[int]) -> list[Span]:
    """Each word runs from its label to the next one's, less the silence at both ends."""
    spans = []
    for first, last in zip(firsts, [*firsts[1:], len(phones)], strict=False):
        spoken = [index for index in range(first, last) if phones[index] not in marks.silence]
        spans.append((spoken[0], spoken[-1] + 1) if spoken else (first, last))
    return spans


def phone_surprise(frames: Ints, phones: Ints, costs: Floats) -> Floats:
    """Minus the log-posterior of the best path's phone, at each frame from the first of `frames`.

    A lattice's links put `phones` at the ascending `frames` for the extra `costs`, all of shape
    (links,). A phone counts by the best path through it, however many alignments it has.
    """
    size = int(phones.max(initial=0)) + 1
    pairs, least = _least_costs((frames - frames[:1]).astype(np.int64) * size + phones, costs)
    return np.log(np.bincount(pairs // size, np.exp(-least)))


def phone_posteriors(spans: Sequence[Span], surprise: Floats) -> Floats:
    """The posterior of the best path's phones in each span, as a geometric mean over frames."""
    return np.exp([-surprise[start:stop].sum() / max(stop - start, 1) for start, stop in spans])


def word_posteriors(
    spans: Sequence[Span], best: Ints, frames: Ints, words: Ints, costs: Floats
) -> Floats:
    """The posterior of each of the `best` words against the others that begin in its span.

    A lattice's links give `words` at the ascending `frames` for the extra `costs`, all of shape
    (links,). The neighbouring words are no rivals: they are the same path, a little shifted.
    """
    posteriors = np.zeros(len(spans))
    for index, span in enumerate(spans):
        links = slice(*np.searchsorted(frames, span))
        rivals = ~np.isin(words[links], best[max(index - 1, 0) : index + 2])
        _, least = _least_costs(words[links][rivals], costs[links][rivals])
        posteriors[index] = 1 / (1 + np.exp(-least).sum())
    return posteriors


def _least_costs(labels: Ints, costs: Floats) -> tuple[Ints, Floats]:
    """The distinct labels, and the least cost of each."""
    distinct, which = np.unique(labels, return_inverse=True)
    least = np.full(len(distinct), np.inf)
    np.minimum.at(least, which, costs.astype(float))
    return distinct, least
