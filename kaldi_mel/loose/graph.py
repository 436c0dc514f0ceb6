"""One search of a transcript in which words may be skipped, and other speech may come between."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kaldi_mel.loose.costs import BEST_PDF, IN_SENTENCE, SKIP, Costs
from kaldi_mel.loose.placement import GAP, LONGEST_WORD, Placement, Point
from kaldi_mel.model.arrays import Bools, Floats, Ints
from kaldi_mel.model.fst import Fst
from kaldi_mel.model.gmm import Gmms, best_gaussian_scores
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.search.align import Aligner, Alignment
from kaldi_mel.search.scores import Run
from kaldi_mel.search.transcript import BREAK, FILLER, linear_acceptor

_FORCED_FRAMES, _FORCED_BEAM = 6000, 800.0
_SOUND = 2.0  # nats by which the best state must beat a pause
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
        speech = best_gaussian_scores(self.states, run.frames)
        pause = Scorer(self.silence)(run.frames).max(axis=1)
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
    sentences: Ints | None = None  # the first word of each, and the total, if the text marks them
    costs: Costs = field(default_factory=Costs)

    def forced_distances(self) -> Floats:
        """How far each frame of sound lies under the best state, if every word is demanded.

        Only the start of a long utterance is tried.
        """
        run, is_cut = self.run(slice(_FORCED_FRAMES)), self.frames > _FORCED_FRAMES
        words = self.words[: _FORCED_FRAMES // 10] if is_cut else self.words
        acceptor = linear_acceptor(words)
        if is_cut:
            acceptor.finals[:] = 0
        graph = self.aligner.compile_acceptor(acceptor, [""] * len(words))
        path = self.aligner.best_path(graph, run, self.aligner.scale * _FORCED_BEAM)
        speech, pause = self.background.scores(run)
        sounds = speech - _SOUND > pause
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
        if not reach.is_wary:  # some pdf may fit a noise far better than any such state does
            filler = np.maximum(filler, _best_pdf(run) - BEST_PDF - costs.filler)
        if is_cut:  # a path can end only between words, so a gap draws them all there
            filler[-_LAST_FRAMES:] += 12 * costs.fault / _LAST_FRAMES
        run = replace(run, extra=np.maximum(filler, pause)[:, None])
        skip = reach.skip or min(SKIP, reach.beam / 2 / max(len(words), 1))
        ids = np.array([self.words[word] for word in words.tolist()], dtype=np.int64)
        inside = np.zeros(len(words) + 1)
        if self.sentences is not None and not reach.is_wary:
            inside += IN_SENTENCE * ~np.isin(np.append(words, last.word), self.sentences)
        acceptor = _acceptor(ids, costs, skip, inside, reach)
        acceptor = replace(acceptor, cost=scale * acceptor.cost, finals=scale * acceptor.finals)
        graph = self.aligner.compile_acceptor(acceptor, [""] * len(acceptor.source))
        if (path := self.aligner.best_path(graph, run, scale * (reach.beam + costs.fault))) is None:
            if not is_cut:
                return self.search(first, last, reach, words=words, is_cut=True)
            return unplaced(first, last)
        return self._placement(first, last, words, path, run, speech, filler > pause)

    def forced(self) -> Placement | None:
        """With every word demanded, and nothing else."""
        run, words = self.run(slice(None)), np.arange(len(self.words))
        graph = self.aligner.compile_acceptor(linear_acceptor(self.words), [""] * len(words))
        beams = (self.aligner.scale * _FORCED_BEAM * wider for wider in (1, 5))
        paths = (self.aligner.best_path(graph, run, beam) for beam in beams)
        if (path := next(filter(None, paths), None)) is None:
            return None
        ends, speech = (Point(0, 0), Point(len(words), self.frames)), self.background.scores(run)[0]
        return self._placement(*ends, words, path, run, speech, np.zeros(len(run), dtype=bool))

    def _placement(
        self,
        first: Point,
        last: Point,
        words: Ints,
        path: Alignment,
        run: Run,
        speech: Floats,
        loud: Bools,
    ) -> Placement:
        """`speech` has the best state's scores, and `loud` the frames in which a gap is no pause."""
        lead = path.log_likelihoods - (speech - self.costs.evidence)
        if run.muted is not None:
            lead[run.muted] = 0
        sounds = np.where(path.ids > 0, ~self.background.is_pause[path.ids], loud)
        word, start, stop = _items(path, words, sounds)
        sums = np.append(0, lead.cumsum(dtype=float))
        leads = np.where((word == GAP) | (stop - start > LONGEST_WORD), 0, sums[stop] - sums[start])
        fits = np.diff(sums[np.concatenate([[0], stop[:-1], [len(run)]])])[: len(word)]
        return Placement(first, last, word, first.frame + start, first.frame + stop, leads, fits)


