"""Whether adapting on some of a speaker's utterances helps with their others.

The method runs once more, on the first utterances alone, and is tested on the last ones. That
shows a label that covers different voices, a method that overfits, or a prior that does not fit.
It cannot show that a label mixes voices which all differ from the model in one way, as learners
of one accent do: adapting to the mixture then helps each of them.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kaldi_mel.adapt.methods import run_method, too_little_speech
from kaldi_mel.adapt.speech import Source, Speech, log_jacobian
from kaldi_mel.console import counted, log
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.options import MethodOptions

# With fewer utterances or frames, the gain is mostly noise. Set by hand.
_LEAST_UTTERANCES, _LEAST_FRAMES = 4, 1000
# Shares of the frames. They are small so that the check adds little to the time.
_TESTED, _ESTIMATED_BY_AUTO = 1 / 4, 1 / 3
_ESTIMATED = 2 / 3  # the other methods overfit on less: at 1/3, MLLR lost on 7 of 31 learners
_MOST_FRAMES = 6000  # of all, beyond which the two parts stop growing


def self_check(source: Source, speech: Speech, options: MethodOptions) -> dict[str, float]:
    """`held_out_gain`, in nats a frame of speech, or nothing if there is too little to tell.

    The labels must be the source model's: an adapted model's would have seen the tested speech.
    """
    if len(speech.pdfs) < _LEAST_UTTERANCES or speech.frames < _LEAST_FRAMES:
        return {}
    bounds, size = speech.bounds, min(speech.frames, _MOST_FRAMES)
    share = _ESTIMATED_BY_AUTO if options.method == "auto" else _ESTIMATED
    stop = min(round(share * size), int(bounds[-2]))
    clear = int(bounds[np.searchsorted(bounds, stop)])  # no utterance is in both parts
    first = speech.within((0, stop))
    last = speech.within((max(speech.frames - round(_TESTED * size), clear), speech.frames))
    if too_little_speech(source, first) or too_little_speech(source, last):
        return {}
    profile = run_method(source, first, options)
    last, seen = last.renumbered(source.gmms.num_pdfs)
    silent = source.hierarchy.silent_pdf[seen]  # it would tell only of the room
    last = replace(last, pdfs=[np.where(silent[pdfs], -1, pdfs) for pdfs in last.pdfs])
    widens = profile.log_variances is not None or profile.feature_transform is not None
    moved = last.transformed(profile.feature_transform)
    after = _fit(source.adapted(profile, seen), moved, rescaled=widens)
    return {"held_out_gain": after - _fit(source.gmms.select(seen), last, rescaled=widens)}


def fails_self_check(measures: Mapping[str, float]) -> bool:
    return measures.get("held_out_gain", 1) <= 0


def warn_of_no_gain(speakers: Sequence[str]) -> None:
    """`speakers` are those who failed the check."""
    if speakers:
        log.warning(
            "no gain in likelihood on held-out utterances for %s, such as %s: adapting may add errors.\n"
            "Check that each speaker's label holds one voice, and that the transcripts fit.",
            counted(len(speakers), "speaker"),
            speakers[0],
        )


def _fit(gmms: Gmms, speech: Speech, *, rescaled: bool) -> float:
    """A frame's log-likelihood, perhaps with all variances scaled by the factor that fits best.

    Wider variances would raise the likelihood of any strange voice, and so hide a wrong label.
    """
    stats = speech.stats(gmms)
    frames = float(stats.counts.sum())
    fit = stats.log_likelihood / frames + log_jacobian(speech.transform)
    if not rescaled:
        return fit
    errors = stats.scatter(gmms.means[stats.gaussians]) * gmms.precisions[stats.gaussians]
    scale = max(float(errors.sum()) / frames / gmms.dim, 1e-6)
    return fit + gmms.dim / 2 * (scale - 1 - math.log(scale))
