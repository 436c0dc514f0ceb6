"""A weighted transducer as arrays of arcs."""

from dataclasses import dataclass

import numpy as np

from kaldi_mel.model.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Fst:
    """Tropical weights. Label 0 is epsilon."""

    start: int
    finals: Floats  # (states,), the cost of ending in each state; infinite if it is not final
    source: Ints
    target: Ints
    ilabel: Ints
    olabel: Ints
    cost: Floats


Arc = tuple[int, int, int, int, float]  # source, target, input label, output label, cost


def fst_from_arcs(arcs: list[Arc], finals: dict[int, float]) -> Fst:
    """The transducer that starts in state 0."""
    table = np.array(arcs, dtype=np.float64).reshape(-1, 5)
    source, target, ilabel, olabel = table[:, :4].T.astype(np.int64)
    costs = np.full(1 + max(int(table[:, :2].max(initial=0)), *finals, 0), np.inf)
    costs[list(finals)] = list(finals.values())
    return Fst(0, costs, source, target, ilabel, olabel, table[:, 4])
