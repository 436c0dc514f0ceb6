"""Forced alignment of a transcript."""

import heapq
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kaldi_mel.corpus.lang import Lang, Lexicon
from kaldi_mel.corpus.system import System
from kaldi_mel.errors import UnusableUtteranceError
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.decision_tree import DecisionTree
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.options import AlignOptions
from kaldi_mel.search.engine import best_path, to_openfst
from kaldi_mel.search.hmm import HmmExpander, PhoneNetwork

_ACOUSTIC_SCALE = 0.1  # as in all of Kaldi's alignment steps
_Phone = tuple[int, int]  # a phone, and the number of words begun by then
_State = tuple[int, int, tuple[_Phone, ...]]  # a state of L, words begun, the latest phones
_Placed = _State  # the same, with one more phone: a whole window
_NO_PHONE = (0, 0)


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
        phones, begun = _phones_in_context(self._lang.lexicon(ids), ids, self._tree)
        states = self._hmms.states(phones)
        graph = states.fst
        labels, columns = np.unique(graph.ilabel, return_inverse=True)  # the first is epsilon
        fst = to_openfst(replace(graph, ilabel=columns, olabel=1 + np.arange(len(columns))))
        word_of_arc = begun[states.phone_of_arc] - 1
        return TranscriptGraph(
            [word for word, _ in spelled], unknown, fst, labels[1:] - 1, graph.olabel, word_of_arc
        )

    def align(self, graph: TranscriptGraph, gmms: Gmms, frames: Floats) -> Alignment:
        scorer = Scorer(gmms, graph.pdfs)
        for beam in (self._options.align_beam, self._options.retry_beam):
            path = best_path(graph.fst, scorer, frames, _ACOUSTIC_SCALE, beam)
            if path is not None and path.complete:
                arcs = path.outputs[1:] - 1  # the first comes from the start
                ids = self._reordered(graph.id_of_arc[arcs])
                pdfs = self._table.pdf[ids].astype(np.int32)
                return Alignment(ids, pdfs, graph.word_of_arc[arcs], graph.words)
        raise UnusableUtteranceError("the transcript does not align")

    def _reordered(self, ids: Ints) -> Ints:
        """Moves each transition before its state's self-loops, where Kaldi has it."""
        last = np.flatnonzero(~self._table.is_loop[ids])
        first = np.append(0, last[:-1] + 1)
        ids[first], ids[last] = ids[last], ids[first]
        return ids


def _phones_in_context(
    lexicon: Lexicon, words: list[int], tree: DecisionTree
) -> tuple[PhoneNetwork, Ints]:
    """The transcript composed with L and with the context, and the words begun by each phone.

    A phone is placed once its right context is known.
    """
    centre = tree.centre
    start: _State = (lexicon.fst.start, 0, (_NO_PHONE,) * (tree.width - 1))
    numbers: dict[_Placed, int] = {}
    queue = [start]  # the state after each phone; it grows as we go
    windows, begun, links = [], [], []
    choices: dict[_State, dict[_Placed | None, float]] = {}
    for source, state in enumerate(queue):
        if state not in choices:
            choices[state] = _next_phones(lexicon, words, centre, state)
        for placed, cost in choices[state].items():
            if placed is not None and placed not in numbers:
                numbers[placed] = len(queue)
                to, after, window = placed
                queue.append((to, after, window[1:]))
                windows.append(tuple([phone for phone, _ in window]))
                begun.append(window[centre][1])
            links.append((source, -1 if placed is None else numbers[placed], cost))
    if not any(source and target < 0 for source, target, _ in links):
        raise UnusableUtteranceError("a word has no pronunciation in L.fst")
    sources, targets, costs = map(np.array, zip(*links, strict=True))
    targets[targets < 0] = len(queue)
    return PhoneNetwork(windows, sources, targets, costs), np.array(begun)


def _next_phones(
    lexicon: Lexicon, words: list[int], centre: int, start: _State
) -> dict[_Placed | None, float]:
    """The least cost of each phone that can be placed next. None stands for the end."""
    found: dict[_Placed | None, float] = {}
    heap, seen = [(0.0, start)], set()
    while heap:
        spent, state = heapq.heappop(heap)
        if state in seen:
            continue
        seen.add(state)
        at, begun, history = state
        moves: list[tuple[int, int, _Phone | None, float]] = []
        if at >= 0:
            for word in (0, *words[begun : begun + 1]):
                after = begun + (word > 0)
                for to, label, cost in lexicon.arcs(at, word):
                    moves.append((to, after, (label, after) if label else None, spent + cost))
        if begun == len(words):
            final = spent + (float(lexicon.fst.finals[at]) if at >= 0 else 0)
            if not any(phone for phone, _ in history[centre:]):
                if final < found.get(None, math.inf):
                    found[None] = final
            elif final < math.inf:  # phones still wait for a context
                moves.append((-1, begun, _NO_PHONE, final))
        for to, after, phone, cost in moves:
            if phone is None:
                heapq.heappush(heap, (cost, (to, after, history)))
            elif not (window := (*history, phone))[centre][0]:
                heapq.heappush(heap, (cost, (to, after, window[1:])))
            elif cost < found.get((to, after, window), math.inf):
                found[to, after, window] = cost
    return found
