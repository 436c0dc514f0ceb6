"""The table of methods."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from kaldi_mel.adapt.auto.auto import adapt_auto
from kaldi_mel.adapt.fmllr import adapt_fmllr
from kaldi_mel.adapt.interpolate import adapt_interpolate
from kaldi_mel.adapt.map import adapt_bias, adapt_map, adapt_smap
from kaldi_mel.adapt.mel.bic import adapt_bic_mllr
from kaldi_mel.adapt.mel.mel import adapt_mel, adapt_mel_mllr
from kaldi_mel.adapt.mel.pmel import adapt_pmel, adapt_pmel_mllr
from kaldi_mel.adapt.mllr import adapt_mllr
from kaldi_mel.adapt.multiscale import adapt_multiscale
from kaldi_mel.adapt.speech import Source, Speech
from kaldi_mel.adapt.variances import with_variances
from kaldi_mel.model.profile import Profile
from kaldi_mel.options import MethodOptions

# Less speech than this says more about the sounds that were spoken than about the speaker.
MIN_SPEECH_FRAMES = 50  # half a second, which is about one word
MIN_PHONES = 3


Run = Callable[[Source, Speech, MethodOptions], Profile]


@dataclass(frozen=True)
class Method:
    run: Run
    reads: tuple[str, ...]  # its `MethodOptions`, beyond those of every method
    cuts: bool = False  # needs mixtures at the hierarchy's inner nodes
    takes_prior: bool = False  # even without `--from-accent`
    needs_prior: bool = False
    passes: int = 1  # by default, with transcripts


def _either_start(run: Run) -> Run:
    """The method, which `--from-accent` starts from the accent's model."""

    def started(source: Source, speech: Speech, options: MethodOptions) -> Profile:
        if not options.from_accent or source.prior is None:
            return run(source, speech, options)
        start = replace(source, gmms=source.adapted(Profile(on_accent=True)))
        return replace(run(start, speech, options), on_accent=True)

    return started


_EVERY = ("method", "passes", "recentre", "max_gaussians")
_AUTO = ("adapt_silence", "feature_transform", "warp", "blur", "silence_boost")
_MEANS = ("adapt_silence", "adapt_variances")
_START = (*_MEANS, "from_accent")
_MLLR = (*_MEANS, "transform", "min_count", "smoothing")
_CUT = ("adapt_variances", "min_bias_frames", "min_biases", "bias_tolerance")
_CUT_MLLR = (*_CUT, *_MLLR, "utterance_frames", "final_mllr")

METHODS = {
    "auto": Method(adapt_auto, _AUTO, takes_prior=True, passes=3),
    "mel+mllr": Method(adapt_mel_mllr, _CUT_MLLR, cuts=True),
    "mel": Method(adapt_mel, _CUT, cuts=True),
    "bic+mllr": Method(adapt_bic_mllr, (*_MLLR, "bic_penalty", "final_mllr"), cuts=True),
    "mllr": Method(_either_start(adapt_mllr), (*_START, *_MLLR)),
    "fmllr": Method(_either_start(adapt_fmllr), (*_START, *_MLLR)),
    "map": Method(_either_start(adapt_map), (*_START, "map_tau")),
    "smap": Method(_either_start(adapt_smap), (*_START, "map_tau", "phone_tau", "state_tau")),
    "bias": Method(_either_start(adapt_bias), (*_START, "min_bias_frames")),
    "multiscale": Method(adapt_multiscale, (*_MEANS, "global_bias"), takes_prior=True),
    "pmel": Method(adapt_pmel, (*_CUT, "prior_tau"), cuts=True, takes_prior=True, needs_prior=True),
    "pmel+mllr": Method(
        adapt_pmel_mllr, (*_CUT_MLLR, "prior_tau"), cuts=True, takes_prior=True, needs_prior=True
    ),
    "interpolate": Method(adapt_interpolate, (*_START, *_MLLR), takes_prior=True),
}


def options_read(options: MethodOptions) -> frozenset[str]:
    """The fields that have an effect in a run with these options."""
    read = {*_EVERY, *METHODS[options.method].reads}
    if options.adapt_variances or options.max_gaussians:
        read.add("adapt_silence")
    if not options.feature_transform:
        read.discard("warp")
    if not options.adapt_silence:
        read.discard("silence_boost")
    if options.method == "fmllr" and (options.smoothing or options.transform == "bias"):
        read.discard("min_count")
    return frozenset(read)


def uses_prior(options: MethodOptions) -> bool:
    """Whether an accent's prior has an effect in a run with these options."""
    method = METHODS[options.method]
    return method.takes_prior or (options.from_accent and "from_accent" in method.reads)


def too_little_speech(source: Source, speech: Speech) -> str:
    """Why the speech is too little to adapt on, or nothing."""
    hierarchy = source.hierarchy
    counts = speech.pdf_counts(hierarchy.num_pdfs) * ~hierarchy.silent_pdf
    phones = len(np.unique(hierarchy.phone_of_pdf[counts > 0]))
    if not speech.frames:
        return "no speech"
    needed = min(MIN_PHONES, int(np.count_nonzero(~hierarchy.silent)))
    if counts.sum() < MIN_SPEECH_FRAMES or phones < needed:
        return f"too little speech: {counts.sum():.0f} frames of {phones} phones"
    return ""


def run_method(source: Source, speech: Speech, options: MethodOptions) -> Profile:
    """The chosen method's profile, or its back-off if the speech is too little."""
    profile = _estimated(source, speech, options)
    if options.adapt_silence:
        return profile
    return replace(profile, keeps_silence=True, silence_boost=0.0)


def _estimated(source: Source, speech: Speech, options: MethodOptions) -> Profile:
    method = METHODS[options.method]
    if reason := too_little_speech(source, speech):
        alone = method.run(source, Speech([], []), options) if source.prior else Profile()
        changed = (
            alone.on_accent
            or alone.cut is not None
            or (source.prior and options.method == "multiscale")
        )
        if not changed:
            return Profile(notes=(f"source model kept ({reason})",))
        return replace(alone, notes=(f"prior alone ({reason})",))
    profile = method.run(source, speech, options)
    if options.from_accent and not profile.on_accent:
        profile = replace(profile, notes=(*profile.notes, "not started from an accent's model"))
    if options.adapt_variances and profile.log_variances is None:
        return with_variances(source, speech, profile)
    return profile
