"""The graph of a transcript: a weighted word acceptor, composed with L, the context and the HMMs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kaldi_mel.errors import Fault, KaldiMelError, UnusableUtteranceError
from kaldi_mel.model.arrays import Floats, Ints, offsets_of
from kaldi_mel.model.fst import Arc, Fst
from kaldi_mel.search import compose
from kaldi_mel.search.beam import SearchGraph
from kaldi_mel.search.compose import ARCS, BUILT, NODES, STATES, WINDOW, Built, Transducer
from kaldi_mel.search.context import Context

# An acceptor's label is a word, an epsilon, or one of these. They stand only between words.
BREAK = -3  # reads nothing, but the phones on both sides are those that border on a pause
FILLER = -4  # a break that reads one frame, in the first extra column; FILLER - k reads column k
FILLERS = 4  # extra columns
_EPSILON, _END = -2, -1  # L takes an acceptor's epsilons and its final costs as words

Position = tuple[int, int]  # a node's entries in `Built.places` and `Built.phones`


def linear_acceptor(words: Sequence[int] | Ints) -> Fst:
    states, labels = np.arange(len(words) + 1), np.array(words)
    finals = np.full(len(states), np.inf)
    finals[-1] = 0
    return Fst(0, finals, states[:-1], states[1:], labels, labels, np.zeros(len(words)))


@dataclass(frozen=True, eq=False)
class Piece:
    """The part of a transcript's graph that is nearest to some position, or all of the rest.

    Its input labels are transition ids. Its output labels are those of `compose`.
    """

    graph: SearchGraph
    states: Ints  # (nodes,), ascending; a search can start afresh in each of these
    positions: Ints  # (2, nodes)

    @property
    def is_whole(self) -> bool:
        return self.graph.arcs.edge < 0


class IndexedLexicon:
    """L, with its arcs found by state and word, and with arcs for the labels that are no words."""

    def __init__(self, fst: Fst, context: Context) -> None:
        self.fst, self.context = fst, context
        if not context.has_phone.take(fst.ilabel, mode="clip").all():
            raise KaldiMelError(
                "L.fst has phones that the model lacks.\nUse the lang directory that it was trained with."
            )
        size = len(fst.finals)
        outside, self.done, arcs = size, size + 1, list[Arc]()
        size += 2
        arcs += [(outside, fst.start, 0, 0, 0.0), (outside, outside, 0, _EPSILON, 0.0)]
        ends = np.flatnonzero(np.isfinite(fst.finals)).tolist()
        arcs += [(state, state, 0, _EPSILON, 0.0) for state in ends]
        # Each of these pushes the last phones through the window, with phones that have no HMM.
        reads = {_END: 0, BREAK: 0} | {FILLER - k: -1 - k for k in range(FILLERS)}
        for label, column in reads.items():
            pad, target = (context.edge, self.done) if label == _END else (context.pause, outside)
            if label != _END:
                arcs.append((outside, outside, column, label, 0.0))
            arcs += [(state, size, pad, label, float(fst.finals[state])) for state in ends]
            for _ in range(context.tree.width - 2):
                arcs.append((size, size + 1, pad, 0, 0.0))
                size += 1
            arcs.append((size, target, column, 0, 0.0))
            size += 1
        own = (fst.source, fst.target, fst.ilabel, fst.olabel, fst.cost)
        fields: list[Any] = [*map(np.concatenate, zip(own, zip(*arcs, strict=True), strict=True))]
        self.arcs = _indexed(size, *fields)


class Transcript:
    """An acceptor over the words of a lexicon. Its `ilabel` is read, and its arcs keep their numbers."""

    def __init__(self, acceptor: Fst, lexicon: IndexedLexicon) -> None:
        size, count, labels = len(acceptor.finals), len(acceptor.source), acceptor.ilabel
        states = np.concatenate([acceptor.source, acceptor.target, [acceptor.start]])
        if not 0 <= states.min() <= states.max() < size:
            raise ValueError(f"expected an acceptor's arcs between its {size} states")
        self.acceptor, self._lexicon = acceptor, lexicon
        ends = np.flatnonzero(np.isfinite(acceptor.finals))
        self._arcs = _indexed(
            size + 1,
            np.concatenate([acceptor.source, ends]),
            np.concatenate([acceptor.target, np.full(len(ends), size)]),
            np.concatenate([np.arange(count), np.full(len(ends), -1)]),
            np.concatenate([np.where(labels == 0, _EPSILON, labels), np.full(len(ends), _END)]),
            np.concatenate([acceptor.cost, acceptor.finals[ends]]),
        )
        self._end = lexicon.done << 32 | size
        self.start: Position = lexicon.fst.start << 32 | acceptor.start, lexicon.context.no_history

    def piece(self, start: Position, room: int, *, reorder: bool = False) -> Piece:
        """With about `room` arcs at most.

        With `reorder`, each arc that reads a frame has its transition id, in Kaldi's order. Without,
        an HMM state's move follows its self-loops, and the move out of a phone is an epsilon's.
        """
        context, nodes = self._lexicon.context, room // 2
        positions, counts = np.empty((2, nodes), dtype=np.int64), np.zeros(5, dtype=np.int64)
        positions[:, 0], hmms = start, context.hmms._replace(reorder=reorder)
        out = Built(
            np.empty((room + nodes, 5), dtype=np.int32),
            np.empty(room, dtype=np.float32),
            places=positions[0],
            phones=positions[1],
            states=np.empty(nodes, dtype=np.int32),
            table=np.zeros(2 << nodes.bit_length(), dtype=np.int32),
            steps=np.empty((nodes, 2), dtype=np.int32),
            uses=np.empty(len(context.tree.context), dtype=np.int32),
            hmm=np.empty((context.most_states + 1, 2), dtype=np.int32),
            counts=counts,
        )
        if compose.compose(self._lexicon.arcs, self._arcs, context.tree, hmms, out):
            context.refuse(int(counts[WINDOW]))
        size, count, built, nodes = counts[[STATES, ARCS, BUILT, NODES]].tolist()
        states, costs, edge = out.states[:nodes].copy(), out.costs[:count], -1
        finals = np.full(size + 1, np.inf, dtype=np.float32)
        ends = states[out.places[:nodes] == self._end]
        finals[ends] = 0
        if unbuilt := nodes - built:
            edge, costs = size, np.append(costs, np.zeros(unbuilt, dtype=np.float32))
            out.arcs[count : count + unbuilt] = 0, edge, -1, 0, 0
            out.arcs[count : count + unbuilt, 0] = states[built:]
        elif not len(ends):
            raise UnusableUtteranceError(
                "a word has no pronunciation in L.fst", Fault.UNKNOWN_WORDS
            )
        source, target, column, transition, label = out.arcs[: count + unbuilt].T
        fst = Fst(0, finals, source, target, transition, label, costs)
        return Piece(SearchGraph(fst, column, edge), states, positions[:, :nodes].copy())


def _indexed(
    states: int, source: Ints, target: Ints, own: Ints, word: Ints, cost: Floats
) -> Transducer:
    order = ((source.astype(np.int64) << 32) + word).argsort(kind="stable")
    first = offsets_of(np.bincount(source, minlength=states)).astype(np.int32)
    word, target, own = (field.astype(np.int32).take(order) for field in (word, target, own))
    return Transducer(first, word, target, cost.astype(np.float32).take(order), own)
