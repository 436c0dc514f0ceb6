"""A rooted tree as an array of parents, with whole-tree operations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kaldi_mel.model.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Tree:
    """Numbered as Kaldi's regression trees are.

    Leaves come first, a parent's index is above its children's, and the root is last and its
    own parent.
    """

    parent: Ints

    def __len__(self) -> int:
        return len(self.parent)

    @property
    def root(self) -> int:
        return len(self.parent) - 1

    @cached_property
    def num_leaves(self) -> int:
        return int(self.parent.min()) if self.root else 1

    @cached_property
    def levels(self) -> list[Ints]:
        """The nodes at each depth, from the root's children down."""
        parent, depth = self.parent.tolist(), [0] * len(self)
        for node in reversed(range(self.root)):
            depth[node] = depth[parent[node]] + 1
        depths = np.array(depth)
        return [np.flatnonzero(depths == level) for level in range(1, max(depth) + 1)]

    @cached_property
    def spans(self) -> tuple[Ints, Ints]:
        """With leaves in depth-first order, node n covers positions `low[n]:high[n]`."""
        parent = self.parent.tolist()
        size = [1] * self.num_leaves + [0] * (len(self) - self.num_leaves)
        for node in range(self.root):
            size[parent[node]] += size[node]
        low, used = [0] * len(self), [0] * len(self)
        for node in reversed(range(self.root)):
            low[node] = low[parent[node]] + used[parent[node]]
            used[parent[node]] += size[node]
        return np.array(low), np.array(low) + size

    @cached_property
    def leaves_in_order(self) -> Ints:
        return np.argsort(self.spans[0][: self.num_leaves])

    def sums(self, leaf_values: Floats) -> Floats:
        """The sum over the leaves under each node."""
        running = np.zeros((self.num_leaves + 1, *leaf_values.shape[1:]))
        np.cumsum(leaf_values[self.leaves_in_order], axis=0, out=running[1:])
        low, high = self.spans
        total: Floats = running[high] - running[low]
        return total

    def nearest(self, marked: Bools) -> Ints:
        """Each node's lowest marked ancestor, itself included, or else the root."""
        above = np.where(marked, np.arange(len(self)), self.parent)
        while not np.array_equal(jumped := above[above], above):
            above = jumped
        return above

    def below(self, marked: Bools) -> Bools:
        """Whether a node has a marked ancestor other than itself."""
        result: Bools = marked[self.nearest(marked)[self.parent]]
        result[self.root] = False
        return result

    def top(self, ends: Bools) -> tuple["Tree", Ints]:
        """The tree down to the highest of the nodes `ends`, and the old index of its nodes."""
        ends = ends | (np.arange(len(self)) < self.num_leaves)
        kept = ~self.below(ends)
        nodes = np.concatenate([np.flatnonzero(kept & ends), np.flatnonzero(kept & ~ends)])
        new_index = np.zeros(len(self), dtype=np.int64)
        new_index[nodes] = np.arange(len(nodes))
        return Tree(new_index[self.parent[nodes]]), nodes

    def mark(self, nodes: Ints) -> Bools:
        marked = np.zeros(len(self), dtype=bool)
        marked[nodes] = True
        return marked

    def cover(self, nodes: Ints) -> Ints:
        """For each leaf, the position in `nodes` of its lowest ancestor among them."""
        position = np.zeros(len(self), dtype=np.int64)
        position[nodes] = np.arange(len(nodes))
        return position[self.nearest(self.mark(nodes))[: self.num_leaves]]


class TreeBuilder:
    """Grows a `Tree` upward from its leaves."""

    def __init__(self, num_leaves: int) -> None:
        self._parent = list(range(num_leaves))

    def join(self, *nodes: int) -> int:
        """A new parent of `nodes`. A single node stands for itself."""
        if len(nodes) == 1:
            return nodes[0]
        joined = len(self._parent)
        self._parent.append(joined)
        for node in nodes:
            self._parent[node] = joined
        return joined

    def finish(self) -> Tree:
        return Tree(np.array(self._parent))
