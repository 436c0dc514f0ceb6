"""What adaptation learnt about one speaker, and the model that follows from it."""

from dataclasses import dataclass, field, replace

import numpy as np

from kaldi_mel.model.arrays import Floats, Ints, affine, sum_by
from kaldi_mel.model.clusters import Clusters, Evidence
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.rows import plus_rows, widened
from kaldi_mel.model.tree import Tree


@dataclass(frozen=True, eq=False)
class MeanTransforms:
    """Regression-tree MLLR. The tree's leaves are classes of pdfs."""

    tree: Tree
    class_of_pdf: Ints
    matrix_of_class: Ints  # -1 leaves a class as it is
    matrices: Floats  # (transforms, dim, dim + 1), bias last

    def apply(self, means: Floats, pdfs: Ints) -> Floats:
        """Moves Gaussians' `means`. `pdfs` names the pdf of each."""
        which = self.matrix_of_class[self.class_of_pdf[pdfs]]
        if len(self.matrices) == 1:  # quicker to move them all, and put a few back
            moved = affine(self.matrices[0], means)
            moved[which < 0] = means[which < 0]
            return moved
        moved = means.copy()
        for index, matrix in enumerate(self.matrices):
            rows = np.flatnonzero(which == index)
            moved[rows] = affine(matrix, means.take(rows, axis=0))
        return moved


@dataclass(frozen=True, eq=False)
class Offsets:
    """Rows that groups of pdfs, or of Gaussians, share."""

    row_of: Ints  # the row of each pdf, or of each Gaussian
    rows: Floats

    def of(self, index: Ints) -> Floats:
        return self.rows.take(self.row_of[index], axis=0)

    def added_to(self, rows: Floats, index: Ints) -> Floats:
        return plus_rows(rows, self.rows, self.row_of[index])


def sparse_offsets(size: int, index: Ints, rows: Floats) -> Offsets:
    """`rows` at `index`, and zeros elsewhere."""
    row_of = np.zeros(size, dtype=np.int32)
    row_of[index] = 1 + np.arange(len(index))
    return Offsets(row_of, np.concatenate([np.zeros((1, *rows.shape[1:])), rows], dtype=np.float32))


@dataclass(frozen=True, eq=False)
class Blur:
    """Gaussian g's variances grow by `amounts[g] * variances`."""

    amounts: Floats
    variances: Floats


