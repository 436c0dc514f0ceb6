"""Adapting to one speaker: label, choose a prior, adapt, and go round again."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from kaldi_mel.adapt.auto.auto import starting_model
from kaldi_mel.adapt.mel.budget import shrunk
from kaldi_mel.adapt.methods import METHODS, run_method, too_little_speech
from kaldi_mel.adapt.shrink_first import run_within_budget
from kaldi_mel.adapt.speech import Source, Speech, log_jacobian, state_moments
from kaldi_mel.assess.accent import NATIVE, accent_scores
from kaldi_mel.formats.text import nfc
from kaldi_mel.model.arrays import Floats, compose
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.prior import Prior
from kaldi_mel.model.profile import Profile
from kaldi_mel.options import MethodOptions, PriorOptions
from kaldi_mel.speaker.data import SpeakerData
from kaldi_mel.speaker.held_out import LAST_FOLDS, HeldOutScores, normalise
from kaldi_mel.speaker.labelling import (
    Labels,
    decoded,
    first_labels,
    label,
    lacks_transform,
    with_fitted_transform,
)
from kaldi_mel.speaker.searches import LabelSource, Recogniser
from kaldi_mel.speaker.self_check import self_check
from kaldi_mel.speaker.variants import with_variants

L = TypeVar("L")
M = TypeVar("M")
_DECODING_PASSES = 3


@dataclass(frozen=True, eq=False)
class Start:
    """A model to adapt, and each accent's prior for it."""

    source: Source
    priors: Mapping[str, Prior]

    def of(self, accent: str | None) -> Source:
        return replace(self.source, prior=self.priors.get(accent or ""))


@dataclass(frozen=True, eq=False)
class Plan:
    """What every speaker's adaptation shares."""

    start: Start
    independent: Start | None  # for a SAT system's final.alimdl, which sees untransformed features
    method: MethodOptions
    choice: PriorOptions


@dataclass(frozen=True, eq=False)
class Adapted:
    source: Source
    profile: Profile
    independent: "Adapted | None" = None  # for a SAT system's final.alimdl

    def model(self) -> tuple[Gmms, Floats | None]:
        """The mixtures to search with, and the transform of the features that they expect."""
        transform = self.profile.feature_transform
        chosen = self.independent if self.independent and transform is None else self
        return chosen.source.adapted(chosen.profile), transform

    def within(self, budget: int) -> "Adapted":
        """With at most `budget` Gaussians in each model. A SAT system's two share one cut."""
        profile, other = shrunk(self.source, self.profile, budget), self.independent
        if other:
            cut = profile.nodes(self.source.gmms.num_pdfs)
            other = replace(other, profile=shrunk(other.source, other.profile, budget, cut))
        return Adapted(self.source, profile, other)


def independent_method(options: MethodOptions) -> MethodOptions:
    """How a SAT system's final.alimdl is adapted."""
    return replace(options, method="auto", passes=1, feature_transform=False)


def choose_accent(
    start: Start, choice: PriorOptions, speech: Speech, stated: str | None
) -> str | None:
    """Speech decides. With none, `spk2accent` does, or else the only prior on offer."""
    priors = start.priors
    if not priors or choice.accent:
        return nfc(choice.accent) if priors else None
    if not too_little_speech(start.source, speech):
        return next(iter(accent_scores(start.source, list(priors.values()), speech, choice)))
    if stated and (nfc(stated) in priors or stated == NATIVE):
        return nfc(stated)
    return next(iter(priors)) if len(priors) == 1 and not speech.frames else None


def alternate(labels: L, adapt: Callable[[L], M], relabel: Callable[[L, M], L], passes: int) -> L:
    """The loop of every command: adapts a model to the labels, and labels again with it.

    `labels` are the first pass's, of one speaker or summed over many. Returns the last pass's.
    """
    for _ in range(passes - 1):
        labels = relabel(labels, adapt(labels))
    return labels


def adapt_speaker(plan: Plan, search: LabelSource, speaker: SpeakerData) -> tuple[Adapted, Labels]:
    """The speaker's model, and the labels that it was estimated from."""
    options, hierarchy = plan.method, plan.start.source.hierarchy
    labels = first_labels(search, speaker, hierarchy, recentre=options.recentre, warp=options.warp)
    return adapt_from(plan, search, labels)


