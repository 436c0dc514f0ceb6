"""Forced alignment of a transcript."""

from dataclasses import dataclass

import numpy as np

from kaldi_mel.errors import Fault, UnusableUtteranceError
from kaldi_mel.lexicon import Lang
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.options import AlignOptions
from kaldi_mel.search.band import Acoustics, Path, search_all, search_band, search_near, stays_near
from kaldi_mel.search.hmm import HmmExpander
from kaldi_mel.search.sections import SectionedGraph, sectioned
from kaldi_mel.search.transcript import IndexedLexicon, Position, first_position, pronounce
from kaldi_mel.system.system import System

_KALDI_SCALE = 0.1  # on log-likelihoods, as in all of Kaldi's alignment steps
_MFA_SCALE = 0.083333  # and as in `mfa align`
# A search that loses its place in a long transcript seldom finds it again, so it gets a wider beam.
# Of 21 learners' joined recordings, 5 lost their place at the default beam and 2 at four times it.
_LONG = 60  # words; more than a sentence
_WIDER = 4  # times --align-beam
# A long transcript is searched a piece at a time, so that memory does not grow with it.
_PIECE = 400  # words; two or three minutes of speech
_OVERLAP = 20  # words behind the last active one, by which all paths have long since merged

_Stretch = tuple[Ints, Ints, Floats]  # each frame's transition id, words begun and log-likelihood


@dataclass(frozen=True, eq=False)
class _Piece:
    graph: SectionedGraph
    id_of_arc: Ints  # (arcs,), the transition id
    phone_of_arc: Ints  # (arcs,)
    begun: Ints  # (phones,), the number of words begun by each
    after: list[Position]  # where each phone leaves off; empty in a transcript's last piece

    def stretch(self, path: Path, frames: int | None = None) -> _Stretch:
        arcs = path.arcs[:frames]
        return (
            self.id_of_arc[arcs],
            self.begun[self.phone_of_arc[arcs]],
            path.log_likelihoods[:frames],
        )

    def sections(self, path: Path) -> Ints:
        """The path's section at each frame."""
        return self.graph.first_phone.searchsorted(self.phone_of_arc[path.arcs], side="right") - 1


@dataclass(frozen=True, eq=False)
class TranscriptGraph:
    words: list[str]
    unknown: list[str]
    ids: list[int]  # of the words
    lexicon: IndexedLexicon
    first: _Piece


@dataclass(frozen=True, eq=False)
class Alignment:
    ids: Ints  # (frames,), each frame's transition id
    pdfs: Ints  # (frames,)
    word: Ints  # (frames,), the latest word begun, as an index into `words`; -1 before the first
    words: list[str]
    log_likelihoods: Floats  # (frames,), under each frame's pdf
    sections: Ints | None  # (frames,), of its graph; None if that was searched in pieces


