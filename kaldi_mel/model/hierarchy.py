"""The clustered phonetic decision tree of He and Zhao (2003), with a GMM at its nodes."""

import hashlib
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from kaldi_mel.model.arrays import Bools, Floats, Ints, sum_by
from kaldi_mel.model.gmm import Gmms, concatenate
from kaldi_mel.model.tree import Tree


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """A tree whose leaf p is pdf p.

    The nodes of the per-state trees come first and have mixtures. The super tree follows.
    A "state" here is one HMM state of one phone, over all its contexts.
    """

    model: str  # the fingerprint of the model it was built for
    tree: Tree
    roots: Ints  # (states,), the node at the top of each state's tree
    phone_of_state: Ints  # (states,), index into `phones`
    hmm_state: Ints  # (states,)
    phones: tuple[str, ...]
    silent: Bools  # (phones,)
    occupancy: Floats  # (pdfs,), training frames
    inner: Gmms | None = None  # mixtures of nodes pdfs, pdfs + 1, ...; only a cut needs them
    training_fit: Floats | None = None  # log-likelihood of the training data, for those nodes too

    @property
    def num_pdfs(self) -> int:
        return len(self.occupancy)

    @property
    def num_state_nodes(self) -> int:
        """The nodes at or below the states' roots, which are all binary."""
        return 2 * self.num_pdfs - len(self.roots)

    @cached_property
    def state_of_pdf(self) -> Ints:
        return self.tree.cover(self.roots)

    @cached_property
    def phone_of_pdf(self) -> Ints:
        return self.phone_of_state[self.state_of_pdf]

    @cached_property
    def silent_pdf(self) -> Bools:
        return self.silent[self.phone_of_pdf]

    @cached_property
    def tops(self) -> Ints:
        """The highest nodes that hold only speech or only silence."""
        silent = self.tree.sums(self.silent_pdf.astype(float))
        low, high = self.tree.spans
        pure = (silent == 0) | (silent == high - low)
        return np.flatnonzero(pure & ~self.tree.below(pure))

    @cached_property
    def shape(self) -> str:
        """Ties a prior to this tree. The nodes' mixtures do not count."""
        return hashlib.sha256(self.tree.parent.astype("<i8").tobytes()).hexdigest()[:16]

    def top(self, leaves: int) -> tuple[Tree, Ints]:
        """The tree down to about this many leaves, but at least to the states' roots.

        The nodes with the most training frames are split first. Also returns its nodes' numbers.
        """
        inner = np.arange(self.num_pdfs, self.num_state_nodes)
        busiest = inner[np.argsort(-self.tree.sums(self.occupancy)[inner], kind="stable")]
        split = self.tree.mark(busiest[: max(leaves - len(self.roots), 0)])
        return self.tree.top(~split & (np.arange(len(self.tree)) < self.num_state_nodes))

    def node_gmms(self, leaves: Gmms) -> Gmms:
        """The mixtures of all state nodes, numbered as the nodes are."""
        if self.inner is None:
            raise ValueError("this hierarchy was built without inner mixtures")
        return _joined(leaves, self.inner)


@lru_cache(maxsize=2)
def _joined(leaves: Gmms, inner: Gmms) -> Gmms:
    return concatenate([leaves, inner])


def state_gaussians(gmms: Gmms, state_of_pdf: Ints, occupancy: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of one Gaussian fitted to all pdfs of each state."""
    size = int(state_of_pdf.max()) + 1
    share = (occupancy / sum_by(state_of_pdf, occupancy, size)[state_of_pdf])[:, None]
    means, variances = gmms.moments
    centre = sum_by(state_of_pdf, share * means, size)
    spread = variances + (means - centre[state_of_pdf]) ** 2
    return centre, sum_by(state_of_pdf, share * spread, size)
