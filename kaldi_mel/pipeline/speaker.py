"""Adapting to one speaker: label, choose a prior, adapt, and go round again."""

from dataclasses import dataclass, replace

import numpy as np

from kaldi_mel.adapt.methods import METHODS, run_method, shortfall
from kaldi_mel.adapt.speech import Source, Speech, log_jacobian, state_moments
from kaldi_mel.assess.accent import NATIVE, accent_scores
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import nfc
from kaldi_mel.model.arrays import compose
from kaldi_mel.model.profile import Profile
from kaldi_mel.options import MethodOptions
from kaldi_mel.pipeline.labelling import Labeller
from kaldi_mel.pipeline.setup import Setup


@dataclass(frozen=True, eq=False)
class Adapted:
    source: Source
    profile: Profile
    plain: "Adapted | None" = None  # for a SAT system's final.alimdl


def check_method(setup: Setup) -> None:
    """Reads what the method needs, so that a misfit shows before the work starts."""
    name, method = setup.method.method, METHODS[setup.method.method]
    _ = (
        setup.lang,
        setup.priors,
        setup.graph_dir and setup.decoder,
        setup.system.is_sat and setup.plain.priors,
    )
    if method.needs_prior and not setup.priors:
        raise KaldiMelError(
            f"--method {name} needs an accent's prior.\nRun `kaldi-mel train-prior`, and give its output as --prior."
        )
    if method.cuts and setup.hierarchy.inner is None:
        raise KaldiMelError(
            f"--method {name} needs a hierarchy with inner mixtures.\n"
            "Give the output of `kaldi-mel prepare`, or leave out --hierarchy."
        )


def choose_accent(setup: Setup, speech: Speech, stated: str | None) -> str | None:
    """Speech decides. With none, `spk2accent` does, or else the only prior on offer."""
    priors = setup.priors
    if setup.prior_options.accent or not priors:
        return nfc(setup.prior_options.accent) or None
    if not shortfall(setup.source, speech):
        return next(
            iter(accent_scores(setup.source, list(priors.values()), speech, setup.prior_options))
        )
    if stated and (nfc(stated) in priors or stated == NATIVE):
        return nfc(stated)
    return next(iter(priors)) if len(priors) == 1 and not speech.frames else None


def adapt_speaker(labeller: Labeller, stated_accent: str | None = None) -> Adapted:
    setup, options = labeller.setup, labeller.setup.method
    speech = labeller.start(recentre=options.recentre)
    accent = choose_accent(setup, speech, stated_accent)
    source = replace(setup.source, prior=setup.priors.get(accent or ""))
    profile = run_method(source, speech, options)
    for _ in range(_passes(labeller, options) - 1):
        if not shortfall(source, speech):
            labeller.label(source.adapted(profile), profile.feature_transform)
            speech = labeller.speech()
            profile = run_method(source, speech, options)
    if setup.priors and accent is None:
        profile = replace(
            profile, notes=(*profile.notes, "no prior (nothing to choose an accent by)")
        )
    plain = None
    if setup.system.is_sat:
        other = replace(setup.plain.source, prior=setup.plain.priors.get(accent or ""))
        found = run_method(other, replace(speech, transform=None), setup.plain.method)
        plain = Adapted(
            other, replace(found, model=other.gmms.fingerprint, method="auto", accent=accent)
        )
    return Adapted(
        source,
        _described(source, speech, replace(profile, method=options.method, accent=accent)),
        plain,
    )


def _passes(labeller: Labeller, options: MethodOptions) -> int:
    """Unless told otherwise, given alignments stand and a first decoding is repeated."""
    if options.passes or any(recording.given for recording in labeller.recordings):
        return options.passes or 1
    return 2 if labeller.setup.graph_dir else METHODS[options.method].passes


def _described(source: Source, speech: Speech, profile: Profile) -> Profile:
    """The profile with its measures, and with a SAT transform folded into its own."""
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
        heard=state_moments(source, stats).astype(np.float32),
    )
