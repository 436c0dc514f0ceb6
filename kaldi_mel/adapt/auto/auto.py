"""The default method: the speaker's posterior predictive model.

It starts from the accent's model if there is one, and normalises the speaker's vocal tract length
and speaking rate. Means move to their posterior under the process of `field.py`, and variances
are inflated by the means' posterior variance. Every prior is as wide as the speaker's measured
mismatch, so a native's model hardly moves.
"""

from dataclasses import dataclass, replace

import numpy as np

from kaldi_mel.adapt.auto.field import Field, Spreads, geometry, posterior
from kaldi_mel.adapt.auto.warp import best_warps
from kaldi_mel.adapt.fmllr import accumulate_fmllr, smoothed_fmllr
from kaldi_mel.adapt.mismatch import mismatch
from kaldi_mel.adapt.speech import Source, Speech, adaptable
from kaldi_mel.model.arrays import Floats, compose, sum_by
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.profile import Blur, MeanTransforms, Offsets, Profile, sparse_offsets
from kaldi_mel.model.stats import Stats
from kaldi_mel.model.tree import Tree
from kaldi_mel.options import MethodOptions

# Prior counts, in frames at full mismatch. Chosen on held-out learners.
_OVERALL_TAU = 200  # of the variance scale of all speech, toward 1
_PHONE_TAU = 400  # of a phone's variance scale, toward that of all speech
_WEIGHT_TAU = 20  # of a mixture's weights
_TRANSFORM_TAU = 250  # of fMLLR, toward the identity
# A decoder picks the sounds that already fit, so its labels show little but what many share.
UNSUPERVISED = Spreads(own=0.03, pdf=0.005, state=0.005, phone=0.003)
_UNSUPERVISED_WEIGHT_TAU, _UNSUPERVISED_TRANSFORM_TAU = 200, 500
# In a typical Gaussian's variances: a constant in place of the posterior variance of A m + f.
_SHARED_VARIANCE = 0.06
# These only save time.
_LEAST_COUNT = 0.02  # frames; less moves a Gaussian by nothing worth storing
_SWEEPS = 8  # over fMLLR's rows; the transform stays near the identity, so few are needed


@dataclass(frozen=True)
class Widths:
    """How freely the model may move for one speaker."""

    spreads: Spreads
    weight_tau: float
    transform_tau: float
    mismatch: float  # from the starting model; scales the variance inflation and silence's boost
    scale: float  # multiplies every prior variance, and divides every prior count


def adapt_auto(source: Source, speech: Speech, options: MethodOptions) -> Profile:
    if not speech.frames:
        return Profile(on_accent=source.prior is not None)
    start, base = starting_model(source, options)
    amounts, warp = best_warps(base, speech)
    speech = speech.transformed(warp)
    widths = widths_of(source, base, speech)
    profile = estimate(base, speech, widths, options)
    return replace(
        profile,
        on_accent=start.on_accent,
        warped=start.warped,
        unsupervised=speech.unsupervised,
        feature_transform=compose(profile.feature_transform, warp),
        measures={"mismatch": widths.mismatch, **amounts},
    )


def estimate(base: Source, speech: Speech, widths: Widths, options: MethodOptions) -> Profile:
    """What follows the warp: the model, fMLLR against it, and the model again."""
    profile = _predictive(base, speech.stats(base.gmms), widths, options)
    if not options.feature_transform:
        return profile
    transform, stats = _fmllr(base, profile, speech, widths, options)
    return replace(_predictive(base, stats, widths, options), feature_transform=transform)


def starting_model(source: Source, options: MethodOptions) -> tuple[Profile, Source]:
    """The profile that selects the source's or the accent's model, and that model as a source."""
    warps = source.warps if options.warp and options.feature_transform else {}
    warped = bool(warps and source.prior and source.prior.warped_gmms)
    start = Profile(on_accent=source.prior is not None, warped=warped)
    return start, Source(source.adapted(start), source.hierarchy, warps=warps)


def widths_of(source: Source, base: Source, speech: Speech) -> Widths:
    """An accent's speakers differ more than natives do, so the distance from the source counts."""
    from_base = mismatch(base, speech)
    scale = from_base * mismatch(source, speech)
    if speech.unsupervised:
        return Widths(
            UNSUPERVISED, _UNSUPERVISED_WEIGHT_TAU, _UNSUPERVISED_TRANSFORM_TAU, from_base, scale
        )
    return Widths(Spreads(), _WEIGHT_TAU, _TRANSFORM_TAU, from_base, scale)


