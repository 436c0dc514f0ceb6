"""From graphs of phones in context to graphs of transition ids."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.decision_tree import DecisionTree
from kaldi_mel.model.fst import Fst
from kaldi_mel.model.transitions import HmmState, Transitions

SELF_LOOP_SCALE = 0.1  # as in all of Kaldi's GMM recipes


class HmmExpander:
    """Builds what Kaldi builds with reordering: a self-loop follows its state's transition."""

    def __init__(self, transitions: Transitions, tree: DecisionTree) -> None:
        self.transitions, self.tree = transitions, tree
        self.tuples = lru_cache(maxsize=1 << 16)(self._look_up)
        table, log_probs = transitions.table, transitions.log_probs.astype(np.float64)
        loops = np.flatnonzero(table.is_loop)
        loop_of_tuple = np.zeros(len(transitions.tuples), dtype=np.int64)
        loop_of_tuple[table.tuple_of[loops]] = loops
        # By transition id: its state's self-loop, or 0, and the parts of its cost.
        self.loop = loop_of_tuple[table.tuple_of]
        self.loop[0] = 0
        stay = np.where(self.loop > 0, np.exp(log_probs[self.loop]), 0)
        leave = np.log(np.maximum(1 - stay, 1e-10))
        self._choice_cost = leave - log_probs  # -ln P(this transition | leaving the state)
        self._scaled_cost = -SELF_LOOP_SCALE * np.where(table.is_loop, log_probs, leave)
        self.whole_cost = self._scaled_cost + np.where(table.is_loop, 0, self._choice_cost)
        self.whole_cost[0] = 0

    def _look_up(self, window: tuple[int, ...]) -> list[int]:
        phone, found = window[self.tree.centre], []
        for index, state in enumerate(self.transitions.topology.states(phone)[:-1]):
            forward = loop = self.tree.pdf(window, state.forward_class)
            if state.loop_class != state.forward_class:
                loop = self.tree.pdf(window, state.loop_class)
            key = (phone, index, -1 if forward is None else forward, -1 if loop is None else loop)
            if key not in self.transitions.index_of:
                raise KaldiMelError(
                    f"the tree gives pdf {forward} for state {index} of phones {window}, and the "
                    "model has no such state.\nUse the tree that final.mdl was trained with."
                )
            found.append(self.transitions.index_of[key])
        return found

    def expand(self, fst: Fst, windows: Sequence[tuple[int, ...]]) -> Fst:
        """Replaces arc i by the HMM of `windows[i]`, without self-loops, unless that is empty."""
        topology, centre = self.transitions.topology, self.tree.centre
        entry_of_arc = np.array(
            [topology.entry_of_phone[window[centre]] if window else -1 for window in windows]
        )
        kept = np.flatnonzero(entry_of_arc < 0)
        parts = [[field[kept] for field in _arcs(fst)]]
        states = len(fst.finals)
        for entry in np.unique(entry_of_arc[entry_of_arc >= 0]):
            arcs = np.flatnonzero(entry_of_arc == entry)
            tuples = np.array([self.tuples(windows[arc]) for arc in arcs.tolist()])
            inside = states + np.arange(tuples.size).reshape(tuples.shape)
            states += tuples.size
            parts += self._hmm_arcs(fst, arcs, topology.entries[entry], tuples, inside)
        finals = np.pad(fst.finals, (0, states - len(fst.finals)), constant_values=np.inf)
        return Fst(fst.start, finals, *map(np.concatenate, zip(*parts, strict=True)))

    def _hmm_arcs(
        self, fst: Fst, arcs: Ints, hmm: tuple[HmmState, ...], tuples: Ints, inside: Ints
    ) -> Iterator[list[Any]]:
        """The new arcs for each transition of `hmm`, as five fields of shape (arcs,).

        `tuples` and `inside`, of shape (arcs, emitting states), are each HMM state's index in the
        transition model and in the new graph.
        """
        nodes = np.column_stack([inside, fst.target[arcs]])  # the final HMM state is the target
        moves = [
            (state, to, self.transitions.table.first_id[tuples[:, state]] + index)
            for state, hmm_state in enumerate(hmm[:-1])
            for index, (to, _) in enumerate(hmm_state.transitions)
            if to != state
        ]
        # The first state's transitions leave the arc's source, with the arc's output and cost.
        for state, to, ids in moves:
            if state == 0:
                cost = fst.cost[arcs] + self._choice_cost[ids]
                yield [fst.source[arcs], nodes[:, to], ids, fst.olabel[arcs], cost]
        # That state needs a node of its own only if the HMM can return to it.
        returns = any(to == 0 for _, to, _ in moves)
        for state, to, ids in moves:
            if state > 0 or returns:
                yield [
                    nodes[:, state],
                    nodes[:, to],
                    ids,
                    np.zeros_like(ids),
                    self._choice_cost[ids],
                ]

    def add_self_loops(self, fst: Fst) -> Fst:
        """The graph's own arcs stay first, in their order."""
        loop = self.loop[fst.ilabel]
        keys = np.append(fst.target.astype(np.int64) << 32 | loop, fst.start << 32)
        arrivals, arrival_of_arc = np.unique(keys, return_inverse=True)
        state, loop = arrivals >> 32, arrivals & 0xFFFFFFFF
        # A state that is reached from different HMM states needs a lobby for each self-loop.
        lobby = (np.bincount(state)[state] > 1) & (loop > 0)
        place = np.where(lobby, len(fst.finals) + np.cumsum(lobby) - 1, state)
        looped, exits = loop > 0, np.zeros(lobby.sum(), dtype=np.int64)
        ilabel = np.concatenate([fst.ilabel, loop[looped], exits])
        added = (0, len(ilabel) - len(fst.ilabel))
        return Fst(
            fst.start,
            np.pad(fst.finals, (0, len(exits)), constant_values=np.inf),
            np.concatenate([fst.source, place[looped], place[lobby]]),
            np.concatenate([place[arrival_of_arc[:-1]], place[looped], state[lobby]]),
            ilabel,
            np.pad(fst.olabel, added),
            np.pad(fst.cost, added) + self._scaled_cost[ilabel],
        )


def _arcs(fst: Fst) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    return fst.source, fst.target, fst.ilabel, fst.olabel, fst.cost