def _best_pdf(run: Run) -> Floats:
    """Its score in each frame, shape (frames,)."""
    blocks = (run[start : start + _BLOCK_FRAMES] for start in range(0, len(run), _BLOCK_FRAMES))
    best = np.concatenate([block.matrix().max(axis=1) for block in blocks])
    return best if run.muted is None else np.where(run.muted, -np.inf, best)


def unplaced(first: Point, last: Point) -> Placement:
    """No word is said, and one gap takes all the time."""
    frames = np.array([first.frame]), np.array([last.frame])
    return Placement(first, last, np.array([GAP]), *frames, np.zeros(1), np.zeros(1))


def _acceptor(words: Ints, costs: Costs, skip: float, inside: Floats, reach: Reach) -> Fst:
    """Before each word lie three states: on the transcript, in a gap, and in a skip.

    The first arcs are the words', and the next ones begin the gaps. `inside`, shape (words + 1,),
    is what a skip pays more for beginning or ending before each word.
    """
    size, fault, one_word = len(words) + 1, costs.fault, costs.one_word
    on, gap, skipping = np.arange(3 * size).reshape(size, 3).T
    ends = np.arange(size - 1, 0, -reach.stride)
    kinds: list[tuple[Ints, Ints, Ints | int, Floats | float]] = [
        (on[:-1], on[1:], words, 0.0),
        (on, gap, FILLER, fault),
        (gap, gap, FILLER, 0.0),
        (gap, on, 0, 0.0),
        (on[:-1], skipping[1:], BREAK, fault + skip + inside[:-1]),
        (skipping[1:-1], skipping[2:], 0, skip),
        (skipping[ends], on[ends], 0, inside[ends]),
    ]
    if one_word < fault:
        kinds.append((on[:-1], on[1:], BREAK, one_word))
    columns = zip(*(np.broadcast_arrays(*kind) for kind in kinds), strict=True)
    source, target, label, cost = map(np.concatenate, columns)
    # A narrow beam holds no skip to a far end, so there a path may end at any word for nothing.
    finals = np.full(3 * size, np.inf)
    finals[on] = (
        0
        if reach.is_wary or reach.skip
        else np.append(fault + skip * np.arange(size - 1, 0, -1), 0)
    )
    return Fst(0, finals, source, target, label, label, cost)


def _items(path: Alignment, words: Ints, sounds: Bools) -> tuple[Ints, Ints, Ints]:
    """Each word and gap, with its start and stop. `sounds`, shape (frames,), is false in pauses."""
    begins = path.arcs <= 2 * len(words)
    arcs, starts = path.arcs[begins], path.starts[begins]
    word = np.append(words, GAP)[np.minimum(arcs, len(words))]
    frames = np.flatnonzero(sounds)
    stops = np.append(starts[1:], len(sounds))[: len(starts)]
    low, high = frames.searchsorted(starts), frames.searchsorted(stops)
    heard = high > low  # a word of the lexicon may be pronounced as a pause
    start, stop = starts.copy(), stops.copy()
    start[heard], stop[heard] = frames[low[heard]], frames[high[heard] - 1] + 1
    kept = (word != GAP) | (high - low >= _LEAST_GAP)
    return word[kept], start[kept], stop[kept]
