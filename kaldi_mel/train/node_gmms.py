"""The mixtures of the hierarchy's inner nodes: merged from the leaves, then refined by EM."""

import numpy as np

from kaldi_mel.model.arrays import Floats, Ints, offsets_of, sum_by
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.stats import accumulate, aligned_log_likelihoods

_MIN_FRAMES = 10  # as in Kaldi; a Gaussian with fewer keeps its mean and variance
_VARIANCE_FLOOR = 0.01  # share of the variance before the update; a safeguard, not tuned
_MERGE_ROWS = 32  # components whose losses with all others are found at once
_Mixture = tuple[Floats, Floats, Floats]  # frames, means and variances of its components


def merged_gmms(hierarchy: Hierarchy, leaves: Gmms) -> Gmms:
    """Each node gets its children's components, merged down to the size of the larger child."""
    mixtures: dict[int, list[_Mixture]] = {}
    inner: list[_Mixture] = [(np.zeros(0), np.zeros((0, leaves.dim)), np.zeros((0, leaves.dim)))]
    for node in range(hierarchy.num_state_nodes):
        if node < leaves.num_pdfs:
            own = slice(leaves.offsets[node], leaves.offsets[node + 1])
            frames = np.maximum(leaves.weights[own], 1e-8) * hierarchy.occupancy[node]
            mixture: _Mixture = (frames, leaves.means[own], 1 / leaves.precisions[own])
        else:
            children = mixtures.pop(node)
            frames, means, variances = (
                np.concatenate(p, dtype=float) for p in zip(*children, strict=True)
            )
            mixture = _merge(frames, means, variances, max(len(child[0]) for child in children))
            inner.append(mixture)
        mixtures.setdefault(int(hierarchy.tree.parent[node]), []).append(mixture)
    return Gmms(
        offsets_of(np.array([len(frames) for frames, _, _ in inner[1:]], dtype=np.int64)),
        np.concatenate([frames / max(frames.sum(), 1e-30) for frames, _, _ in inner]),
        np.concatenate([means for _, means, _ in inner]),
        1 / np.concatenate([variances for _, _, variances in inner]),
    )


def _merge(frames: Floats, means: Floats, variances: Floats, size: int) -> _Mixture:
    """Joins the pair that loses the least likelihood, until `size` are left.

    `frames` has shape (components,), and the others (components, dim). All are overwritten.
    """
    own_cost = frames * np.log(variances).sum(axis=1)
    alive = np.ones(len(frames), dtype=bool)

    def joined(one: Ints | int, other: slice | int) -> Floats:
        """The variance of the two components together. The indices broadcast."""
        share = (frames[other] / (frames[other] + frames[one]))[..., None]
        spread: Floats = (
            share * (variances[other] + (1 - share) * (means[other] - means[one]) ** 2)
            + (1 - share) * variances[one]
        )
        return spread

    def loss(one: Ints | int) -> Floats:
        """What is lost when `one` joins each component."""
        cost = (frames + frames[one]) * np.log(joined(one, slice(None))).sum(axis=-1)
        return np.where(alive & (index != one), cost - own_cost - own_cost[one], np.inf)

    index = np.arange(len(frames))
    losses = np.concatenate(
        [loss(index[at : at + _MERGE_ROWS, None]) for at in index[::_MERGE_ROWS]]
    )
    for _ in range(len(frames) - size):
        kept, gone = divmod(int(losses.argmin()), len(frames))
        variances[kept] = joined(kept, gone)
        frames[kept] += frames[gone]
        means[kept] += (means[gone] - means[kept]) * frames[gone] / frames[kept]
        own_cost[kept] = frames[kept] * np.log(variances[kept]).sum()
        alive[gone] = False
        losses[kept] = losses[:, kept] = loss(kept)
        losses[gone] = losses[:, gone] = np.inf
    return frames[alive], means[alive], variances[alive]


def accumulate_nodes(
    hierarchy: Hierarchy, nodes: Gmms, expanded: Floats, pdfs: Ints, moments: Floats, fit: Floats
) -> None:
    """Adds each frame to its leaf and to every node above it within its state.

    `expanded` has shape (frames + 1, 2 dim + 1), and `pdfs` (frames,). `moments`, of shape
    (gaussians + 1, 2 dim + 1), and the log-likelihoods `fit`, of shape (nodes,), grow in place.
    """
    above = hierarchy.tree.parent[: nodes.num_pdfs].copy()
    above[hierarchy.roots] = -1
    while len(pdfs):
        stats = accumulate(nodes, expanded, pdfs)
        moments[stats.gaussians] += stats.moments
        fit += sum_by(pdfs, aligned_log_likelihoods(nodes, expanded, pdfs), len(fit))
        rising = np.flatnonzero(above[pdfs] >= 0)
        expanded, pdfs = expanded.take(np.append(rising, -1), axis=0), above[pdfs[rising]]


def reestimated(gmms: Gmms, moments: Floats) -> Gmms:
    """The M step, from sums of [x, x^2, 1] of shape (gaussians, 2 dim + 1)."""
    counts = moments[:, -1]
    enough = (counts >= _MIN_FRAMES)[:, None]
    averages = moments[:, :-1] / np.maximum(counts, _MIN_FRAMES)[:, None]
    means = np.where(enough, averages[:, : gmms.dim], gmms.means)
    variances = np.maximum(averages[:, gmms.dim :] - means**2, _VARIANCE_FLOOR / gmms.precisions)
    weights = counts + gmms.weights  # one frame of the old weights, for nodes with no data
    weights /= sum_by(gmms.pdf_of, weights, gmms.num_pdfs)[gmms.pdf_of]
    return Gmms(gmms.offsets, weights, means, np.where(enough, 1 / variances, gmms.precisions))
