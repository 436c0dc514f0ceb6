"""One search of a transcript in which words may be skipped, and other speech may come between."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kaldi_mel.errors import UnusableUtteranceError
from kaldi_mel.loose.costs import SKIP, Costs
from kaldi_mel.loose.placement import GAP, Placement, Point
from kaldi_mel.model.arrays import Bools, Floats, Ints
from kaldi_mel.model.fst import Fst
from kaldi_mel.model.gmm import Gmms, expand_frames
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.search.align import Aligner, Alignment
from kaldi_mel.search.scores import Run
from kaldi_mel.search.transcript import BREAK, FILLER, linear_acceptor

_DECOY_WORD = 35  # frames of speech for each word of a decoy, which is a usual pace
_LAST_FRAMES = 50
_LEAST_GAP = 10  # frames; a shorter one is a click
_BLOCK_FRAMES = 1024  # few enough to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Background:
    """What speech and pauses score when nothing is known of the words."""

    states: Gmms  # one Gaussian for each context-independent state
    silence: Gmms  # the pdfs of a pause
    is_pause: Bools  # by transition id

    def scores(self, run: Run) -> tuple[Floats, Floats]:
        """Of the best state and of a pause, both of shape (frames,)."""
        speech, pause = np.empty((2, len(run)), dtype=np.float32)
        for start in range(0, len(run), _BLOCK_FRAMES):
            frames = run.frames[block := slice(start, start + _BLOCK_FRAMES)]
            speech[block] = (self.states.packed[:-1] @ expand_frames(frames)[:-1].T).max(axis=0)
            pause[block] = Scorer(self.silence)(frames).max(axis=1)
        if run.muted is not None:
            speech[run.muted] = pause[run.muted] = 0
        return speech, pause


@dataclass(frozen=True, eq=False)
class Reach:
    """How widely a search looks."""

    beam: float  # in nats, beyond the cost of one fault
    is_wary: bool  # it takes only words that fit well, so it cannot run ahead on wrong ones
    skip: float = 0  # the cost of each skipped word; 0 keeps every word within the beam
    stride: int = 1  # a skip may end at every so many words


@dataclass(frozen=True, eq=False)
class LooseSearch:
    """Of one utterance, with one model."""

    aligner: Aligner
    background: Background
    words: Sequence[int]  # their ids
    frames: int
    run: Callable[[slice], Run]
    costs: Costs = field(default_factory=Costs)

    def decoy(self, rows: slice) -> Floats:
        """How far wrong words lie under the best state, in each frame of sound among `rows`."""
        run = self.run(rows)
        speech, pause = self.background.scores(run)
        sounds = speech - Costs.filler > pause
        drawn = np.random.default_rng(0).choice(self.words, sounds.sum() // _DECOY_WORD + 1)
        try:
            graph = self.aligner.compile_acceptor(linear_acceptor(drawn), [""] * len(drawn))
        except UnusableUtteranceError:  # L lacks one of the words
            return np.zeros(0)
        path = self.aligner.best_path(graph, run, np.inf)
        return np.zeros(0) if path is None else (speech - path.log_likelihoods)[sounds]

    def search(
        self,
        first: Point,
        last: Point,
        reach: Reach,
        *,
        words: Ints | None = None,
        is_cut: bool = False,
    ) -> Placement:
        """The best path from one point to another.

        `words` are those that may be said; by default all between the points. If the sound
        `is_cut`, it may end within a word.
        """
        words = np.arange(first.word, last.word) if words is None else words
        run, scale = self.run(slice(first.frame, last.frame)), self.aligner.scale
        costs, (speech, pause) = self.costs, self.background.scores(run)
        filler = speech - (costs.wary_filler if reach.is_wary else costs.filler)
        if is_cut:  # a path can end only between words, so a gap draws them all there
            filler[-_LAST_FRAMES:] += 4 * costs.fault / _LAST_FRAMES
        run = replace(run, extra=np.maximum(filler, pause)[:, None])
        skip = reach.skip or min(SKIP, reach.beam / 2 / max(len(words), 1))
        ids = np.array([self.words[word] for word in words.tolist()], dtype=np.int64)
        acceptor = _acceptor(ids, scale * costs.fault, scale * skip, reach)
        graph = self.aligner.compile_acceptor(acceptor, [""] * len(acceptor.source))
        if (path := self.aligner.best_path(graph, run, scale * (reach.beam + costs.fault))) is None:
            if reach.is_wary and not is_cut:
                return self.search(first, last, reach, words=words, is_cut=True)
            return unplaced(first, last)
        lead = path.log_likelihoods - (speech - costs.evidence)
        if run.muted is not None:
            lead[run.muted] = 0
        sounds = np.where(path.ids > 0, ~self.background.is_pause[path.ids], filler > pause)
        word, start, stop, leads = _items(path, words, sounds, lead)
        return Placement(first, last, word, first.frame + start, first.frame + stop, leads)


def unplaced(first: Point, last: Point) -> Placement:
    """No word is said, and one gap takes all the time."""
    frames = np.array([first.frame]), np.array([last.frame])
    return Placement(first, last, np.array([GAP]), *frames, np.zeros(1))


def _acceptor(words: Ints, fault: float, skip: float, reach: Reach) -> Fst:
    """Before each word lie three states: on the transcript, in a gap, and in a skip.

    The first arcs are the words', and the next ones begin the gaps.
    """
    size = len(words) + 1
    on, gap, skipping = np.arange(3 * size).reshape(size, 3).T
    kinds: list[tuple[Ints, Ints, Ints | int, float]] = [
        (on[:-1], on[1:], words, 0.0),
        (on, gap, FILLER, fault),
        (gap, gap, FILLER, 0.0),
        (gap, on, 0, 0.0),
        (on[:-1], skipping[1:], BREAK, fault + skip),
        (skipping[1:-1], skipping[2:], 0, skip),
        (skipping[:0:-1][:: reach.stride], on[:0:-1][:: reach.stride], 0, 0.0),
    ]
    columns = zip(*(np.broadcast_arrays(*kind) for kind in kinds), strict=True)
    source, target, label, cost = map(np.concatenate, columns)
    finals = np.full(3 * size, np.inf)
    finals[on] = 0 if reach.is_wary else np.append(fault + skip * np.arange(size - 1, 0, -1), 0)
    return Fst(0, finals, source, target, label, label, cost)


def _items(
    path: Alignment, words: Ints, sounds: Bools, lead: Floats
) -> tuple[Ints, Ints, Ints, Floats]:
    """The arrays of a `Placement`. `sounds`, shape (frames,), is false in pauses."""
    begins = path.arcs <= 2 * len(words)
    arcs, starts = path.arcs[begins], path.starts[begins]
    word = np.append(words, GAP)[np.minimum(arcs, len(words))]
    frames, sums = (
        np.flatnonzero(sounds),
        np.append(0, np.where(sounds, lead, 0).cumsum(dtype=float)),
    )
    stops = np.append(starts[1:], len(sounds))[: len(starts)]
    low, high = frames.searchsorted(starts), frames.searchsorted(stops)
    heard = high > low  # a word of the lexicon may be pronounced as a pause
    start, stop = starts.copy(), stops.copy()
    start[heard], stop[heard] = frames[low[heard]], frames[high[heard] - 1] + 1
    kept = (word != GAP) | (high - low >= _LEAST_GAP)
    leads = np.where(word == GAP, 0, sums[stop] - sums[start])
    return word[kept], start[kept], stop[kept], leads[kept]
