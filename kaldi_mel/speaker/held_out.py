"""Cross-validated adaptation, for labels that come from decoding.

A model that is adapted on an utterance's own hypothesis learns its errors and repeats them. So
the speaker's speech is cut into folds, and each is scored by a model adapted on the others.
"""

from dataclasses import dataclass, replace

import numpy as np

from kaldi_mel.adapt.auto.auto import Widths, estimate, widths_of
from kaldi_mel.adapt.auto.sat import with_sat_transform
from kaldi_mel.adapt.auto.warp import best_warps
from kaldi_mel.adapt.methods import too_little_speech
from kaldi_mel.adapt.speech import Source, Speech, spoken_fit
from kaldi_mel.model.arrays import Floats, Ints, compose
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.options import MethodOptions
from kaldi_mel.search.scores import Scores
from kaldi_mel.speaker.data import FeatureSpace, UtteranceFeatures
from kaldi_mel.speaker.labelling import Labels, lacks_transform
from kaldi_mel.system.system import System

# Chosen on held-out learners, where ten folds gave 1.4 points over three.
LAST_FOLDS = 10  # for the pass that gives the words
EARLY_FOLDS = 4  # for those that give only labels
_LEAST_PIECE = 200  # frames; a shorter piece of an utterance is no fold. Set by hand
_IN_THE_MODEL = MethodOptions(feature_transform=False)


@dataclass(frozen=True, eq=False)
class Normalisation:
    """What all of a speaker's folds share. Both have shape (dim, dim + 1), and may be None."""

    warp: Floats | None  # VTLN and speaking rate, after any given transform
    transform: Floats | None  # all that the frames go through, with a SAT system's fMLLR


def normalise(system: System, base: Source, labels: Labels) -> Normalisation:
    """The transforms under which all of the speaker's speech fits `base`."""
    speech = labels.given_speech()
    if too_little_speech(base, speech):
        return Normalisation(None, speech.transform)
    finds_transform = lacks_transform(system, labels.speaker)
    warps = {} if system.is_sat and not finds_transform else system.features.warps
    _, warp = best_warps(replace(base, warps=warps), speech)
    speech = speech.transformed(warp)
    if finds_transform:
        speech = with_sat_transform(base.gmms, speech)
    return Normalisation(warp, speech.transform)


def fold_edges(bounds: Ints, folds: int) -> list[int]:
    """The first frame of each fold, and the total, from those of the utterances.

    Folds are runs of whole utterances. One that holds over a third of the speech is cut up.
    """
    total, cuts = int(bounds[-1]), [0]
    for low, high in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        pieces = (
            (high - low) // max(total // folds, _LEAST_PIECE) if 3 * (high - low) > total else 1
        )
        cuts += np.linspace(low, high, max(pieces, 1) + 1).astype(int)[1:].tolist()
    if len(cuts) - 1 > folds:
        even = np.linspace(0, total, folds + 1)
        cuts = [cuts[index] for index in np.abs(even[:, None] - cuts).argmin(axis=1)]
    return sorted(set(cuts))


def held_out_fit(source: Source, base: Source, speech: Speech) -> float:
    """The log-likelihood of a frame of speech, when `base` is adapted on the other half."""
    widths, middle, total = widths_of(source, base, speech), speech.frames // 2, 0.0
    for span in ((0, middle), (middle, speech.frames)):
        profile = estimate(base, speech.without(*span), widths, _IN_THE_MODEL)
        held, seen = speech.within(span).renumbered(base.gmms.num_pdfs)
        total += spoken_fit(base.adapted(profile, seen), base.hierarchy.silent_pdf[seen], held)
    return total / 2


class HeldOutScores:
    """Scores each utterance by `base`, adapted on the other folds. One model is held at a time."""

    def __init__(
        self,
        system: System,
        source: Source,
        base: Source,
        labels: Labels,
        found: Normalisation,
        folds: int,
    ) -> None:
        self._system, self._source, self._base = system, source, base
        self._finds_transform = lacks_transform(system, labels.speaker)
        self._offset = labels.space.offset
        speech = labels.given_speech()
        self._warped = speech.transformed(found.warp)
        self._whole = replace(speech, transform=found.transform)
        self._first_frame = dict(zip(labels.used, speech.bounds.tolist(), strict=False))
        self._edges = fold_edges(speech.bounds, folds)
        self._widths: Widths | None = None
        self._last: tuple[int, Gmms, Floats | None] | None = None

    def __call__(self, utterance: UtteranceFeatures) -> Scores:
        if (first := self._first_frame.get(utterance)) is None:  # it is in no fold, so any serves
            yield from self._scores(self._last[0] if self._last else 0, utterance)
            return
        for fold, (low, high) in enumerate(zip(self._edges, self._edges[1:], strict=False)):
            start, stop = (utterance.frame_after(edge - first) for edge in (low, high))
            if start < stop:
                yield from self._scores(fold, utterance.part(slice(start, stop)))

    def _scores(self, fold: int, utterance: UtteranceFeatures) -> Scores:
        if self._last is None or self._last[0] != fold:
            self._last = fold, *self._model(fold)
        _, gmms, transform = self._last
        return FeatureSpace(transform, self._offset).scores(gmms, utterance)

    def _model(self, fold: int) -> tuple[Gmms, Floats | None]:
        base = self._base
        if too_little_speech(base, self._whole):
            independent = self._system.independent().model.gmms
            return independent if self._finds_transform else base.gmms, self._whole.transform
        self._widths = self._widths or widths_of(self._source, base, self._whole)
        others = self._warped.without(*self._edges[fold : fold + 2])
        if too_little_speech(base, others):
            return base.gmms, self._whole.transform
        if self._finds_transform:
            others = with_sat_transform(base.gmms, others)
        options = MethodOptions(feature_transform=not self._finds_transform)
        profile = estimate(base, others, self._widths, options)
        return base.adapted(profile), compose(profile.feature_transform, others.transform)
