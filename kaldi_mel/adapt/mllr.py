"""Regression-tree MLLR (Leggetter and Woodland 1995), from per-Gaussian statistics.

A transform moves a mean m to m + W [m, 1]. With diagonal Gaussians g, of count n and precisions
p, row i of W solves G w = k, where

    G = sum over g of  n p[i] [m, 1] [m, 1]'
    k = sum over g of  p[i] (sum of x[i] - n m[i]) [m, 1].

Smoothing toward another transform V adds imagined frames: (G + S) w = k + S v.
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from kaldi_mel.adapt.mismatch import smoothing_for
from kaldi_mel.adapt.speech import Source, Speech, adaptable
from kaldi_mel.model.arrays import (
    Floats,
    Ints,
    identity_transform,
    run_starts,
    sum_by,
    triangle_index,
)
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.profile import MeanTransforms, Profile
from kaldi_mel.model.solvers import solve_triangles, weighted_grams
from kaldi_mel.model.stats import Stats
from kaldi_mel.options import TRANSFORM_KINDS, MethodOptions

# Multiplies a kind's smoothing frames; tuned on held-out learners. CMVN has already removed the
# speaker's overall bias, so what a few frames show of one is mostly their phonetic content.
_SMOOTHING_FACTOR = {"bias": 12, "diag": 2}
# The rest are numerical safeguards, and were not tuned.
_SMALLEST_PIVOT = 1e-5  # share of the diagonal; a smaller Cholesky pivot makes a system singular
_RIDGE = 1e-3  # variances, added to the diagonal of S
_SAMPLE = 4000  # Gaussians that stand for the whole model in S


@dataclass(frozen=True, eq=False)
class Equations:
    """Row i of the change to the transform solves `gram[i] @ row = moment[i]`."""

    gram: Floats  # (dim, pairs): upper triangles, row by row
    moment: Floats  # (dim, dim + 1)

    def __add__(self, other: "Equations") -> "Equations":
        return Equations(self.gram + other.gram, self.moment + other.moment)


def equations(means: Floats, precisions: Floats, counts: Floats, residuals: Floats) -> Equations:
    """G and k of a set of Gaussians. `residuals` are sums of x - mean.

    `counts` has shape (gaussians,), and the others (gaussians, dim).
    """
    weighted = precisions * residuals.astype(np.float32)
    return Equations(
        weighted_grams(means, precisions * counts[:, None].astype(np.float32)),
        np.column_stack([weighted.T @ means, weighted.sum(axis=0, dtype=float)]),
    )


@cache
def free_columns(kind: str, dim: int) -> Ints:
    """The entries of each row that a kind of transform may change. Shape (dim, free)."""
    size = {"bias": 0, "diag": 1, "block": dim // 3 if dim % 3 == 0 else dim, "full": dim}[kind]
    first = np.arange(dim) // max(size, 1) * size
    return np.column_stack([first[:, None] + np.arange(size), np.full(dim, dim)])


@cache
def _free_entries(kind: str, dim: int) -> Ints:
    """Where they lie in the flattened transform. Shape (dim, free, 1)."""
    entries: Ints = (free_columns(kind, dim) + np.arange(dim)[:, None] * (dim + 1))[:, :, None]
    return entries


@cache
def _gram_entries(kind: str, dim: int) -> Ints:
    """Where each row's system lies in the flattened triangles. Shape (dim, free, free)."""
    columns = free_columns(kind, dim)
    within = triangle_index(dim + 1)[columns[:, :, None], columns[:, None, :]]
    entries: Ints = within + np.arange(dim)[:, None, None] * ((dim + 1) * (dim + 2) // 2)
    return entries


def solve(system: Equations, kind: str) -> Floats | None:
    """W, of shape (dim, dim + 1), or None if the equations do not determine it."""
    dim = len(system.moment)
    gram, free = system.gram.take(_gram_entries(kind, dim)), _free_entries(kind, dim)
    if not _well_conditioned(gram):
        return None
    change = np.zeros((dim, dim + 1))
    change.put(free, np.linalg.solve(gram, system.moment.take(free)))
    return change


def solve_smoothed(
    system: Equations, kind: str, toward: Floats, gmms: Gmms, frames: float
) -> Floats:
    """W, smoothed `toward` another by so many `frames` of the model. Both are (dim, dim + 1)."""
    triangles, squares = _smoothing_gram(gmms, kind, frames * _SMOOTHING_FACTOR.get(kind, 1))
    free, change = _free_entries(kind, gmms.dim), toward.astype(float)
    gram, moment = system.gram + triangles, system.moment.take(free) + squares @ toward.take(free)
    if kind != "full":
        gram = gram.take(_gram_entries(kind, gmms.dim)[:, np.tri(len(free[0]), dtype=bool).T])
    change.put(free, solve_triangles(gram, moment[:, :, 0]))
    return change


def _well_conditioned(gram: Floats) -> bool:
    try:
        pivots = np.linalg.cholesky(gram).diagonal(axis1=1, axis2=2) ** 2
    except np.linalg.LinAlgError:
        return False
    return bool(np.all(pivots > _SMALLEST_PIVOT * gram.diagonal(axis1=1, axis2=2)))


@lru_cache(maxsize=4)
def typical_gram(gmms: Gmms) -> Floats:
    """G of one frame drawn from the model, made positive definite. (dim, pairs)."""
    some = slice(None, None, max(1, len(gmms.weights) // _SAMPLE))
    means, precisions = gmms.means[some], gmms.precisions[some]
    gram = equations(means, precisions, np.full(len(means), 1 / len(means)), 0 * means).gram
    diagonal = triangle_index(gmms.dim + 1).diagonal()
    gram[:, diagonal] += _RIDGE * np.outer(
        precisions.mean(axis=0), [*(1 / precisions).mean(axis=0), 1]
    )
    return gram


@lru_cache(maxsize=len(TRANSFORM_KINDS))
def _smoothing_gram(gmms: Gmms, kind: str, frames: float) -> tuple[Floats, Floats]:
    """S, as (dim, pairs) and as (dim, free, free). Many nodes share it, and unfolding is slow.

    A kind with fewer free entries gets fewer imagined frames.
    """
    gram = typical_gram(gmms) * (frames * free_columns(kind, gmms.dim).shape[1] / (gmms.dim + 1))
    return gram, gram.take(_gram_entries(kind, gmms.dim))


@dataclass(frozen=True)
class Regression:
    kind: str
    min_count: float  # frames that a node needs for a transform of its own
    smoothing: float  # frames; 0 backs off to simpler kinds instead
    tree: bool = True  # False gives speech one transform, and silence another


def regression_from(source: Source, speech: Speech, options: MethodOptions) -> Regression:
    return Regression(
        options.transform, options.transform_frames, smoothing_for(source, speech, options)
    )


def estimate(
    hierarchy: Hierarchy, gmms: Gmms, stats: Stats, regression: Regression, cut: Ints | None = None
) -> tuple[MeanTransforms, list[str]]:
    """A transform for each node with enough frames, and a note on each back-off.

    A pdf takes the transform of its nearest such node. No node below the `cut`, of shape
    (pdfs,), has one.
    """
    tree, pdfs = hierarchy.tree, gmms.pdf_of[stats.gaussians]
    frames = tree.sums(sum_by(pdfs, stats.counts, hierarchy.num_pdfs))
    classes = _regression_classes(hierarchy, frames, regression, cut)

    # Upward: a node's equations are the sum of those below it.
    systems = _equations_by_node(gmms, stats, classes.nearest[pdfs])
    for node, parent in classes.parents.items():
        if node in systems and parent is not None:
            below = systems[node]
            systems[parent] = systems[parent] + below if parent in systems else below

    # Downward: each node solves its equations, smoothed toward its parent's solution.
    changes: dict[int, Floats] = {}
    notes: dict[int, str] = {}
    for node, parent in reversed(classes.parents.items()):
        if node in systems and (node in classes.used or parent is None or regression.smoothing):
            toward = None if parent is None else changes.get(parent)
            changes[node], notes[node] = _node_change(
                systems[node], frames[node], gmms, regression, toward
            )
    return _transforms(hierarchy, classes, changes, gmms.dim), _distinct_notes(hierarchy, notes)


@dataclass(frozen=True, eq=False)
class _Classes:
    """The nodes that have a transform. The highest ones hold only speech or only silence."""

    parents: dict[int, int | None]  # of each, the next one above; children come first
    nearest: Ints  # (nodes,), the one that serves each node of the hierarchy
    used: frozenset[int]  # those that serve a pdf


def _regression_classes(
    hierarchy: Hierarchy, frames: Floats, regression: Regression, cut: Ints | None
) -> _Classes:
    """`frames` has shape (nodes,)."""
    tree = hierarchy.tree
    tops = tree.mark(hierarchy.tops)
    chosen = tree.below(tops) & (frames >= max(regression.min_count, 1)) & regression.tree
    if cut is not None:
        chosen &= ~tree.below(tree.mark(cut))
    nearest = tree.nearest(chosen | tops)
    parents = {
        node: None if tops[node] else int(nearest[tree.parent[node]])
        for node in np.flatnonzero(chosen | tops).tolist()
    }
    return _Classes(parents, nearest, frozenset(nearest[: hierarchy.num_pdfs].tolist()))


def _transforms(
    hierarchy: Hierarchy, classes: _Classes, changes: dict[int, Floats], dim: int
) -> MeanTransforms:
    """The changes as Kaldi's matrices, on the super tree and whatever lies above a transform."""
    tree, used = hierarchy.tree, sorted(classes.used & changes.keys())
    matrices = np.array([changes[node] for node in used]).reshape(-1, dim, dim + 1)
    matrix_of_node = np.full(len(tree), -1)
    matrix_of_node[used] = np.arange(len(used))
    inner = np.arange(len(tree)) >= hierarchy.num_state_nodes
    inner[tree.parent[[node for node in classes.parents if node != tree.root]]] = True
    written, nodes = tree.top(~inner)
    leaves = nodes[: written.num_leaves]
    return MeanTransforms(
        written,
        tree.cover(leaves),
        matrix_of_node[classes.nearest[leaves]],
        (matrices + identity_transform(dim)).astype(np.float32),
    )


def _distinct_notes(hierarchy: Hierarchy, notes: dict[int, str]) -> list[str]:
    tree = hierarchy.tree
    silent = hierarchy.silent_pdf[tree.leaves_in_order[tree.spans[0]]]
    named = (f"silence: {note}" if silent[node] else note for node, note in notes.items() if note)
    return list(dict.fromkeys(named))


def _equations_by_node(gmms: Gmms, stats: Stats, nodes: Ints) -> dict[int, Equations]:
    """`nodes`, of shape (seen,), names the node of each Gaussian in `stats`."""
    order = np.argsort(nodes, kind="stable")
    means, precisions = (
        values.take(stats.gaussians[order], axis=0) for values in (gmms.means, gmms.precisions)
    )
    counts, residuals = stats.counts[order], stats.sums.take(order, axis=0)
    residuals -= counts[:, None] * means
    bounds = [*run_starts(nodes[order]).tolist(), len(order)]
    return {
        int(nodes[order[low]]): equations(
            *(part[low:high] for part in (means, precisions, counts, residuals))
        )
        for low, high in zip(bounds[:-1], bounds[1:], strict=True)
    }


def _node_change(
    system: Equations, frames: float, gmms: Gmms, regression: Regression, parent: Floats | None
) -> tuple[Floats, str]:
    """W and its back-off, if any. W and the `parent`'s have shape (dim, dim + 1)."""
    dim = gmms.dim
    kinds = TRANSFORM_KINDS[: TRANSFORM_KINDS.index(regression.kind) + 1]
    change: Floats = np.zeros((dim, dim + 1))
    if regression.smoothing > 0:
        # With no parent, each kind is smoothed toward the simpler one before it.
        change = change if parent is None else parent
        for kind in kinds if parent is None else kinds[-1:]:
            change = solve_smoothed(system, kind, change, gmms, regression.smoothing)
        return change, ""
    reason = ""
    for kind in reversed(kinds):
        share = free_columns(kind, dim).shape[1] / free_columns(regression.kind, dim).shape[1]
        if kind != "bias" and frames < regression.min_count * share:
            reason = reason or "too few frames"
        elif (solved := solve(system, kind)) is None:
            reason = reason or "ill-conditioned"
        else:
            return solved, reason and f"{kind} transform instead of {regression.kind} ({reason})"
    return change, "no transform (too few frames)"


def adapt_mllr(source: Source, speech: Speech, options: MethodOptions) -> Profile:
    stats = adaptable(source, speech.stats(source.gmms), silence=options.adapt_silence)
    transforms, notes = estimate(
        source.hierarchy, source.gmms, stats, regression_from(source, speech, options)
    )
    return Profile(transforms=transforms, notes=tuple(notes))


def final_mllr(
    source: Source, speech: Speech, options: MethodOptions, cut: Profile, kind: str | None = None
) -> Profile:
    """MLLR after a cut, in either variant of He and Zhao (2003, IV-C)."""
    regression = replace(regression_from(source, speech, options), kind=kind or options.transform)
    if options.final_mllr == "cut":
        source = replace(source, gmms=source.adapted(cut))
    stats = adaptable(source, speech.stats(source.gmms), silence=options.adapt_silence)
    transforms, notes = estimate(source.hierarchy, source.gmms, stats, regression, cut.cut)
    return replace(cut, transforms=transforms, notes=(*cut.notes, *notes))
