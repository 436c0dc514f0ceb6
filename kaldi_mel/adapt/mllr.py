"""Regression-tree MLLR (Leggetter and Woodland 1995), from per-Gaussian statistics."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from kaldi_mel.adapt.mismatch import smoothing_for
from kaldi_mel.adapt.speech import Source, Speech, adaptable
from kaldi_mel.model.arrays import (
    Bools,
    Floats,
    Ints,
    identity_transform,
    run_starts,
    sum_by,
    triangle_index,
    weighted_grams,
)
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.profile import MeanTransforms, Profile
from kaldi_mel.model.stats import Stats
from kaldi_mel.options import TRANSFORM_KINDS, MethodOptions

# A system whose Cholesky pivots fall below this share of its diagonal counts as singular.
_SMALLEST_PIVOT = 1e-5
# A kind's smoothing is in proportion to its parameters, times this. CMVN has already removed the
# speaker's overall bias, so what a few frames show of one is mostly their phonetic content.
_FIRMNESS = {"bias": 12, "diag": 2}
_SAMPLE = 4000  # Gaussians that stand for the whole model in the smoothing statistics


@dataclass(frozen=True, eq=False)
class Equations:
    """Row i of the change to the transform solves `gram[i] @ row = moment[i]`."""

    gram: Floats  # (dim, pairs): upper triangles, in the order of `pair_products`
    moment: Floats  # (dim, dim + 1)

    def __add__(self, other: "Equations") -> "Equations":
        return Equations(self.gram + other.gram, self.moment + other.moment)


def equations(means: Floats, precisions: Floats, counts: Floats, residuals: Floats) -> Equations:
    """The normal equations of a set of Gaussians. `residuals` are sums of x - mean."""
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
    """Where each row's system lies in the flattened triangles."""
    columns = free_columns(kind, dim)
    within = triangle_index(dim + 1)[columns[:, :, None], columns[:, None, :]]
    entries: Ints = within + np.arange(dim)[:, None, None] * ((dim + 1) * (dim + 2) // 2)
    return entries


def solve(
    system: Equations, kind: str, toward: Floats | None = None, pull: Floats | None = None
) -> Floats | None:
    """The change to the identity transform, or None if the equations do not determine it.

    `pull` is the Gram matrix of imagined frames that would choose the change `toward`.
    """
    dim = len(system.moment)
    entries = _gram_entries(kind, dim)
    if toward is not None and pull is not None:
        return _pulled(system, kind, toward, pull, pull.take(entries))
    gram, free = system.gram.take(entries), _free_entries(kind, dim)
    if not _well_conditioned(gram):
        return None
    change = np.zeros((dim, dim + 1))
    change.put(free, np.linalg.solve(gram, system.moment.take(free)))
    return change


def _pulled(system: Equations, kind: str, toward: Floats, pull: Floats, square: Floats) -> Floats:
    """`square` is `pull` unfolded for this kind. Many nodes share it, and unfolding is slow."""
    dim = len(system.moment)
    free, change = _free_entries(kind, dim), toward.astype(float)
    gram = (system.gram + pull).take(_gram_entries(kind, dim))
    change.put(free, np.linalg.solve(gram, system.moment.take(free) + square @ toward.take(free)))
    return change


def _well_conditioned(gram: Floats) -> bool:
    try:
        pivots = np.linalg.cholesky(gram).diagonal(axis1=1, axis2=2) ** 2
    except np.linalg.LinAlgError:
        return False
    return bool(np.all(pivots > _SMALLEST_PIVOT * gram.diagonal(axis1=1, axis2=2)))


@lru_cache(maxsize=4)
def typical_gram(gmms: Gmms) -> Floats:
    """The Gram matrix of one frame drawn from the model, made safely positive definite."""
    some = slice(None, None, max(1, len(gmms.weights) // _SAMPLE))
    means, precisions = gmms.means[some], gmms.precisions[some]
    gram = equations(means, precisions, np.full(len(means), 1 / len(means)), 0 * means).gram
    diagonal = triangle_index(gmms.dim + 1).diagonal()
    gram[:, diagonal] += 1e-3 * np.outer(
        precisions.mean(axis=0), [*(1 / precisions).mean(axis=0), 1]
    )
    return gram


@lru_cache(maxsize=len(TRANSFORM_KINDS))
def _smoothing_pull(gmms: Gmms, kind: str, smoothing: float) -> tuple[Floats, Floats]:
    """Folded and unfolded. A kind with fewer free entries gets fewer imagined frames."""
    pull = typical_gram(gmms) * (smoothing * free_columns(kind, gmms.dim).shape[1] / (gmms.dim + 1))
    return pull, pull.take(_gram_entries(kind, gmms.dim))


@dataclass(frozen=True)
class Regression:
    kind: str
    min_count: float
    smoothing: float
    tree: bool = True  # False gives speech one transform, and silence another


def regression_from(source: Source, speech: Speech, options: MethodOptions) -> Regression:
    return Regression(
        options.transform, options.transform_frames, smoothing_for(source, speech, options)
    )


def estimate(
    hierarchy: Hierarchy, gmms: Gmms, stats: Stats, regression: Regression, cut: Ints | None = None
) -> tuple[MeanTransforms, list[str]]:
    """A transform for each node with enough frames, and a note on each back-off.

    A pdf takes the transform of its nearest such node. No node below the `cut` has one.
    """
    tree, pdfs = hierarchy.tree, gmms.pdf_of[stats.gaussians]
    counts = tree.sums(sum_by(pdfs, stats.counts, hierarchy.num_pdfs))
    tops = tree.mark(hierarchy.tops)
    chosen = tree.below(tops) & (counts >= max(regression.min_count, 1)) & regression.tree
    if cut is not None:
        chosen &= ~tree.below(tree.mark(cut))
    chosen |= tops
    owner = tree.nearest(chosen)
    nodes, above = np.flatnonzero(chosen).tolist(), owner[tree.parent].tolist()
    systems = _equations_by_node(gmms, stats, owner[pdfs])
    needed = set(owner[: hierarchy.num_pdfs].tolist())
    for node in nodes:
        if node in systems and not tops[node]:
            parent = above[node]
            systems[parent] = (
                systems[parent] + systems[node] if parent in systems else systems[node]
            )
    changes: dict[int, Floats] = {}
    notes: list[str] = []
    for node in reversed(nodes):
        if node in systems and (node in needed or tops[node] or regression.smoothing > 0):
            parent_change = None if tops[node] else changes.get(above[node])
            change, note = _node_change(
                systems[node], counts[node], gmms, regression, parent_change
            )
            silent = hierarchy.silent_pdf[tree.leaves_in_order[tree.spans[0][node]]]
            notes += [("silence: " if silent else "") + note] if note else []
            changes[node] = change
    used = sorted(needed & changes.keys())
    matrices = np.array([changes[node] for node in used]).reshape(-1, gmms.dim, gmms.dim + 1)
    matrix_of_node = np.full(len(tree), -1)
    matrix_of_node[used] = np.arange(len(used))
    classes, old_index = tree.top(~_kept_open(hierarchy, chosen))
    leaves = old_index[: classes.num_leaves]
    matrices = (matrices + identity_transform(gmms.dim)).astype(np.float32)
    return MeanTransforms(
        classes, tree.cover(leaves), matrix_of_node[owner[leaves]], matrices
    ), list(dict.fromkeys(notes))


def _kept_open(hierarchy: Hierarchy, chosen: Bools) -> Bools:
    """The inner nodes of the written tree: the super tree, and all above a transform."""
    opened = np.arange(len(chosen)) >= hierarchy.num_state_nodes
    opened[hierarchy.tree.parent[:-1][chosen[:-1]]] = True
    return opened


def _equations_by_node(gmms: Gmms, stats: Stats, nodes: Ints) -> dict[int, Equations]:
    order = np.argsort(nodes, kind="stable")
    means, precisions = (
        values.take(stats.gaussians[order], axis=0) for values in (gmms.means, gmms.precisions)
    )
    counts, residuals = stats.counts[order], stats.sums[order]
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
    dim = gmms.dim
    kinds = TRANSFORM_KINDS[: TRANSFORM_KINDS.index(regression.kind) + 1]
    change: Floats = np.zeros((dim, dim + 1))
    if regression.smoothing > 0:
        # A top node has no parent to lean on, so each kind leans on the simpler one before it.
        change = change if parent is None else parent
        for kind in kinds if parent is None else kinds[-1:]:
            pull = _smoothing_pull(gmms, kind, regression.smoothing * _FIRMNESS.get(kind, 1))
            change = _pulled(system, kind, change, *pull)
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