class Aligner:
    def __init__(self, system: System, lang: Lang, options: AlignOptions) -> None:
        self._lang, self._tree, self._options = lang, system.tree, options
        self._table = system.model.transitions.table
        self._hmms = HmmExpander(system.model.transitions, system.tree)
        self._lexicon: IndexedLexicon | None = None
        self._scale = _MFA_SCALE if system.mfa else _KALDI_SCALE
        self._boost = None
        if options.boost_silence != 1:  # as gmm-boost-silence does: whoever shares a pdf gains too
            silent = self._table.pdf[1:][self._table.phone[1:] == lang.optional_silence]
            self._boost = np.zeros(system.model.gmms.num_pdfs, dtype=np.float32)
            self._boost[silent] = np.log(options.boost_silence)

    def compile(self, text: str | None) -> TranscriptGraph:
        if text is None:
            raise UnusableUtteranceError("no transcript", Fault.NO_TRANSCRIPT)
        spelled = self._lang.vocabulary.spell(text)
        if not spelled:
            raise UnusableUtteranceError("empty transcript", Fault.EMPTY_TRANSCRIPT)
        unknown = [word for word, known in spelled if not known]
        if unknown and self._lang.unknown is None:
            raise UnusableUtteranceError(
                f"unknown words, and no word to stand for them: {unknown[0]}", Fault.UNKNOWN_WORDS
            )
        ids = [
            self._lang.words[word] if known else self._lang.unknown or 0 for word, known in spelled
        ]
        fst = self._lang.lexicon(ids).fst
        if self._lexicon is None or self._lexicon.fst is not fst:
            self._lexicon = IndexedLexicon(fst)
        first = self._piece(self._lexicon, ids, first_position(self._lexicon, self._tree), _PIECE)
        return TranscriptGraph([word for word, _ in spelled], unknown, ids, self._lexicon, first)

    def align(
        self, graph: TranscriptGraph, gmms: Gmms, frames: Floats, near: Ints | None = None
    ) -> Alignment:
        """`frames` has shape (frames, dim). `near` is the `sections` of an earlier alignment.

        The search stays near that one, unless the new path strays from it.
        """
        acoustics, piece = Acoustics(gmms, self._scale, self._boost), graph.first
        first = self._options.align_beam * (_WIDER if len(graph.words) > _LONG else 1)
        if near is not None:
            path = search_near(piece.graph, acoustics, frames, first, near)
            if (
                path
                and path.complete
                and stays_near(piece.graph, near, own := piece.sections(path))
            ):
                return self._alignment(graph, [piece.stretch(path)], own)
        for beam in (first, self._options.retry_beam):
            if piece.after:
                if stretches := self._in_pieces(graph, acoustics, frames, beam):
                    return self._alignment(graph, stretches, None)
            elif (path := search_all(piece.graph, acoustics, frames, beam)) and path.complete:
                return self._alignment(graph, [piece.stretch(path)], piece.sections(path))
        raise UnusableUtteranceError("the transcript does not align", Fault.NO_ALIGNMENT)

    def _piece(self, lexicon: IndexedLexicon, ids: list[int], start: Position, size: int) -> _Piece:
        """The graph of the `size` words that follow `start`."""
        stop = start[1] + size
        phones = pronounce(lexicon, ids[:stop], self._tree.centre, start)
        states = self._hmms.states(phones.network)
        return _Piece(
            sectioned(phones, states, self._hmms.shortest),
            states.fst.olabel,
            states.phone_of_arc,
            phones.begun,
            phones.after if stop < len(ids) else [],
        )

    def _in_pieces(
        self, graph: TranscriptGraph, acoustics: Acoustics, frames: Floats, beam: float
    ) -> list[_Stretch] | None:
        found: list[_Stretch] = []
        piece, size = graph.first, _PIECE
        while True:
            path = search_band(piece.graph, acoustics, frames, beam, to_the_end=not piece.after)
            if path and path.complete:
                return [*found, piece.stretch(path)]
            if not piece.after or (path and len(path.log_likelihoods) == len(frames)):
                return None
            if path and (kept := self._settled(piece, path, size // 4)):
                found.append(piece.stretch(path, kept))
                start, frames = piece.after[piece.phone_of_arc[path.arcs[kept - 1]]], frames[kept:]
            else:  # the beam spans most of the piece
                start, size = piece.after[0], 2 * size
            piece = self._piece(graph.lexicon, graph.ids, start, size)

    def _settled(self, piece: _Piece, path: Path, least: int) -> int:
        """The frames up to the end of a phone that all active paths passed long ago.

        That is none, if it is fewer than `least` words in.
        """
        ids, begun, _ = piece.stretch(path)
        settled = piece.begun[piece.graph.first_phone[path.back]] - _OVERLAP
        ends = np.flatnonzero(self._table.is_final[ids] & (begun <= settled))
        return int(ends[-1]) + 1 if len(ends) and settled - piece.begun[0] >= least else 0

    def _alignment(
        self, graph: TranscriptGraph, stretches: list[_Stretch], sections: Ints | None
    ) -> Alignment:
        ids, begun, scores = map(np.concatenate, zip(*stretches, strict=True))
        # Kaldi has each state's transition before its self-loops.
        last = np.flatnonzero(~self._table.is_loop[ids])
        first = np.append(0, last[:-1] + 1)
        ids[first], ids[last] = ids[last], ids[first]
        pdfs = self._table.pdf[ids].astype(np.int32)
        return Alignment(ids, pdfs, begun - 1, graph.words, scores, sections)
