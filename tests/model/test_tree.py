"""Whole-tree operations against walks from each node to the root."""

import numpy as np
import pytest

from kaldi_mel.model.tree import TreeBuilder


@pytest.fixture(params=[1, 2, 3, 10, 25, 60])
def random_tree(request):
    """A tree with two to four children a node, and some of its nodes marked."""
    random, builder = np.random.default_rng(request.param), TreeBuilder(request.param)
    loose = list(range(request.param))
    while len(loose) > 1:
        random.shuffle(loose)
        count = random.integers(2, 5)
        loose = [*loose[count:], builder.join(*loose[:count])]
    tree = builder.finish()
    assert tree.num_leaves == request.param
    return tree, random.random(len(tree)) < 0.3


def lineage(tree, node):
    """The node and its ancestors, upward."""
    return [node] if node == tree.root else [node, *lineage(tree, int(tree.parent[node]))]


def leaves_under(tree, node):
    return [leaf for leaf in range(tree.num_leaves) if node in lineage(tree, leaf)]


def test_levels(random_tree):
    tree, _ = random_tree
    found = {node: depth for depth, level in enumerate(tree.levels, 1) for node in level.tolist()}
    assert found == {node: len(lineage(tree, node)) - 1 for node in range(tree.root)}


def test_spans_and_sums(random_tree):
    tree, _ = random_tree
    values = np.random.default_rng(0).normal(size=(tree.num_leaves, 2))
    for node, (low, high) in enumerate(zip(*tree.spans, strict=True)):
        leaves = leaves_under(tree, node)
        assert sorted(tree.leaves_in_order[low:high]) == leaves
        np.testing.assert_allclose(tree.sums(values)[node], values[leaves].sum(axis=0))


def test_nearest_and_below(random_tree):
    tree, marked = random_tree
    for node in range(len(tree)):
        line = lineage(tree, node)
        assert tree.nearest(marked)[node] == next((n for n in line if marked[n]), tree.root)
        assert tree.below(marked)[node] == marked[line[1:]].any()


def test_cover(random_tree):
    tree, marked = random_tree
    nodes = [tree.root, *np.flatnonzero(marked[:-1])]
    lowest = [next(n for n in lineage(tree, leaf) if n in nodes) for leaf in range(tree.num_leaves)]
    assert tree.cover(np.array(nodes)).tolist() == [nodes.index(node) for node in lowest]


def test_top(random_tree):
    tree, marked = random_tree
    top, old = tree.top(marked)
    assert sorted(old) == [n for n in range(len(tree)) if not marked[lineage(tree, n)[1:]].any()]
    assert old[top.parent].tolist() == tree.parent[old].tolist()
    assert all(top.parent[node] > node for node in range(top.root))
    covered = [leaf for node in old[: top.num_leaves] for leaf in leaves_under(tree, node)]
    assert sorted(covered) == list(range(tree.num_leaves))
