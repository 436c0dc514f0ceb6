"""Building the hierarchy from a Kaldi model and its decision tree."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from kaldi_mel.lexicon import without_position
from kaldi_mel.lexicon.variants.classes import without_stress
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.hierarchy import Hierarchy, state_gaussians
from kaldi_mel.model.tree import TreeBuilder
from kaldi_mel.system.system import System
from kaldi_mel.train.node_gmms import merged_gmms

_KMEANS_ROUNDS = 20  # at most, for one split; it stops when no state changes sides
_Path = tuple[int, ...]


def build_hierarchy(
    system: System, phones: dict[str, int], silence: frozenset[int], *, mixtures: bool
) -> Hierarchy:
    """Per-state trees under a super tree. With `mixtures`, inner GMMs are merged from leaves.

    In Kaldi a pdf may sit at several leaves and serve several HMM states. Each gets one home:
    its group of phones, its commonest HMM state, and its first leaf in that state.
    """
    gmms = system.model.gmms
    group_of, names = _phone_groups(system, {index: name for name, index in phones.items()})
    members: dict[tuple[int, int], list[tuple[_Path, int]]] = defaultdict(list)
    for pdf, (phone, state, path) in enumerate(_homes(system)):
        members[group_of[phone], state].append((path, pdf))
    states = sorted(members)
    builder = TreeBuilder(gmms.num_pdfs)
    roots = np.array([_project(builder, sorted(members[state])) for state in states])
    state_of_pdf = np.zeros(gmms.num_pdfs, dtype=np.int64)
    for index, key in enumerate(states):
        state_of_pdf[[pdf for _, pdf in members[key]]] = index
    phone_of_state, hmm_state = np.array(states).T
    silent = np.ones(len(names), dtype=bool)
    silent[[group for phone, group in group_of.items() if phone not in silence]] = False
    means, variances = state_gaussians(gmms, state_of_pdf, system.occupancy)
    sides = (~silent[phone_of_state], silent[phone_of_state])
    builder.join(
        *(
            _cluster(builder, roots[side], means[side], variances[side])
            for side in sides
            if side.any()
        )
    )
    hierarchy = Hierarchy(
        gmms.fingerprint,
        builder.finish(),
        roots,
        phone_of_state,
        hmm_state,
        names,
        silent,
        system.occupancy,
    )
    return replace(hierarchy, inner=merged_gmms(hierarchy, gmms)) if mixtures else hierarchy


def _phone_groups(system: System, names: dict[int, str]) -> tuple[dict[int, int], tuple[str, ...]]:
    """Phones that share a pdf, or differ only in stress and word position, form a group."""
    phones = system.model.transitions.topology.phones.tolist()
    base = {
        phone: without_stress(without_position(names.get(phone, str(phone)))) for phone in phones
    }
    leader = {phone: phone for phone in phones}

    def find(phone: int) -> int:
        while leader[phone] != phone:
            phone = leader[phone]
        return phone

    first: dict[object, int] = {}
    for phone, link in [*base.items(), *system.model.transitions.tuples[:, [0, 2]].tolist()]:
        low, high = sorted((find(phone), find(first.setdefault(link, phone))))
        leader[high] = low
    leaders = sorted({find(phone) for phone in phones})
    group_of = {phone: leaders.index(find(phone)) for phone in phones}
    spellings: list[dict[str, None]] = [{} for _ in leaders]
    for phone in phones:
        spellings[group_of[phone]][base[phone]] = None
    return group_of, tuple("/".join(group) for group in spellings)


def _homes(system: System) -> list[tuple[int, int, _Path]]:
    """Each pdf's phone, HMM state and path in the decision tree."""
    transitions = system.model.transitions
    uses: dict[int, Counter[tuple[int, int]]] = defaultdict(Counter)
    phone_of, leaves = {}, defaultdict(list)
    states = {
        phone: transitions.topology.states(phone) for phone in transitions.topology.phones.tolist()
    }
    for phone, state, forward, loop in transitions.tuples.tolist():
        uses[forward][state, states[phone][state].forward_class] += 1
        uses[loop][state, states[phone][state].loop_class] += 1
        phone_of[forward] = phone_of[loop] = phone
    for leaf in system.leaves:
        leaves[leaf.pdf].append(leaf)
    homes = []
    for pdf in range(system.model.gmms.num_pdfs):
        state, pdf_class = uses[pdf].most_common(1)[0][0] if pdf in uses else (0, 0)
        path = next((leaf.path for leaf in leaves[pdf] if pdf_class in leaf.classes), ())
        homes.append(
            (phone_of.get(pdf, min(states)), state, path)
        )  # an unused pdf may live anywhere
    return homes


def _project(builder: TreeBuilder, leaves: list[tuple[_Path, int]]) -> int:
    """The part of the decision tree that joins these sorted leaves, as a binary tree."""
    pending: list[tuple[int, int]] = []  # a subtree, and the depth at which it meets the next
    for index, (path, node) in enumerate(leaves):
        depth = -1
        if index + 1 < len(leaves):
            pairs = zip(path, leaves[index + 1][0], strict=False)
            depth = next((at for at, (own, other) in enumerate(pairs) if own != other), 0)
        while pending and pending[-1][1] >= depth:
            node = builder.join(pending.pop()[0], node)
        pending.append((node, depth))
    return pending[0][0]


def _cluster(builder: TreeBuilder, nodes: Ints, means: Floats, variances: Floats) -> int:
    """The super tree: binary K-means under the Mahalanobis distance (He and Zhao 2003, III-A).

    `nodes` has shape (states,), and the others (states, dim). Returns the node above them all.
    """
    if len(nodes) <= 2:
        return builder.join(*nodes.tolist())

    def distances(chosen: Ints) -> Floats:
        centre = means[chosen].mean(axis=0)
        spread = variances[chosen].mean(axis=0) + means[chosen].var(axis=0)
        distance: Floats = ((means - centre) ** 2 / ((variances + spread) / 2)).sum(axis=1)
        return distance

    # The first split is across the principal axis, which needs no random start.
    scaled = (means - means.mean(axis=0)) / np.sqrt(variances.mean(axis=0))
    along = scaled @ np.linalg.svd(scaled, full_matrices=False)[2][0]
    side = np.argsort(np.argsort(along * (np.sign(along[0]) or 1), kind="stable")) < len(nodes) // 2
    for _ in range(_KMEANS_ROUNDS):
        nearer = distances(np.flatnonzero(side)) < distances(np.flatnonzero(~side))
        if nearer.all() or not nearer.any() or np.array_equal(nearer, side):
            break
        side = nearer
    return builder.join(
        *(_cluster(builder, nodes[s], means[s], variances[s]) for s in (side, ~side))
    )
