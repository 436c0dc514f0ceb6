"""Adapting under a budget: the model is shrunk first, and adapted after.

The feature transform, the variances and the weights then suit the Gaussians that are kept. From
an accent's model, `mel/readapting.py` alone does better: by two points on held-out learners.
"""

from dataclasses import replace

import numpy as np

from kaldi_mel.adapt.auto.auto import adapt_auto, estimate, widths_of
from kaldi_mel.adapt.mel.budget import shrunk
from kaldi_mel.adapt.methods import run_method, too_little_speech
from kaldi_mel.adapt.speech import Source, Speech
from kaldi_mel.model.profile import Profile
from kaldi_mel.options import MethodOptions


def run_within_budget(source: Source, speech: Speech, options: MethodOptions) -> Profile:
    """As `run_method`. Under `auto` with `max_gaussians` and no prior, the profile comes shrunk.

    It also holds the whole model's adaptation under the same feature transform, for other sizes.
    """
    budget, start = options.max_gaussians, Profile()
    applies = options.method == "auto" and options.adapt_silence and source.prior is None
    if budget is not None and applies and not too_little_speech(source, speech):
        start = shrunk(source, start, budget)
    if (clusters := start.clusters) is None:
        return run_method(source, speech, options)

    # The frames of tied pdfs all go to one of them, whose mixture then serves the rest.
    standing = clusters.busiest[np.unique(clusters.cut, return_inverse=True)[1]]
    tied = replace(speech, pdfs=[standing[pdfs] for pdfs in speech.pdfs])
    small = replace(source, gmms=source.adapted(start))
    own = adapt_auto(small, tied, options)

    moved = speech.transformed(own.feature_transform)
    widths = widths_of(source, source, moved)
    whole = estimate(source, moved, widths, replace(options, feature_transform=False))
    return replace(
        whole,
        unsupervised=own.unsupervised,
        feature_transform=own.feature_transform,
        measures=own.measures,
        budget=budget,
        clusters=replace(clusters, mixtures=small.adapted(own, clusters.busiest)),
    )
