"""Forced alignment of a transcript."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kaldi_mel.errors import Fault, UnusableUtteranceError
from kaldi_mel.lexicon import Lang
from kaldi_mel.model.arrays import Bools, Floats, Ints
from kaldi_mel.model.fst import Fst
from kaldi_mel.model.gmm import Gmms, expand_frames
from kaldi_mel.model.stats import aligned_log_likelihoods
from kaldi_mel.options import AlignOptions
from kaldi_mel.search.beam import UNLIMITED, Lattice, Search, joined
from kaldi_mel.search.context import Context
from kaldi_mel.search.lattice import RawLattice, raw_lattice
from kaldi_mel.search.scores import Run, silent_pdfs
from kaldi_mel.search.transcript import IndexedLexicon, Piece, Transcript, linear_acceptor
from kaldi_mel.system.system import System

_KALDI_SCALE = 0.1  # on log-likelihoods, as in all of Kaldi's alignment steps
_MFA_SCALE = 0.083333  # and as in `mfa align`
# A search that loses its place in a long transcript seldom finds it again, so it gets a wider beam.
# Of 21 learners' joined recordings, 5 lost their place at the default beam and 2 at four times it.
_LONG = 60  # words; more than a sentence
_WIDER = 4  # times --align-beam
# A long transcript is searched a piece at a time, so that memory does not grow with it.
_PIECE = 1 << 17  # arcs; one or two thousand words
_USUAL = 256  # arcs a word, which few transcripts exceed
_NO_ALIGNMENT = "the transcript does not align"

# Each frame's transition id and acoustic cost, and the labels of `compose` that are not 0.
_Stretch = tuple[Ints, Floats, Ints]


@dataclass(frozen=True, eq=False)
class TranscriptGraph:
    words: list[str]  # by arc of the acceptor
    unknown: list[str]
    transcript: Transcript
    first: Piece

    @cached_property
    def whole(self) -> Piece:
        """With the transition ids in Kaldi's order."""
        transcript, room = self.transcript, _USUAL * (len(self.words) + 2)
        while not (piece := transcript.piece(transcript.start, room, reorder=True)).is_whole:
            room *= 4
        return piece

    def word_ids(self, labels: Ints) -> Ints:
        """Of a piece's output labels; 0 where no word begins. Both have shape (n,)."""
        ids: Ints = np.append(0, self.transcript.acceptor.ilabel.clip(0))[labels >> 1]
        return ids

    def fst(self) -> Fst:
        """Transition ids in and words out, with the transitions' costs, as a training graph."""
        whole = self.whole.graph
        ends, words = (whole.source, whole.target), self.word_ids(whole.olabel)
        return Fst(whole.start, whole.finals, *ends, whole.ilabel, words, whole.cost)


@dataclass(frozen=True, eq=False)
class Alignment:
    ids: Ints  # (frames,), each frame's transition id; 0 in a filler
    pdfs: Ints  # (frames,); -1 in a filler
    word: Ints  # (frames,), the latest word begun, as an index into `words`; -1 before the first
    words: list[str]  # those on the path
    log_likelihoods: Floats  # (frames,), under each frame's pdf, or in its extra column
    arcs: Ints  # (taken,), the acceptor's arcs on the path, in order
    starts: Ints  # (taken,), the first frame of each, or the next frame if it reads none


