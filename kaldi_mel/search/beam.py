"""The one beam search. It aligns and decodes, with or without a lattice, and can stop and go on."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from kaldi_mel.compiled.vectors import LANES
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.model.arrays import Bools, Floats, Ints, offsets_of
from kaldi_mel.model.fst import Fst
from kaldi_mel.model.scoring import checked_frames
from kaldi_mel.search import tokens
from kaldi_mel.search.scores import Run, muted_scores
from kaldi_mel.search.tokens import FRAMES, LINKS, TOKENS, Acoustics, Arcs, Limits, Links, Tokens

UNLIMITED = 2**31 - 1
_FIRST_ROOM = 100_450  # links at first; at a power of two, their arrays would share cache sets
_SETTLING = 100  # frames behind the point where the best paths merge, by which rivals have too


class SearchGraph:
    """A transducer laid out for the search. Its arcs are renumbered, in order of their sources.

    `columns`, shape (arcs,), has the column of the scores that each of `fst`'s arcs reads, or -1.
    A search stops before any path enters the state `edge`.
    """

    def __init__(self, fst: Fst, columns: Ints, edge: int = -1) -> None:
        runs = 2 * fst.source + (columns < 0)
        order = runs.argsort(kind="stable")
        first = offsets_of(np.bincount(runs, minlength=2 * len(fst.finals))).astype(np.int32)
        self.source, self.ilabel, self.olabel = (
            field.astype(np.int32, copy=False).take(order)
            for field in (fst.source, fst.ilabel, fst.olabel)
        )
        fields = np.empty(3 * len(order), dtype=np.int32)
        costs = fields.view(np.float32)
        self.target, self.column, self.cost = fields[::3], fields[1::3], costs[2::3]
        self.target[:], self.column[:], self.cost[:] = (
            fst.target[order],
            columns[order],
            fst.cost[order],
        )
        self.start, self.finals = fst.start, fst.finals.astype(np.float32, copy=False)
        self.width = int(columns.max(initial=-1)) + 1
        self.arcs = Arcs(first, fields, costs, edge)


@dataclass(frozen=True, eq=False)
class Lattice:
    """Links near the best path, in order of time. Each array has shape (links,)."""

    arcs: Ints  # of the `SearchGraph`
    frames: Ints  # that each arc reads; an epsilon has the next frame
    costs: Floats  # by how much the best path through the link is worse than the best of all
    acoustic: Floats  # the scaled cost of the frame that it reads

    @property
    def best(self) -> "Lattice":
        """The best path. No other link has a cost of zero."""
        return self[self.costs == 0]

    def __getitem__(self, links: slice | Ints | Bools) -> "Lattice":
        return Lattice(
            self.arcs[links], self.frames[links], self.costs[links], self.acoustic[links]
        )


def joined(parts: Sequence[Lattice]) -> Lattice:
    """Of one part or more."""
    if len(parts) == 1:
        return parts[0]
    return Lattice(*(np.concatenate([vars(p)[f.name] for p in parts]) for f in fields(Lattice)))


class Search:
    """Viterbi beam search, with the beam and the limits on active states of Kaldi's decoders.

    `scale` weighs the scores against the graph. The lattice has the paths within `depth` of the
    best. `silent`, shape (pdfs,), tells silence's pdfs, which a run with muted frames needs.
    """

    def __init__(
        self,
        graph: SearchGraph,
        scale: float,
        beam: float,
        *,
        max_active: int = UNLIMITED,
        min_active: int = 20,
        depth: float = 0,
        silent: Bools | None = None,
    ) -> None:
        self.graph, self._scale, self._silent = graph, scale, silent
        self._limits = Limits(beam, max_active, min(min_active, max_active), depth)
        size = len(graph.finals) + 2
        states, costs = np.empty((4, size), dtype=np.int32), np.empty((2, size), dtype=np.float32)
        slots = np.zeros(size, dtype=np.int32)
        self._tokens = Tokens(states[0], costs[0], states[1], costs[1], states[2], states[3], slots)
        self._tokens.state[0] = graph.start
        self._extra = np.full(size, np.inf, dtype=np.float32)
        room = _FIRST_ROOM * (8 if depth else 1)
        self._links, self._scratch = _room_for(room), _room_for(room)
        self._counts = np.array([-1, 0, 0], dtype=np.int64)
        self._settled: list[Lattice] = []
        self._status = tokens.DONE

    @property
    def frames(self) -> int:
        """Read so far."""
        return max(int(self._counts[FRAMES]), 0)

    @property
    def at_edge(self) -> bool:
        """Whether it has stopped before the graph's edge."""
        return self._status == tokens.AT_EDGE

    @property
    def is_alive(self) -> bool:
        """Whether any path has read all the frames so far."""
        return self._status == tokens.DONE

    @property
    def final_cost(self) -> float:
        """Of the best path that may end here, above the best of all. Infinite if there is none."""
        states = self._states
        costs = self._tokens.cost[: len(states)] + self.graph.finals[states]
        return float(costs.min(initial=np.inf)) if self.is_alive else np.inf

    @property
    def reached_final(self) -> bool:
        return self.final_cost < np.inf

    @property
    def _states(self) -> Ints:
        return self._tokens.state[: self._counts[TOKENS]]

    def advance(self, run: Run) -> None:
        """Reads the next frames, for as long as `is_alive`."""
        heard, first = self._acoustics(run), self.frames
        while self.is_alive:
            self._status = tokens.pass_tokens(
                self.graph.arcs,
                self._limits,
                heard,
                self._tokens,
                self._scratch,
                self._links,
                self._counts,
            )
            if self._status == tokens.NEGATIVE_CYCLE:
                raise KaldiMelError(
                    "the graph has a cycle of epsilons whose cost is negative, so it has no best path.\n"
                    "Check the weights of its grammar and its lexicon, and make it again."
                )
            if self._status != tokens.FULL:
                return
            done, first, self._status = self.frames - first, self.frames, tokens.DONE
            self._prune(must_grow=done == 0)
            frames, muted, extra = heard.frames[done:], heard.muted[done:], heard.extra[done:]
            heard = heard._replace(frames=frames, muted=muted, extra=extra)

    def take_settled(self, *, prune: bool = False) -> list[Lattice]:
        """The first parts of the lattice, which no later frame can change. It forgets them.

        Parts settle whenever the search needs room, and now with `prune`.
        """
        if prune:
            self._prune()
        settled, self._settled = self._settled, []
        return settled

    def lattice(self, *, final: bool = True) -> Lattice | None:
        """All that was not taken yet, or None if no path has read the frames. It can go on after.

        With `final`, a path that ends in a final state beats any that does not.
        """
        if not self.is_alive or not len(states := self._states):
            return None
        costs = self._tokens.cost[: len(states)]
        if final and np.isfinite(ending := costs + self.graph.finals[states]).any():
            costs = ending
        extra = np.maximum(costs - costs[best := costs.argmin()], tokens.WORSE)
        extra[best] = 0
        return joined([*self._settled, self._lattice(*self._weigh(extra))])

    def _weigh(self, extra: Floats | float) -> tuple[Ints, Floats]:
        """The links near a path that stops in an active state, at that state's `extra` cost."""
        used, states, depth = int(self._counts[LINKS]), self._states, self._limits.depth
        self._extra[states] = extra
        links = Links(*(field[:used] for field in self._links))
        kept, through = np.empty(used, dtype=np.int32), np.empty(used, dtype=np.float32)
        count = tokens.weigh_links(
            self.graph.source, links, states, self._extra, depth, kept, through
        )
        return kept[:count][::-1].astype(np.intp), through[:count][::-1].copy()

    def _lattice(self, kept: Ints, through: Floats) -> Lattice:
        links = self._links
        return Lattice(links.arc[kept], links.step[kept] >> 1, through, links.acoustic[kept])

    def _prune(self, *, must_grow: bool = False) -> None:
        """Drops the links that can be on no good path, and moves out those that have settled."""
        kept, through = self._weigh(0.0)
        steps = self._links.step[kept]
        reading = steps[(through == 0) & (steps & 1 == 1)]  # the best paths to the active states
        if len(reading):
            merged = np.flatnonzero(np.bincount((reading - reading[0]) >> 1) == 1)
            lag = _SETTLING if self._limits.depth else 0
            if len(merged) and (count := steps.searchsorted(reading[0] + 2 * (merged[-1] - lag))):
                self._settled.append(self._lattice(kept[:count], through[:count].copy()))
                kept = kept[count:]
        old, room = self._links, len(self._links.arc)
        if must_grow or 3 * len(kept) > room:
            self._links, self._scratch = _room_for(2 * room), _room_for(2 * room)
        for new, field in zip(self._links, old, strict=True):
            new[: len(kept)] = field.take(kept)
        self._counts[LINKS] = len(kept)

    def _acoustics(self, run: Run) -> Acoustics:
        gmms, count = run.gmms, len(run)
        pdfs, zeros = gmms.num_pdfs, np.zeros(gmms.num_pdfs, dtype=np.float32)
        extra = np.empty((count, 0)) if run.extra is None else run.extra
        muted = np.zeros(count, dtype=bool) if run.muted is None else run.muted
        offsets = zeros if run.offsets is None else run.offsets
        silent = zeros if run.muted is None or self._silent is None else muted_scores(self._silent)
        lengths = len(extra), len(muted), len(offsets), len(silent)
        if lengths != (count, count, pdfs, pdfs) or self.graph.width > pdfs + extra.shape[1]:
            raise ValueError(
                f"expected scores of {count} frames in {self.graph.width} columns, found lengths "
                f"{lengths}, {pdfs} pdfs and {extra.shape[1]} extra columns"
            )
        return Acoustics(
            gmms.packed,
            gmms.offsets,
            checked_frames(gmms, run.frames),
            self._scale,
            np.ascontiguousarray(offsets, dtype=np.float32),
            np.ascontiguousarray(muted, dtype=bool),
            silent,
            np.ascontiguousarray(extra, dtype=np.float32),
            block=np.empty((gmms.dim, LANES), dtype=np.float32),
            costs=np.empty((pdfs, LANES), dtype=np.float32),
            asked=np.empty(pdfs, dtype=np.int32),
            row=np.empty(pdfs + extra.shape[1], dtype=np.float32),
        )


def _room_for(links: int) -> Links:
    return Links(*(np.empty(links, dtype=kind) for kind in ("i4", "i4", "i4", "f4", "f4")))
