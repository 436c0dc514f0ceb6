"""A speaker's proficiency score: measures of pronunciation and timing, weighted to fit ratings."""

import numpy as np

from kaldi_mel.adapt.interpolate import native_monophones, spoken
from kaldi_mel.adapt.speech import Source, Speech, state_moments
from kaldi_mel.model.arrays import Floats, run_starts, sum_by
from kaldi_mel.model.gmm import Gmms, single_gaussians
from kaldi_mel.model.prior import ScoreModel

MEASURES = ("goodness", "poor_phones", "log_frames_per_phone", "duration_spread", "pause_share")
_ACOUSTIC_SCALE = 0.5  # diagonal Gaussians are too sure of themselves
_SMALLEST_POSTERIOR = 1e-4
_POOR = -5.0  # the goodness below which a phone counts as poor


def _in_own_voice(native: Gmms, heard: Floats) -> Gmms:
    """The monophones, shifted and scaled to the mean and variance of all the speaker said.

    This takes out much of the microphone and of a child's voice, and no single phone's error.
    """
    share = heard[:, -1] / heard[:, -1].sum()
    mean, square = np.split(heard[:, :-1].sum(axis=0) / heard[:, -1].sum(), 2)
    centre = share @ native.means
    expected = share @ ((native.means - centre) ** 2 + 1 / native.precisions)
    ratio = np.maximum((square - mean**2) / expected, 1e-3)
    return single_gaussians(mean + (native.means - centre) * ratio**0.5, ratio / native.precisions)


def _frame_goodness(source: Source, speech: Speech) -> Floats:
    """The log-posterior of each frame's intended phone, among the natives' monophones."""
    hierarchy = source.hierarchy
    heard = spoken(hierarchy, state_moments(source, speech.stats(source.gmms)))
    packed = _in_own_voice(native_monophones(source.gmms, hierarchy), heard).packed[:-1]
    occupancy = sum_by(hierarchy.state_of_pdf, hierarchy.occupancy, len(packed))
    goodness = []
    for expanded, pdfs in speech.blocks():
        scores = expanded[:-1] @ (_ACOUSTIC_SCALE * packed.T) + np.log(occupancy, dtype=np.float32)
        shares = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -40))
        intended = hierarchy.phone_of_pdf[pdfs, None] == hierarchy.phone_of_state
        posteriors = (shares * intended).sum(axis=1) / shares.sum(axis=1)
        goodness.append(np.log(posteriors + _SMALLEST_POSTERIOR))
    return np.concatenate(goodness)


def measure(source: Source, speech: Speech) -> Floats:
    """The `MEASURES`, averaged over the utterances. At least one must hold speech."""
    hierarchy, rows = source.hierarchy, []
    by_utterance = np.split(_frame_goodness(source, speech), speech.bounds[1:-1])
    for pdfs, frame_goodness in zip(speech.pdfs, by_utterance, strict=True):
        starts = run_starts(hierarchy.phone_of_pdf[pdfs])
        if len(said := np.flatnonzero(~hierarchy.silent_pdf[pdfs[starts]])):
            lengths = np.diff(starts, append=len(pdfs))
            goodness = (np.add.reduceat(frame_goodness, starts) / lengths)[said]
            span = lengths[said[0] : said[-1] + 1].sum()
            timing = np.log(span / len(said)), np.log(lengths[said]).std()
            pauses = 1 - lengths[said].sum() / span
            rows.append([goodness.mean(), (goodness < _POOR).mean(), *timing, pauses])
    measures: Floats = np.mean(rows, axis=0)
    return measures


def score(model: ScoreModel, measures: Floats) -> float:
    return float(np.clip(measures @ model.slopes + model.intercept, model.lowest, model.highest))
