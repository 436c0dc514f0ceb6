"""Forced alignment of a transcript."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kaldi_mel.corpus.lang import Lang, Lexicon
from kaldi_mel.corpus.system import System
from kaldi_mel.errors import UnusableUtteranceError
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.decision_tree import DecisionTree
from kaldi_mel.model.fst import Arc, Fst, fst_from_arcs
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.options import AlignOptions
from kaldi_mel.search.engine import best_path, to_openfst
from kaldi_mel.search.hmm import HmmExpander

_ACOUSTIC_SCALE = 0.1  # as in all of Kaldi's alignment steps
_Phone = tuple[int, int]  # a phone, and the number of words begun by then
_State = tuple[int, int, tuple[_Phone, ...]]  # a state of L, words begun, the latest phones


@dataclass(frozen=True, eq=False)
class TranscriptGraph:
    words: list[str]
    unknown: list[str]
    fst: Any  # its outputs number its arcs, from 1
    pdfs: Ints  # the pdf behind each input label
    id_of_arc: Ints
    word_of_arc: Ints


@dataclass(frozen=True, eq=False)
class Alignment:
    ids: Ints  # each frame's transition id
    pdfs: Ints
    word: Ints  # the latest word begun, as an index into `words`; -1 before the first
    words: list[str]


class Aligner:
    def __init__(self, system: System, lang: Lang, options: AlignOptions) -> None:
        self._lang, self._tree, self._options = lang, system.tree, options
        self._table = system.model.transitions.table
        self._hmms = HmmExpander(system.model.transitions, system.tree)

    def compile(self, text: str | None) -> TranscriptGraph:
        if text is None:
            raise UnusableUtteranceError("no transcript")
        spelled = self._lang.vocabulary.spell(text)
        if not spelled:
            raise UnusableUtteranceError("empty transcript")
        unknown = [word for word, known in spelled if not known]
        if unknown and self._lang.unknown is None:
            raise UnusableUtteranceError(
                f"unknown words, and no word to stand for them: {unknown[0]}"
            )
        ids = [
            self._lang.words[word] if known else self._lang.unknown or 0 for word, known in spelled
        ]
        phones, windows = _phones_in_context(self._lang.lexicon(ids), ids, self._tree)
        if not np.isfinite(phones.finals).any():
            raise UnusableUtteranceError("a word has no pronunciation in L.fst")
        moves, origin = self._hmms.expand(phones, windows)
        graph = self._hmms.add_self_loops(moves)
        emits = graph.ilabel > 0
        pdfs, column = np.unique(self._table.pdf[graph.ilabel[emits]], return_inverse=True)
        ilabel = np.zeros_like(graph.ilabel)
        ilabel[emits] = column + 1
        fst = to_openfst(replace(graph, ilabel=ilabel, olabel=np.arange(1, len(emits) + 1) * emits))
        word_of_arc = np.pad(phones.olabel[origin], (0, len(emits) - len(origin)))
        return TranscriptGraph(
            [word for word, _ in spelled], unknown, fst, pdfs, graph.ilabel, word_of_arc
        )

    def align(self, graph: TranscriptGraph, gmms: Gmms, frames: Floats) -> Alignment:
        scorer = Scorer(gmms, graph.pdfs)
        for beam in (self._options.align_beam, self._options.retry_beam):
            path = best_path(graph.fst, scorer, frames, _ACOUSTIC_SCALE, beam)
            if path is not None and path.complete:
                ids = graph.id_of_arc[path.outputs - 1]
                word = np.maximum.accumulate(graph.word_of_arc[path.outputs - 1]) - 1
                return Alignment(ids, self._table.pdf[ids].astype(np.int32), word, graph.words)
        raise UnusableUtteranceError("the transcript does not align")


def _phones_in_context(
    lexicon: Lexicon, words: list[int], tree: DecisionTree
) -> tuple[Fst, list[tuple[int, ...]]]:
    """The transcript composed with L and with the context, and each arc's phone window.

    An arc is emitted once its right context is known. Its output is the number of words begun.
    """
    centre, none = tree.centre, (0, 0)
    start: _State = (lexicon.fst.start, 0, (none,) * (tree.width - 1))
    numbers, queue = {start: 0}, [start]
    arcs: list[Arc] = []
    windows: list[tuple[int, ...]] = []
    finals = {}

    def add(
        source: int,
        to: int,
        begun: int,
        history: tuple[_Phone, ...],
        phone: _Phone | None,
        cost: float,
    ) -> None:
        window: tuple[int, ...] = ()
        output = 0
        if phone is not None:
            full = (*history, phone)
            if full[centre][0]:
                window, output = tuple([p for p, _ in full]), full[centre][1]
            history = full[1:]
        target = (to, begun, history)
        if target not in numbers:
            numbers[target] = len(numbers)
            queue.append(target)
        arcs.append((source, numbers[target], 0, output, cost))
        windows.append(window)

    for source, (state, begun, history) in enumerate(queue):  # the queue grows as we go
        if state >= 0:
            for word, after in [
                (0, begun),
                *((word, begun + 1) for word in words[begun : begun + 1]),
            ]:
                for to, phone, cost in lexicon.arcs(state, word):
                    add(source, to, after, history, (phone, after) if phone else None, cost)
        final = float(lexicon.fst.finals[state]) if state >= 0 else 0.0
        if begun == len(words) and math.isfinite(final):
            if any(phone for phone, _ in history[centre:]):  # phones still wait for a context
                add(source, -1, begun, history, none, final)
            else:
                finals[source] = final
    return fst_from_arcs(arcs, finals), windows