def adapt_from(plan: Plan, search: LabelSource, labels: Labels) -> tuple[Adapted, Labels]:
    """The same, from the source model's labels."""
    options, passes = plan.method, _passes(labels, plan.method)
    accent = choose_accent(plan.start, plan.choice, labels.speech, labels.speaker.accent)
    source = plan.start.of(accent)
    checked = _checked(plan, accent, labels, passes)
    if too_little_speech(source, labels.speech):
        passes = 1
    if isinstance(search, Recogniser):
        labels = _decoding_passes(search, source, labels, options, passes)
    else:
        search = with_variants(search, source.prior)
        labels = alternate(
            labels,
            lambda last: run_method(source, last.speech, options),
            lambda last, found: label(search, last, source.adapted(found), found.feature_transform),
            passes,
        )
    speech = labels.speech
    profile = run_within_budget(source, speech, options)
    profile = replace(profile, measures={**profile.measures, **labels.warps, **checked})
    if plan.start.priors and accent is None:
        profile = replace(
            profile, notes=(*profile.notes, "no prior (nothing to choose an accent by)")
        )
    independent = None
    if plan.independent:
        other = plan.independent.of(accent)
        found = run_method(other, replace(speech, transform=None), independent_method(options))
        independent = Adapted(
            other, replace(found, model=other.gmms.fingerprint, method="auto", accent=accent)
        )
    moments = state_moments(source, speech.stats(source.gmms)).astype(np.float32)
    profile = replace(profile, method=options.method, accent=accent, heard=moments)
    adapted = Adapted(source, profile, independent)
    if options.max_gaussians is not None:
        adapted = adapted.within(options.max_gaussians)
    return replace(adapted, profile=_described(source, speech, adapted.profile)), labels


def _checked(plan: Plan, accent: str | None, labels: Labels, passes: int) -> dict[str, float]:
    """The self-check, on features that no transform of the speaker's has touched.

    A transform that was fitted to all the speech has seen the tested part, so nothing beats it.
    """
    options, speech = plan.method, labels.speech
    # With nothing to align, the simpler methods take so little that the check would add a third.
    if labels.speaker.is_aligned and passes == 1 and options.method != "auto":
        return {}
    if plan.independent:
        untransformed = replace(speech, transform=None)
        return self_check(plan.independent.of(accent), untransformed, independent_method(options))
    if speech.transform is not None:
        return {}
    # Beside a single pass, `auto`'s feature transform would make the check too slow.
    quick = replace(options, feature_transform=options.feature_transform and passes > 1)
    return self_check(plan.start.of(accent), speech, quick)


def _decoding_passes(
    search: Recogniser, source: Source, labels: Labels, options: MethodOptions, passes: int
) -> Labels:
    """Decodes each fold with `auto`'s model of the others."""
    system, (_, base) = search.system, starting_model(source, MethodOptions())

    def adapt(last: Labels) -> HeldOutScores:
        return HeldOutScores(system, source, base, last, normalise(system, base, last), LAST_FOLDS)

    def relabel(last: Labels, scores: HeldOutScores) -> Labels:
        new = decoded(search, last, scores)
        if not lacks_transform(system, new.speaker):
            return new
        return with_fitted_transform(system, new, source.hierarchy, warp=options.warp) or new

    return alternate(labels, adapt, relabel, passes)


def _passes(labels: Labels, options: MethodOptions) -> int:
    """Unless told otherwise, given alignments stand and a first decoding is repeated."""
    if options.passes or labels.speaker.is_aligned:
        return options.passes or 1
    return _DECODING_PASSES if labels.unsupervised else METHODS[options.method].passes


def _described(source: Source, speech: Speech, profile: Profile) -> Profile:
    """The profile with its measures, and with the speaker's given transform folded into its own."""
    measures, stats = dict(profile.measures), speech.stats(source.gmms)
    if speech.frames:
        jacobian = log_jacobian(speech.transform)
        measures["log_likelihood_before"] = stats.log_likelihood / speech.frames + jacobian
        measures["log_likelihood_after"] = (
            speech.log_likelihood(source, profile) / speech.frames + jacobian
        )
    transform = compose(profile.feature_transform, speech.transform)
    return replace(
        profile,
        model=source.gmms.fingerprint,
        measures=measures,
        feature_transform=None if transform is None else transform.astype(np.float32),
    )