def _fmllr(
    base: Source, profile: Profile, speech: Speech, widths: Widths, options: MethodOptions
) -> tuple[Floats, Stats]:
    """A feature transform for the profile's model, and the transformed speech's statistics.

    Diagonal Gaussians cannot follow a speaker's correlations, but a transform can. It has shape
    (dim, dim + 1).
    """
    speech, seen = speech.renumbered(base.gmms.num_pdfs)
    adapted = base.adapted(profile, seen)
    weights = None if options.adapt_silence else 1.0 - base.hierarchy.silent_pdf[seen]
    found = accumulate_fmllr(adapted, speech.blocks(), weights)
    transform = smoothed_fmllr(
        found, base.gmms, "full", widths.transform_tau / widths.scale, _SWEEPS
    )
    stats = speech.transformed(transform).stats(adapted)
    return transform, replace(stats, gaussians=base.gmms.gaussians_of(seen)[stats.gaussians])


def _predictive(base: Source, stats: Stats, widths: Widths, options: MethodOptions) -> Profile:
    """Posterior means, variance scales, variance inflation and MAP weights."""
    gmms, hierarchy, spreads, size = (
        base.gmms,
        base.hierarchy,
        widths.spreads,
        len(base.gmms.weights),
    )
    stats = adaptable(base, stats.where(stats.counts > _LEAST_COUNT), silence=options.adapt_silence)
    shape = geometry(gmms, hierarchy, spreads)
    field = posterior(gmms, hierarchy, stats, spreads, widths.scale)
    variance = np.full(size, spreads.own + _SHARED_VARIANCE)
    variance[stats.gaussians] = spreads.own * field.own_variance + _SHARED_VARIANCE
    own_tau = spreads.frame / (widths.scale * spreads.own)  # the frames that e's prior is worth
    prior_counts = (
        widths.weight_tau / widths.scale * np.maximum(gmms.weights[stats.gaussians], 1e-5)
    )
    return Profile(
        transforms=speech_transform(hierarchy, field),
        pdf_offsets=Offsets(shape.class_of_pdf, field.offsets.astype(np.float32)),
        gaussian_offsets=sparse_offsets(size, stats.gaussians, field.own),
        own_counts=sparse_offsets(size, stats.gaussians, stats.counts / own_tau),
        log_variances=log_variances(gmms, hierarchy, stats, field.shared_means, widths.scale),
        blur=Blur((options.blur * widths.mismatch * variance).astype(np.float32), shape.unit**2),
        log_weights=sparse_offsets(size, stats.gaussians, np.log1p(stats.counts / prior_counts)),
        silence_boost=options.silence_boost * widths.mismatch,
    )


def speech_transform(hierarchy: Hierarchy, field: Field) -> MeanTransforms:
    """The field's slope, for speech and not for silence."""
    classes = hierarchy.silent_pdf.astype(np.int32)
    return MeanTransforms(
        Tree(np.array([2, 2, 2])), classes, np.array([0, -1]), field.matrix[None].astype(np.float32)
    )


def log_variances(
    gmms: Gmms, hierarchy: Hierarchy, stats: Stats, means: Floats, scale: float = 1
) -> Offsets:
    """Each phone's variance scale, smoothed toward that of all speech or of all silence.

    `means`, shape (seen, dim), should leave out the Gaussians' own parts: those were fitted to
    the same frames, and would make the speaker look more regular than they are. The result's rows
    have shape (phones, dim).
    """
    phones = hierarchy.phone_of_pdf[gmms.pdf_of[stats.gaussians]]
    errors = sum_by(
        phones,
        stats.scatter(means) * gmms.precisions.take(stats.gaussians, axis=0),
        len(hierarchy.phones),
    )
    frames = sum_by(phones, stats.counts, len(errors))[:, None]
    alike = (hierarchy.silent[:, None] == hierarchy.silent).astype(float)
    overall = (scale * alike @ errors + _OVERALL_TAU) / (scale * alike @ frames + _OVERALL_TAU)
    scales = (scale * errors + _PHONE_TAU * overall) / (scale * frames + _PHONE_TAU)
    return Offsets(hierarchy.phone_of_pdf, np.log(scales).astype(np.float32))