class Aligner:
    def __init__(self, system: System, lang: Lang, options: AlignOptions) -> None:
        self._lang, self._options = lang, options
        self._table = system.model.transitions.table
        self._pdfs = np.append(-1, self._table.pdf[1:]).astype(np.int32)  # by transition id
        self._context = Context(system.model, system.tree, lang.optional_silence)
        self._lexicon: IndexedLexicon | None = None
        self._silent = silent_pdfs(system.model, lang.silence)
        self.scale = _MFA_SCALE if system.mfa else _KALDI_SCALE
        self._boost = None
        if options.boost_silence != 1:  # as gmm-boost-silence does: whoever shares a pdf gains too
            boosted = silent_pdfs(system.model, [lang.optional_silence])
            self._boost = boosted * np.float32(np.log(options.boost_silence))

    def compile(self, text: str | None) -> TranscriptGraph:
        if text is None:
            raise UnusableUtteranceError("no transcript", Fault.NO_TRANSCRIPT)
        spelled = self._lang.vocabulary.spell(text)
        if not spelled:
            raise UnusableUtteranceError("empty transcript", Fault.EMPTY_TRANSCRIPT)
        acceptor = linear_acceptor(self.word_ids(spelled))
        unknown = [word for word, known in spelled if not known]
        return self.compile_acceptor(acceptor, [word for word, _ in spelled], unknown)

    def word_ids(self, spelled: Sequence[tuple[str, bool]]) -> list[int]:
        """Of words, each with whether the lexicon has it."""
        words, stand_in = self._lang.words, self._lang.unknown
        if stand_in is None and (unknown := [word for word, known in spelled if not known]):
            raise UnusableUtteranceError(
                f"unknown words, and no word to stand for them: {unknown[0]}", Fault.UNKNOWN_WORDS
            )
        return [words[word] if known else stand_in or 0 for word, known in spelled]

    def compile_acceptor(
        self, acceptor: Fst, words: list[str], unknown: Sequence[str] = ()
    ) -> TranscriptGraph:
        """`transcript.py` has the acceptor's labels. `words` has the text of each of its arcs."""
        fst = self._lang.lexicon(acceptor.ilabel[acceptor.ilabel > 0].tolist()).fst
        if self._lexicon is None or self._lexicon.fst is not fst:
            self._lexicon = IndexedLexicon(fst, self._context)
        transcript = Transcript(acceptor, self._lexicon)
        room = min(_USUAL * (len(words) + 2), _PIECE)
        while not (first := transcript.piece(transcript.start, room)).is_whole and room < _PIECE:
            room = min(4 * room, _PIECE)
        return TranscriptGraph(words, list(unknown), transcript, first)

    def align(
        self, graph: TranscriptGraph, gmms: Gmms, frames: Floats, muted: Bools | None = None
    ) -> Alignment:
        """`frames` has shape (frames, dim), and `muted`, which is digital silence, (frames,)."""
        for beam in self._beams(graph):
            if found := self.best_path(graph, Run(gmms, frames, muted), beam):
                return found
        raise UnusableUtteranceError(_NO_ALIGNMENT, Fault.NO_ALIGNMENT)

    def best_path(
        self, graph: TranscriptGraph, run: Run, beam: float, max_active: int = UNLIMITED
    ) -> Alignment | None:
        """None if no path within the beam reaches the end.

        Where the search meets the edge of a piece of the graph, it starts again in a new one,
        from the last point that all its paths went through.
        """
        rest = run = self._boosted(run)
        piece, start, room = graph.first, graph.transcript.start, _PIECE
        found: list[_Stretch] = []
        while True:
            search = Search(
                piece.graph, self.scale, beam, max_active=max_active, silent=self._silent
            )
            search.advance(rest)
            if not search.at_edge:
                break
            path, node = _up_to_last_node(piece, search.take_settled(prune=True))
            if path and (frames := int(path.frames[-1])) > search.frames // 4:
                found.append(_stretch(piece, path))
                start, rest, room = tuple(piece.positions[:, node].tolist()), rest[frames:], _PIECE
            else:  # the beam spans most of the piece
                room *= 2
            piece = graph.transcript.piece(start, room)
        if not search.reached_final or not len(run) or (path := search.lattice()) is None:
            return None
        return self._alignment(graph, run, [*found, _stretch(piece, path.best)])

    def lattice(self, graph: TranscriptGraph, run: Run, depth: float) -> RawLattice:
        """The paths within `depth` of the best. Its memory grows with the transcript."""
        piece = graph.whole
        for beam in self._beams(graph):
            search = Search(
                piece.graph, self.scale, max(beam, depth), depth=depth, silent=self._silent
            )
            search.advance(self._boosted(run))
            if search.reached_final and (lattice := search.lattice()):
                raw = raw_lattice(piece.graph, lattice, self.scale)
                return replace(raw, fst=replace(raw.fst, olabel=graph.word_ids(raw.fst.olabel)))
        raise UnusableUtteranceError(_NO_ALIGNMENT, Fault.NO_ALIGNMENT)

    def _beams(self, graph: TranscriptGraph) -> tuple[float, float]:
        wider = _WIDER if len(graph.words) > _LONG else 1
        return wider * self._options.align_beam, self._options.retry_beam

    def _boosted(self, run: Run) -> Run:
        return run if self._boost is None else replace(run, offsets=self._boost)

    def _alignment(self, graph: TranscriptGraph, run: Run, path: list[_Stretch]) -> Alignment:
        ids, fits, labels = map(np.concatenate, zip(*path, strict=True))
        table = self._table
        last = np.flatnonzero(~table.is_loop[ids])  # of each state's frames
        first = np.concatenate([[0], last[:-1] + 1])
        moves = ids[last]
        ids[last], ids[first] = ids[first], moves  # Kaldi has a state's move before its self-loops
        pdfs = self._pdfs[ids]
        fits /= -self.scale
        if run.offsets is not None:
            fits -= run.offsets[pdfs] * (pdfs >= 0)
        if run.muted is not None and len(muted := np.flatnonzero(run.muted & (pdfs >= 0))):
            expanded = expand_frames(run.frames[muted])
            fits[muted] = aligned_log_likelihoods(run.gmms, expanded, pdfs[muted])
        # The graph takes an arc of the acceptor some phones early, so its frame is found by counting.
        phone_starts = np.concatenate([[0], last[table.is_final[moves] | (moves == 0)] + 1])
        says, taken = labels & 1, labels > 1
        arcs, starts = (labels[taken] >> 1) - 1, phone_starts[(says.cumsum() - says)[taken]]
        is_word = graph.transcript.acceptor.ilabel[arcs] > 0
        lengths = np.diff(np.concatenate([[0], starts[is_word], [len(ids)]]))
        word = np.arange(-1, len(lengths) - 1, dtype=np.int32).repeat(lengths)
        words = [graph.words[arc] for arc in arcs[is_word].tolist()]
        return Alignment(ids, pdfs, word, words, fits, arcs, starts)


def _stretch(piece: Piece, path: Lattice) -> _Stretch:
    graph, arcs = piece.graph, path.arcs
    ids, labels, reads = graph.ilabel[arcs], graph.olabel[arcs], graph.column[arcs] >= 0
    is_filler = reads & (labels > 0)  # no other arc that reads a frame has a label
    return ids[(ids > 0) | is_filler], path.acoustic[reads], labels[labels > 0]


def _up_to_last_node(piece: Piece, parts: list[Lattice]) -> tuple[Lattice | None, int]:
    """The path up to its last epsilon, and the node that this leads to."""
    if parts:
        path = joined(parts)
        if len(epsilons := np.flatnonzero(piece.graph.column[path.arcs] < 0)):
            state = piece.graph.target[path.arcs[epsilons[-1]]]
            return path[: epsilons[-1] + 1], int(piece.states.searchsorted(state))
    return None, 0
