"""A speaker's mismatch as one Gaussian process over all the model's means.

In units of a typical Gaussian's deviation, the offset of Gaussian g with mean m is

    A m  +  f(class of g's pdf)  +  e(g),

where f is smooth: classes covary if they sound alike or share a phone or a state. All three
parts have Gaussian priors, so their joint posterior is a few linear solves. docs/mathematics.md
has the derivation, in the same symbols.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kaldi_mel.adapt.mismatch import typical_gaussian
from kaldi_mel.model.arrays import Floats, Ints, sum_by
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.solvers import solve_positive, solve_triangles
from kaldi_mel.model.stats import Stats

# A larger model's pdfs share classes, which bounds the cubic solve.
MAX_CLASSES = 2048


@dataclass(frozen=True)
class Spreads:
    """Prior variances, as shares of a typical Gaussian's. Chosen on held-out learners."""

    frame: float = 1.3  # rho, of one frame; above 1 because neighbouring frames are correlated
    own: float = 0.2  # of e
    # The kernels whose sum is the covariance of f.
    pdf: float = 0.02
    state: float = 0.02
    phone: float = 0.012
    alike: float = 0.04  # a radial basis on the classes' means
    overall: float = 0.005  # small, because CMVN has removed most of it
    silence: float = 0.3  # silence shares nothing with speech
    # The entries of A, which have no unit.
    slope_diagonal: float = 0.02
    slope_block: float = 0.002  # within the statics, or within one order of deltas
    slope_other: float = 0.0005


@dataclass(frozen=True, eq=False)
class Geometry:
    """What does not depend on the speaker."""

    unit: Floats  # (dim,), a typical Gaussian's deviation
    centre: Floats  # (dim,), the mean of speech
    class_of_pdf: Ints  # (pdfs,)
    covariance: Floats  # (classes, classes): K, the prior covariance of f
    slope_precision: Floats  # (dim, dim), of each entry of A


@dataclass(frozen=True, eq=False)
class Field:
    """The posterior mean, in the features' own units. "Seen" are the statistics' Gaussians."""

    matrix: Floats  # (dim, dim + 1): I + A, as a transform of the means of speech
    offsets: Floats  # (classes, dim): f
    own: Floats  # (seen, dim): e
    shared_means: Floats  # (seen, dim): the means with A and f, but without e
    own_variance: Floats  # (seen,): the posterior variance of e, over its prior variance


@lru_cache(maxsize=2)
def geometry(gmms: Gmms, hierarchy: Hierarchy, spreads: Spreads) -> Geometry:
    centre, unit = typical_gaussian(gmms, hierarchy)
    top, nodes = hierarchy.top(MAX_CLASSES)
    class_of_pdf = hierarchy.tree.cover(nodes[: top.num_leaves])
    _, member, sizes = np.unique(class_of_pdf, return_index=True, return_counts=True)
    places = sum_by(class_of_pdf, (gmms.per_pdf(gmms.means - centre)) / unit, len(sizes))
    places = (places / sizes[:, None]).astype(np.float32)
    covariance = _kernel(hierarchy, member, places, spreads)
    block = np.arange(gmms.dim) // max(gmms.dim // 3, 1)
    slopes = np.where(block[:, None] == block, spreads.slope_block, spreads.slope_other)
    np.fill_diagonal(slopes, spreads.slope_diagonal)
    return Geometry(unit, centre, class_of_pdf, covariance, 1 / slopes)


def _kernel(hierarchy: Hierarchy, member: Ints, places: Floats, spreads: Spreads) -> Floats:
    """K, shape (classes, classes), from a pdf of each class and their means (classes, dim)."""
    spoken = ~hierarchy.silent_pdf[member]
    width = max(float(places[spoken].var(axis=0).sum()), 1e-6) if spoken.any() else 1
    lengths = (places**2).sum(axis=1)
    kernel: Floats = 2 * places @ places.T - lengths - lengths[:, None]  # minus squared distances
    kernel = spreads.alike * np.exp(np.minimum(kernel, 0) / width) + spreads.overall
    for labels, variance in (
        (hierarchy.phone_of_pdf[member], spreads.phone),
        (hierarchy.state_of_pdf[member], spreads.state),
    ):
        kernel[labels[:, None] == labels] += variance
    silent = np.flatnonzero(~spoken)
    kernel[silent], kernel[:, silent] = 0, 0
    kernel[np.ix_(silent, silent)] = spreads.silence
    kernel[np.diag_indices_from(kernel)] += np.where(spoken, spreads.pdf, spreads.silence / 3)
    return kernel


def posterior(
    gmms: Gmms, hierarchy: Hierarchy, stats: Stats, spreads: Spreads, scale: float = 1
) -> Field:
    """`scale` multiplies every prior variance, which is the same as dividing the noise."""
    shape, dim = geometry(gmms, hierarchy, spreads), gmms.dim
    pdfs, means = gmms.pdf_of[stats.gaussians], gmms.means.take(stats.gaussians, axis=0)
    classes, counts = shape.class_of_pdf[pdfs], stats.counts.astype(np.float32)

    # Each Gaussian observes r = A m + f + noise of precision u. Silence has no A.
    m = (means - shape.centre) / shape.unit * ~hierarchy.silent_pdf[pdfs, None]
    r = (stats.sums.astype(np.float32) / counts[:, None] - means) / shape.unit
    u = 1 / (spreads.frame / scale / counts + spreads.own)

    # A class's weighted mean of [m, r] observes A and f, with covariance C = K + 1 / sum of u.
    both = np.hstack([m, r])
    seen, mass, between = _class_means(classes, both, u)
    within = both - between.take(np.searchsorted(seen, classes), axis=0)
    kernel = shape.covariance.take(seen, axis=0)
    covariance = kernel.take(seen, axis=1)
    covariance[np.diag_indices(len(seen))] += 1 / mass
    solved = solve_positive(covariance, between)

    # With f integrated out, A is a ridge regression of r on m, within classes and between them.
    products = (within[:, :dim] * u[:, None]).T @ within + between[:, :dim].T @ solved
    slope = _ridge(products[:, :dim], products[:, dim:], shape.slope_precision)
    f = kernel.T @ (solved[:, dim:] - solved[:, :dim] @ slope.T)
    shared = m @ slope.T + f.take(classes, axis=0)
    gain = u * spreads.own
    e = (r - shared) * gain[:, None]

    change = slope * shape.unit[:, None] / shape.unit
    return Field(
        matrix=np.column_stack([np.eye(dim) + change, -change @ shape.centre]),
        offsets=f * shape.unit,
        own=e * shape.unit,
        shared_means=means + shared * shape.unit,
        own_variance=1 - gain,
    )


def _class_means(classes: Ints, rows: Floats, weights: Floats) -> tuple[Ints, Floats, Floats]:
    """The classes that occur (k,), their total weights (k,) and their mean rows (k, columns)."""
    seen, which = np.unique(classes, return_inverse=True)
    mass = np.bincount(which, weights)
    means = sum_by(which, rows * weights[:, None], len(seen)) / mass[:, None]
    return seen, mass.astype(np.float32), means.astype(np.float32)


def _ridge(gram: Floats, moments: Floats, precisions: Floats) -> Floats:
    """Row d solves (gram + diag precisions[d]) row = moments[:, d]. All have shape (dim, dim)."""
    rows, columns = np.triu_indices(len(gram))
    triangles = gram[rows, columns, None].astype(float).repeat(len(gram), axis=1)
    triangles[rows == columns] += precisions.T
    return solve_triangles(triangles.T, moments.T).astype(np.float32)
