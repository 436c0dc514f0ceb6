"""The decoder's beam search on flat arrays, compiled by Numba, for the experiment's many decodes.

It prunes by the same beam and limit as the embedded decoder, but keeps only the words of a path.
The order in which paths meet the cutoff differs, so a rare hypothesis may too.
"""

from pathlib import Path
from typing import Any

import numba
import numpy as np

from kaldi_mel.corpus.system import System
from kaldi_mel.formats.files import read_bytes
from kaldi_mel.formats.fst import parse_fst
from kaldi_mel.model.arrays import Floats, offsets_of
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.options import DecodeOptions
from kaldi_mel.search.decode import Decoder, Hypothesis

_ARC = np.dtype([("target", "i4"), ("pdf", "i4"), ("word", "i4"), ("cost", "f4")])
_TOKEN = np.dtype([("state", "i4"), ("history", "i4"), ("cost", "f4")])
_MAX_HISTORY = 20_000_000  # words on all paths of an utterance; pages are used as needed
_BEAM_DELTA = 0.5
_BINS = 256


# Counting references to arrays would take most of the time, and this function allocates none.
@numba.njit(_nrt=False, cache=True)  # type: ignore[call-overload, untyped-decorator]
def _advance(
    graph: Any, active: Any, limit: float, row: Any, cutoff: float, width: float, buffers: Any
) -> int:
    """Moves `active` tokens below `limit` over one frame, and then along epsilons.

    The new ones join those that `sizes` counts already. Returns how many there are.
    """
    first, emitting, arcs = graph
    tokens, slots, pending, words, sizes = buffers
    count, entries, waiting, moved = sizes[0], sizes[1], sizes[0], 0
    while moved < len(active) or waiting:
        emits = moved < len(active)
        if emits:
            token, moved = active[moved], moved + 1
        else:
            waiting -= 1
            token = tokens[pending[waiting]]
        state, history, before = token.state, token.history, token.cost
        if before >= (limit if emits else cutoff):
            continue
        low, high = (
            (emitting[state], first[state + 1]) if emits else (first[state], emitting[state])
        )
        for index in range(low, high):
            arc = arcs[index]
            cost = before + arc.cost - (row[arc.pdf] if emits else np.float32(0))
            if cost >= cutoff:
                continue
            if emits:
                cutoff = min(cutoff, cost + width)
            slot = slots[arc.target]
            if slot >= count or tokens[slot].state != arc.target:
                slot = slots[arc.target] = count
                count += 1
            elif tokens[slot].cost <= cost:
                continue
            new = tokens[slot]
            new.state, new.history, new.cost = arc.target, history, cost
            if arc.word:
                entries = new.history = min(entries + 1, len(words) - 1)
                words[entries, 0], words[entries, 1] = history, arc.word
            if first[arc.target] < emitting[arc.target]:
                pending[waiting] = slot
                waiting += 1
    sizes[0], sizes[1] = 0, entries
    return int(count)


@numba.njit(cache=True)
def _width(costs: Any, best: float, beam: float, max_active: int) -> float:
    """The beam, or less if more than `max_active` tokens lie within it."""
    bins = np.minimum((costs - best) * (_BINS / beam), _BINS).astype(np.int32)
    below = np.cumsum(np.bincount(bins, minlength=_BINS + 1))
    if below[_BINS - 1] <= max_active:
        return beam
    last = np.searchsorted(below, max_active, side="right")
    return float(np.sort(costs[bins == last])[max_active - (below[last - 1] if last else 0)] - best)


@numba.njit(cache=True)
def _search(
    start: int, finals: Any, graph: Any, buffers: Any, scores: Any, beam: float, max_active: int
) -> int:
    """Returns the best path's last entry in `words`, or -1 if that overflowed."""
    first, emitting, arcs = graph
    tokens, spare, slots, pending, words = buffers
    sizes = np.array([1, 0])  # of `tokens` and of `words`
    tokens[0].state, tokens[0].history, tokens[0].cost, slots[start], pending[0] = start, 0, 0, 0, 0
    count = _advance(
        graph, spare[:0], 0.0, scores[0], np.inf, beam, (tokens, slots, pending, words, sizes)
    )
    for frame in range(len(scores)):
        tokens, spare, active, row = spare, tokens, tokens[:count], scores[frame]
        costs = active["cost"].copy()
        best = active[costs.argmin()]
        width = _width(costs, best.cost, beam, max_active)
        next_width, cutoff = width + _BEAM_DELTA if width < beam else beam, np.inf
        for index in range(emitting[best.state], first[best.state + 1]):
            cutoff = min(cutoff, best.cost + arcs[index].cost - row[arcs[index].pdf] + next_width)
        count = _advance(
            graph,
            active,
            best.cost + width,
            row,
            cutoff,
            next_width,
            (tokens, slots, pending, words, sizes),
        )
    # A path that can end here beats any that cannot.
    active = tokens[:count]
    last = active[(active["cost"] + np.minimum(finals[active["state"]], 1e6)).argmin()].history
    return int(last) if sizes[1] < len(words) - 1 else -1


class FastDecoder(Decoder):
    """Gives words but no pdfs, so it scores models and cannot drive adaptation."""

    def __init__(self, graph_dir: Path, system: System, options: DecodeOptions) -> None:
        super().__init__(graph_dir, system, options)
        fst = parse_fst(read_bytes(graph_dir / "HCLG.fst"), str(graph_dir))
        order, size = np.lexsort((fst.ilabel > 0, fst.source)), len(fst.finals)
        arcs = np.empty(len(order), dtype=_ARC)
        arcs["target"], arcs["word"], arcs["cost"] = (
            fst.target[order],
            fst.olabel[order],
            fst.cost[order],
        )
        arcs["pdf"] = system.model.transitions.table.pdf[fst.ilabel[order]]
        first = offsets_of(np.bincount(fst.source, minlength=size))
        emitting = first[:-1] + np.bincount(fst.source[fst.ilabel == 0], minlength=size)
        self._arrays = (
            fst.start,
            fst.finals.astype(float),
            (first.astype("i4"), emitting.astype("i4"), arcs),
        )
        self._history = np.empty((_MAX_HISTORY, 2), dtype="i4")
        slots, pending = np.zeros(size, "i4"), np.zeros(2 * len(arcs) + 1, "i4")
        self._buffers = (
            np.zeros(size, _TOKEN),
            np.zeros(size, _TOKEN),
            slots,
            pending,
            self._history,
        )

    def decode(self, scorer: Scorer, frames: Floats) -> Hypothesis:
        options = self._options
        scores = np.ascontiguousarray(scorer(frames) * np.float32(options.acoustic_scale))
        entry = _search(*self._arrays, self._buffers, scores, options.beam, options.max_active)
        if entry < 0:
            return super().decode(scorer, frames)
        words: list[str] = []
        while entry:
            entry, word = self._history[entry].tolist()
            words.insert(0, self.words[word])
        return Hypothesis(words, np.zeros(0, dtype=np.int32))
