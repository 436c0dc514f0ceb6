"""Gaussians pooled into fewer, and the smaller model that they make."""

from dataclasses import dataclass

import numpy as np

from kaldi_mel.model.arrays import Floats, Ints, offsets_of, sum_by
from kaldi_mel.model.gmm import Gmms

_LEAST_WEIGHT = 1e-10  # gives a cluster of Gaussians that never fire a mean all the same


@dataclass(frozen=True, eq=False)
class Components:
    """Gaussians, each with the frames that it is expected to produce."""

    frames: Floats  # (components,)
    means: Floats  # (components, dim)
    variances: Floats  # (components, dim)

    def __len__(self) -> int:
        return len(self.frames)

    def take(self, index: Ints) -> "Components":
        return Components(self.frames[index], self.means[index], self.variances[index])

    def shares(self, labels: Ints, size: int) -> Floats:
        """Each one's share of its label's frames. Shape (components,) gives (components, 1)."""
        totals = sum_by(labels, self.frames, size)
        return (self.frames / totals[labels]).astype(np.float32)[:, None]

    def pooled(self, labels: Ints) -> "Components":
        """Each label's likeliest Gaussian. `labels`, shape (components,), are 0, 1, ... without gaps."""
        size = int(labels.max()) + 1
        frames, shares = sum_by(labels, self.frames, size), self.shares(labels, size)
        means = sum_by(labels, shares * self.means, size).astype(np.float32)
        spreads = self.variances + (self.means - means[labels]) ** 2
        return Components(frames, means, sum_by(labels, shares * spreads, size).astype(np.float32))


def components_of(gmms: Gmms, frames: Floats) -> Components:
    """The model's Gaussians, if its pdfs produce `frames`, of shape (pdfs,)."""
    weights = np.maximum(gmms.weights, _LEAST_WEIGHT)
    return Components(frames[gmms.pdf_of] * weights, gmms.means, 1 / gmms.precisions)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a speaker's frames say of each Gaussian's own offset."""

    counts: Floats  # (gaussians,), its frames, over those that its prior is worth
    offsets: Floats  # (gaussians, dim), the MAP estimate, which the adapted mean includes

    def sums(self, own_means: Floats) -> Floats:
        """Of each Gaussian's frames, on the scale of `counts`. Both have shape (gaussians, dim)."""
        sums: Floats = self.counts[:, None] * own_means + self.offsets
        return sums

    def shifts(self, labels: Ints, own_means: Floats, means: Floats) -> Floats:
        """Each cluster's MAP offset from its `means`, shape (clusters, dim), on all its frames.

        Apart, Gaussians with a few frames each hardly move, and so neither does their average.
        A cluster of m of them takes (m - 1) / m of the offset: a lone one has had its estimate.
        `labels` and `own_means` are those of the whole model's Gaussians.
        """
        size, counts = len(means), self.counts[:, None]
        residuals = sum_by(labels, self.sums(own_means - means[labels]), size)
        share = 1 - 1 / np.bincount(labels)[:, None]
        shifts: Floats = share * residuals / (sum_by(labels, counts, size) + 1)
        return shifts


@dataclass(frozen=True, eq=False)
class Clusters:
    """How a model shrinks: pdfs under one node of the hierarchy share a mixture of clusters."""

    cut: Ints  # (pdfs,), the node of each pdf
    frames: Floats  # (pdfs,), expected of each; they weight the Gaussians of a cluster
    cluster_of: Ints  # (gaussians,), numbered node by node
    # If the shrunk model was adapted again: from the speech, or only its means from the profile.
    mixtures: Gmms | None = None  # of each node of the cut, in order
    means: Floats | None = None  # (clusters, dim)

    @property
    def busiest(self) -> Ints:
        """The pdf that stands for each node of the cut, in order. Shape (nodes,)."""
        order = np.argsort(-self.frames, kind="stable")
        return order[np.unique(self.cut[order], return_index=True)[1]]

    def apply(
        self, whole: Gmms, pdfs: Ints | None = None, evidence: Evidence | None = None
    ) -> Gmms:
        """The shrunk mixtures of `pdfs`, or of all pdfs of the `whole` model.

        A cluster has its members' average mean and average variance. The scatter of their means is
        left out: it would flatten the scores that the acoustic scale was chosen for, and on
        held-out learners it added about one point of errors. `evidence` moves the means of a
        profile that was stored before clusters had `means` of their own.
        """
        _, mixture_of_pdf = np.unique(self.cut, return_inverse=True)
        wanted = mixture_of_pdf if pdfs is None else mixture_of_pdf[pdfs]
        if self.mixtures is not None:
            return self.mixtures.select(wanted)
        labels = self.cluster_of
        _, member, members = np.unique(labels, return_index=True, return_counts=True)
        own, size = components_of(whole, self.frames), len(member)
        shares = own.shares(labels, size)
        if (means := self.means) is None:
            means = sum_by(labels, shares * own.means, size)
            means += evidence.shifts(labels, own.means, means) if evidence else 0
        precisions = 1 / sum_by(labels, shares * own.variances, size)
        # Inverting twice could change the last digit of a Gaussian that stays as it is.
        precisions[members == 1] = whole.precisions[member[members == 1]]
        # A mixture's weights keep their sum, which is above one for boosted silence.
        mixture = mixture_of_pdf[whole.pdf_of[member]]
        weights = sum_by(labels, self.frames[whole.pdf_of] * whole.weights, size)
        weights /= np.bincount(mixture_of_pdf, self.frames)[mixture]
        mixtures = Gmms(offsets_of(np.bincount(mixture)), weights, means, precisions)
        return mixtures.select(wanted)
