"""MEL under a budget: the likeliest model of at most N Gaussians for one speaker.

The model that adaptation starts from, the source's or the accent's, says what frames to expect.
One speaker's few utterances would add only noise to that. Tying states and merging Gaussians both
lose expected log-likelihood of those frames (He and Zhao 2003, eq. 9). With a price on each
Gaussian, a mixture makes the merges that lose less than the price, and the paper's pruning finds
the best cut. Bisection finds the lowest price that meets the budget.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kaldi_mel.adapt.mel.candidates import Candidates, candidates
from kaldi_mel.adapt.mel.merging import final_targets
from kaldi_mel.adapt.mel.pruning import best_nodes
from kaldi_mel.adapt.mel.readapting import readapted
from kaldi_mel.adapt.speech import Source
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.model.arrays import Bools, Floats, Ints, sum_by
from kaldi_mel.model.clusters import Clusters, components_of
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.prior import Prior
from kaldi_mel.model.profile import Profile

_OCCUPANCY_TAU = 50  # frames of an average pdf that the training data's shares are worth
# The tree was not grown on the accent's speech, so a few pdfs have most of its frames, and would
# take most of the budget. A pdf counts as this power of them, and silence gets some of its share back.
_POWER, _SILENCE_FACTOR = 0.5, 2  # chosen on held-out learners
# The rest are numerical safeguards. Their unit is the frames of an average pdf.
_LEAST_FRAMES = 1e-3
_PRICES = (1e-9, 1e12)  # of a Gaussian, in log-likelihood: too low to merge, and too high to keep
_BISECTIONS = 30

SILENCE_NOTE = "silence shrunk too (the budget is too small to leave it whole)"


def check_budget(hierarchy: Hierarchy, budget: int) -> None:
    if budget < (least := len(hierarchy.roots)):
        raise KaldiMelError(
            f"--max-gaussians: expected at least {least}, found {budget}.\n"
            "The smallest model has one Gaussian for each HMM state of each phone."
        )


def shrunk(source: Source, profile: Profile, budget: int, cut: Ints | None = None) -> Profile:
    """The profile whose model has at most `budget` distinct Gaussians. An earlier budget is undone.

    With `cut`, of shape (pdfs,), only the mixtures' sizes are chosen: a SAT system's two models
    must share one tree.
    """
    hierarchy = source.hierarchy
    check_budget(hierarchy, budget)
    if profile.budget == budget and profile.clusters and profile.clusters.mixtures and cut is None:
        return profile  # it was adapted at this size, on the speech itself
    notes = tuple(note for note in profile.notes if note != SILENCE_NOTE)
    profile = replace(profile, clusters=None, budget=budget, notes=notes)
    whole, nodes = source.adapted(profile), profile.nodes(hierarchy.num_pdfs)
    if whole.sizes[np.unique(nodes, return_index=True)[1]].sum() <= budget:
        return profile
    fixed = hierarchy.silent_pdf & profile.keeps_silence
    coarsest = hierarchy.roots[hierarchy.state_of_pdf] if cut is None else cut
    tied = cut is not None and np.any(cut[fixed] != nodes[fixed])
    if tied or whole.sizes[fixed].sum() + len(np.unique(coarsest[~fixed])) > budget:
        fixed, notes = np.zeros_like(fixed), (*notes, SILENCE_NOTE)
    start = _Start(profile.on_accent, profile.warped, profile.keeps_silence, _listed(profile.cut))
    clusters, small = _shrunk_start(
        source.gmms, hierarchy, source.prior, start, budget, bool(fixed.any()), _listed(cut)
    )
    clusters = readapted(hierarchy, clusters, small, profile, whole)
    return replace(profile, clusters=clusters, notes=notes)


class _Start(NamedTuple):
    """The parts of a profile that choose the model to adapt."""

    on_accent: bool
    warped: bool
    keeps_silence: bool
    cut: tuple[int, ...]  # empty if there is none


def _listed(cut: Ints | None) -> tuple[int, ...]:
    return () if cut is None else tuple(cut.tolist())


@lru_cache(maxsize=6)
def _shrunk_start(
    gmms: Gmms,
    hierarchy: Hierarchy,
    prior: Prior | None,
    start: _Start,
    budget: int,
    fixes_silence: bool,
    cut: tuple[int, ...],
) -> tuple[Clusters, Gmms]:
    """The clusters of an unadapted model, and the model that they make. Speakers share both."""
    own_cut, given_cut = (np.array(nodes) if nodes else None for nodes in (start.cut, cut))
    profile = Profile(start.on_accent, start.warped, own_cut, keeps_silence=start.keeps_silence)
    whole, nodes = Source(gmms, hierarchy, prior).adapted(profile), profile.nodes(gmms.num_pdfs)
    frames, fixed = expected_frames(hierarchy, prior), hierarchy.silent_pdf & fixes_silence
    weights = frames
    if prior is not None and prior.occupancy is not None:
        weights = frames**_POWER * np.where(hierarchy.silent_pdf, _SILENCE_FACTOR, 1)
    chosen = best_clusters(hierarchy, whole, nodes, weights, budget, fixed, given_cut)
    clusters = replace(chosen, frames=frames)
    return clusters, clusters.apply(whole)


def expected_frames(hierarchy: Hierarchy, prior: Prior | None) -> Floats:
    """How much each pdf will be used, shape (pdfs,), with a mean of about one.

    The accent's counts are smoothed toward the shares of the training data.
    """
    frames = _OCCUPANCY_TAU * hierarchy.occupancy / hierarchy.occupancy.mean(dtype=float)
    if prior is not None and prior.occupancy is not None:
        frames = frames + prior.occupancy
    expected: Floats = np.maximum(frames / frames.mean(), _LEAST_FRAMES)
    return expected


def best_clusters(
    hierarchy: Hierarchy,
    whole: Gmms,
    nodes: Ints,
    frames: Floats,
    budget: int,
    fixed: Bools,
    cut: Ints | None = None,
) -> Clusters:
    """Shrinks the `whole` model, whose pdfs already share the mixtures of `nodes`.

    The `fixed` pdfs stay as they are. All four arrays have shape (pdfs,).
    """
    distinct, first, mixture_of = np.unique(nodes, return_index=True, return_inverse=True)
    mixtures = whole.select(first)
    free = hierarchy.tree.sums(fixed.astype(float))[: hierarchy.num_state_nodes] == 0
    own = components_of(mixtures, sum_by(mixture_of, frames, len(distinct)))
    found = candidates(hierarchy, own, distinct[mixtures.pdf_of], free)
    height = np.where(free[found.node], found.merges.height, np.inf)
    found = replace(found, merges=replace(found.merges, height=height))
    cut = _cut_within(hierarchy, found, budget) if cut is None else cut
    labels = _cluster_labels(found, hierarchy.tree.mark(cut), budget, len(own))
    return Clusters(cut, frames, labels[mixtures.gaussians_of(mixture_of)].astype(np.int32))


def _cut_at(hierarchy: Hierarchy, found: Candidates, price: float) -> tuple[Ints, int]:
    """The best cut, of shape (pdfs,), if each Gaussian costs `price`, and how many it keeps."""
    kept = found.merges.height > price
    costs = np.bincount(found.node, np.where(kept, price, found.merges.loss), len(found.fit))
    cut = best_nodes(hierarchy, found.fit - costs)
    return cut, int(np.count_nonzero(kept & hierarchy.tree.mark(cut)[found.node]))


def _cut_within(hierarchy: Hierarchy, found: Candidates, budget: int) -> Ints:
    low, high = _PRICES
    for _ in range(_BISECTIONS):
        price = (low * high) ** 0.5
        low, high = (low, price) if _cut_at(hierarchy, found, price)[1] <= budget else (price, high)
    return _cut_at(hierarchy, found, high)[0]


def _cluster_labels(found: Candidates, in_cut: Bools, budget: int, count: int) -> Ints:
    """The cluster of each of the first `count` components. `in_cut` has shape (nodes,).

    The budget goes to those components of the cut whose merges would lose the most.
    """
    merges, inside = found.merges, np.flatnonzero(in_cut[found.node])
    kept = inside[np.lexsort((merges.rank[inside], -merges.height[inside]))[:budget]]
    pointers = found.above.copy()
    pointers[inside], pointers[kept] = merges.into[inside], kept
    heads = final_targets(pointers)[:count]
    return np.unique(found.node[heads] * len(pointers) + heads, return_inverse=True)[1]
