"""A search's lattice as a transducer of its own, which is what Kaldi calls a raw lattice."""

from dataclasses import dataclass

import numpy as np

from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.fst import Fst
from kaldi_mel.search.beam import Lattice, SearchGraph


@dataclass(frozen=True, eq=False)
class RawLattice:
    """It has transition ids in, words out, and the graph's costs. States are in order of time."""

    fst: Fst
    acoustic: Floats  # (arcs,), minus each log-likelihood, unscaled


def raw_lattice(graph: SearchGraph, lattice: Lattice, scale: float) -> RawLattice:
    """`lattice` is all of an utterance's, from a search that weighed the scores by `scale`."""
    # An epsilon comes again whenever a better path to its source is found.
    _, once = np.unique(lattice.frames.astype(np.int64) << 32 | lattice.arcs, return_index=True)
    arcs, frames = lattice.arcs[once], lattice.frames[once].astype(np.int64)
    sources = frames << 32 | graph.source[arcs]
    targets = (frames + (graph.column[arcs] >= 0)) << 32 | graph.target[arcs]
    nodes, number = np.unique(
        np.concatenate([[graph.start], sources, targets]), return_inverse=True
    )
    is_last = nodes >> 32 == nodes[-1] >> 32
    finals = np.where(is_last, graph.finals[nodes & 0xFFFFFFFF], np.inf)
    if np.isinf(finals).all():
        finals[is_last] = 0
    source, target = number[1:].reshape(2, -1)
    labels = graph.ilabel[arcs], graph.olabel[arcs]
    fst = Fst(int(number[0]), finals, source, target, *labels, graph.cost[arcs])
    return RawLattice(fst, lattice.acoustic[once] / np.float32(scale))