@dataclass(frozen=True, eq=False)
class Profile:
    """The parts apply in the order of the fields. Each may be absent."""

    on_accent: bool = False  # start from the accent's model, not from the source
    warped: bool = False  # and from the one for warped features
    cut: Ints | None = None  # the hierarchy node whose mixture each pdf takes
    transforms: MeanTransforms | None = None
    pdf_offsets: Offsets | None = None
    gaussian_offsets: Offsets | None = None
    log_variances: Offsets | None = None  # by pdf
    blur: Blur | None = None
    log_weights: Offsets | None = None  # by Gaussian; each mixture then sums to one again
    silence_boost: float = 0.0  # added to the log-likelihoods of silence, through its weights
    keeps_silence: bool = False  # silence has the source's mixtures, whatever the parts above say
    clusters: Clusters | None = None  # shrinks the model that the parts above give
    own_counts: Offsets | None = None  # behind `gaussian_offsets`; see `Evidence.counts`
    feature_transform: Floats | None = None
    # What follows describes the profile, and changes no model.
    model: str = ""
    method: str = ""
    accent: str | None = None
    budget: int | None = None  # the most Gaussians that the model was allowed
    notes: tuple[str, ...] = ()  # each back-off
    measures: dict[str, float] = field(default_factory=dict)
    unsupervised: bool = False  # `own_counts` are under `auto`'s priors for decoded labels
    heard: Floats | None = None  # (states, 2 dim + 1): the speech's sums of [x, x^2, 1]

    @property
    def is_mllr(self) -> bool:
        """Whether Kaldi's regression-tree decoder can reproduce the model."""
        others = (self.pdf_offsets, self.gaussian_offsets, self.log_variances, self.log_weights)
        only_means = all(part is None for part in (*others, self.blur, self.clusters))
        return self.transforms is not None and only_means and not self.silence_boost

    def nodes(self, num_pdfs: int) -> Ints:
        """The hierarchy's node at which each pdf ends. Pdfs of one node have the same mixture."""
        if self.clusters is not None:
            return self.clusters.cut
        return np.arange(num_pdfs) if self.cut is None else self.cut

    def apply(
        self, base: Gmms, hierarchy: Hierarchy, pdfs: Ints | None = None, source: Gmms | None = None
    ) -> Gmms:
        """The adapted mixtures of `pdfs`, or of all.

        `base` is the model to start from. If that is an accent's, `source` is the unadapted one.
        """
        if self.clusters is not None:
            whole = replace(self, clusters=None).apply(base, hierarchy, None, source)
            return self.clusters.apply(whole, pdfs, self.evidence())
        gmms = self._moved(base, hierarchy, pdfs)
        if not self.keeps_silence:
            return gmms
        pdfs = np.arange(base.num_pdfs) if pdfs is None else pdfs
        silent = np.flatnonzero(hierarchy.silent_pdf[pdfs])
        return _with_mixtures(gmms, silent, (source or base).select(pdfs[silent]))

    def evidence(self) -> Evidence | None:
        if self.own_counts is None or self.gaussian_offsets is None:
            return None
        gaussians = np.arange(len(self.own_counts.row_of))
        return Evidence(self.own_counts.of(gaussians), self.gaussian_offsets.of(gaussians))

    def _moved(self, base: Gmms, hierarchy: Hierarchy, pdfs: Ints | None) -> Gmms:
        whole = pdfs is None
        pdfs = np.arange(base.num_pdfs) if pdfs is None else pdfs
        if self.cut is not None:
            gmms = hierarchy.node_gmms(base).select(self.cut[pdfs])
        else:
            gmms = base if whole else base.select(pdfs)
        owners, means = pdfs[gmms.pdf_of], gmms.means
        if self.transforms is not None:
            means = self.transforms.apply(means, owners)
        if self.pdf_offsets is not None:
            means = self.pdf_offsets.added_to(means, owners)
        if self.gaussian_offsets is not None:
            means = self.gaussian_offsets.added_to(means, base.gaussians_of(pdfs))
        weights, precisions = gmms.weights, gmms.precisions
        if self.log_variances is not None or self.blur is not None:
            precisions = self._precisions(gmms, owners, base.gaussians_of(pdfs))
        if self.log_weights is not None:
            weights = weights * np.exp(self.log_weights.of(base.gaussians_of(pdfs)))
            weights /= sum_by(gmms.pdf_of, weights, gmms.num_pdfs)[gmms.pdf_of]
        if self.silence_boost:
            weights = weights * np.exp(self.silence_boost * hierarchy.silent_pdf[owners])
        if weights is gmms.weights and precisions is gmms.precisions:
            return gmms if means is gmms.means else gmms.with_means(means)
        return Gmms(gmms.offsets, weights, means, precisions)

    def _precisions(self, gmms: Gmms, owners: Ints, gaussians: Ints) -> Floats:
        """`owners` and `gaussians` number the pdf and the Gaussian of each of those of `gmms`."""
        scales, rows = np.ones((1, gmms.dim)), np.zeros_like(owners)
        if self.log_variances is not None:
            scales, rows = np.exp(self.log_variances.rows), self.log_variances.row_of[owners]
        amounts: Floats = np.zeros(len(owners))
        added: Floats = np.zeros(gmms.dim)
        if self.blur is not None:
            amounts, added = self.blur.amounts[gaussians], self.blur.variances
        return widened(gmms.precisions, scales, rows, amounts, added)


def _with_mixtures(gmms: Gmms, pdfs: Ints, mixtures: Gmms) -> Gmms:
    """The model with `mixtures` in the place of those of `pdfs`, which have the same sizes."""
    weights, means, precisions = gmms.weights.copy(), gmms.means.copy(), gmms.precisions.copy()
    rows = gmms.gaussians_of(pdfs)
    weights[rows], means[rows] = mixtures.weights, mixtures.means
    precisions[rows] = mixtures.precisions
    return Gmms(gmms.offsets, weights, means, precisions)
