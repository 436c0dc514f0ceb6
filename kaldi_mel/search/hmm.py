"""From graphs of phones in context to graphs of transition ids."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.model.arrays import Ints
from kaldi_mel.model.decision_tree import DecisionTree
from kaldi_mel.model.fst import Fst
from kaldi_mel.model.transitions import Transitions

SELF_LOOP_SCALE = 0.1  # as in all of Kaldi's GMM recipes


class HmmExpander:
    """Builds what Kaldi builds with reordering: a self-loop follows its state's transition."""

    def __init__(self, transitions: Transitions, tree: DecisionTree) -> None:
        self._transitions, self._tree = transitions, tree
        self._tuples = lru_cache(maxsize=1 << 16)(self._look_up)
        table, log_probs = transitions.table, transitions.log_probs.astype(np.float64)
        loops = np.flatnonzero(table.is_loop)
        loop_of_tuple = np.zeros(len(transitions.tuples), dtype=np.int64)
        loop_of_tuple[table.tuple_of[loops]] = loops
        self._loop = loop_of_tuple[table.tuple_of]
        self._loop[0] = 0
        stay = np.where(self._loop > 0, np.exp(log_probs[self._loop]), 0)
        leave = np.log(np.maximum(1 - stay, 1e-10))
        self._choice_cost = leave - log_probs
        self._scaled_cost = -SELF_LOOP_SCALE * np.where(table.is_loop, log_probs, leave)

    def _look_up(self, window: tuple[int, ...]) -> list[int]:
        phone, found = window[self._tree.centre], []
        for index, state in enumerate(self._transitions.topology.states(phone)[:-1]):
            forward = loop = self._tree.pdf(window, state.forward_class)
            if state.loop_class != state.forward_class:
                loop = self._tree.pdf(window, state.loop_class)
            key = (phone, index, -1 if forward is None else forward, -1 if loop is None else loop)
            if key not in self._transitions.index_of:
                raise KaldiMelError(
                    f"the tree gives pdf {forward} for state {index} of phones {window}, and the "
                    "model has no such state.\nUse the tree that final.mdl was trained with."
                )
            found.append(self._transitions.index_of[key])
        return found

    def expand(self, fst: Fst, windows: Sequence[tuple[int, ...]]) -> tuple[Fst, Ints]:
        """Replaces arc i by the HMM of `windows[i]`, without self-loops, unless that is empty.

        The arc's output and cost go to the HMM's first transitions. Also returns the old arc
        that each new arc came from.
        """
        topology, centre = self._transitions.topology, self._tree.centre
        phones = np.array([window[centre] if window else 0 for window in windows])
        entry_of_arc = np.where(phones > 0, topology.entry_of_phone[phones], -1)
        kept = np.flatnonzero(entry_of_arc < 0)
        parts = [
            np.stack(
                [fst.source[kept], fst.target[kept], fst.ilabel[kept], kept, np.ones_like(kept)]
            )
        ]
        states = len(fst.finals)
        for entry in np.unique(entry_of_arc[entry_of_arc >= 0]):
            arcs = np.flatnonzero(entry_of_arc == entry)
            first_ids = self._transitions.table.first_id[
                [self._tuples(windows[a]) for a in arcs.tolist()]
            ]
            inside = states + np.arange(first_ids.size).reshape(first_ids.shape)
            states += inside.size
            nodes = np.column_stack([inside, fst.target[arcs], fst.source[arcs]])
            moves = [
                (state, to, state, offset)
                for state, hmm_state in enumerate(topology.entries[entry])
                for offset, (to, _) in enumerate(hmm_state.transitions)
                if to != state
            ]
            # The first state is entered from the arc's source, and has a node of its own only
            # if the HMM can return to it.
            returns = any(move[1] == 0 for move in moves)
            entries = [(-1, *move[1:]) for move in moves if move[0] == 0]
            source, target, state, offset = np.array(
                entries + [m for m in moves if returns or m[0]]
            ).T
            columns = (
                nodes[:, source],
                nodes[:, target],
                first_ids[:, state] + offset,
                arcs[:, None],
                source < 0,
            )
            parts.append(np.stack(np.broadcast_arrays(*columns)).reshape(5, -1))
        source, target, ilabel, origin, first = np.concatenate(parts, axis=1)
        cost = fst.cost[origin] * first
        cost[len(kept) :] += self._choice_cost[ilabel[len(kept) :]]
        finals = np.pad(fst.finals, (0, states - len(fst.finals)), constant_values=np.inf)
        return Fst(
            fst.start, finals, source, target, ilabel, fst.olabel[origin] * first, cost
        ), origin

    def add_self_loops(self, fst: Fst) -> Fst:
        """The graph's own arcs stay first, in their order."""
        loop = self._loop[fst.ilabel]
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
