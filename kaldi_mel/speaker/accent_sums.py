"""What one speaker adds to an accent's prior, and the prior that the sums give."""

from dataclasses import dataclass, field, replace

import numpy as np

from kaldi_mel.adapt.auto.warp import best_warps
from kaldi_mel.adapt.biases import bias_samples
from kaldi_mel.adapt.multiscale import class_observations, untrained_process
from kaldi_mel.adapt.speech import Source, Speech, state_moments
from kaldi_mel.assess.accent import BIAS_FRAMES
from kaldi_mel.errors import Reason
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.gmm import Gmms, single_gaussians
from kaldi_mel.model.hierarchy import state_gaussians
from kaldi_mel.model.prior import Prior
from kaldi_mel.model.stats import Stats, no_stats
from kaldi_mel.speaker.data import SpeakerData
from kaldi_mel.speaker.labelling import Labels, first_labels, label, no_labels
from kaldi_mel.speaker.searches import LabelSource
from kaldi_mel.train.accent_model import accent_model, map_update
from kaldi_mel.train.bias_prior import bias_priors
from kaldi_mel.train.tree_process import train_process

_MONOPHONE_TAU = 10  # frames that a native monophone is worth; the usual value of Kaldi's MAP


@dataclass(frozen=True, eq=False)
class SpeakerSample:
    """What is kept of one speaker, to learn how speakers of the accent differ."""

    biases: Floats  # (phones, 2 dim + 1)
    classes: Floats  # (2, classes, dim): see `class_observations`


@dataclass(frozen=True, eq=False)
class AccentSums:
    stats: Stats
    warped: Stats  # of the speech after each speaker's own VTLN; empty if the features have none
    samples: tuple[SpeakerSample, ...] = ()
    speakers: int = 0
    used: tuple[str, ...] = ()  # utterances
    skipped: dict[str, Reason] = field(default_factory=dict)
    unsupervised: bool = False  # the labels came from decoding

    def __add__(self, other: "AccentSums") -> "AccentSums":
        return AccentSums(
            self.stats + other.stats,
            self.warped + other.warped,
            self.samples + other.samples,
            self.speakers + other.speakers,
            self.used + other.used,
            self.skipped | other.skipped,
            self.unsupervised or other.unsupervised,
        )


def no_sums(dim: int) -> AccentSums:
    return AccentSums(no_stats(dim), no_stats(dim))


def speaker_sums(
    source: Source,
    last: Prior | None,
    search: LabelSource,
    speaker: SpeakerData,
    weight: float,
    *,
    independent: bool,
    sample_classes: int | None,
) -> AccentSums:
    """The E step for one speaker, under the `last` round's model or else under the source.

    `independent` is for a SAT system's final.alimdl. With `sample_classes`, the speaker is also a
    sample of how the accent's speakers differ, on a multiscale tree of that many leaves.
    """
    labels = no_labels(search, speaker)
    if last is None or search.system.is_sat or speaker.is_aligned:
        labels = first_labels(search, speaker, source.hierarchy)
    if independent:
        labels = labels.with_transform(None)
    gmms = source.gmms if last is None else last.gmms
    if last is not None and not labels.unsupervised:
        labels = label(search, labels, gmms)
    speech = labels.speech
    stats = speech.stats(gmms)
    warped, labels = _warped_stats(source, last, search, labels)
    is_sample = sample_classes is not None and speech.frames > 0
    return AccentSums(
        _weighted(stats, weight),
        _weighted(warped, weight),
        samples=(_sample(source, speech, sample_classes or 0),) if is_sample else (),
        speakers=int(speech.frames > 0),
        used=tuple(utterance.key for utterance in labels.used),
        skipped=labels.skipped,
        unsupervised=labels.unsupervised,
    )


def _weighted(stats: Stats, weight: float) -> Stats:
    return Stats(stats.gaussians, weight * stats.moments, weight * stats.log_likelihood)


def _warped_stats(
    source: Source, last: Prior | None, search: LabelSource, labels: Labels
) -> tuple[Stats, Labels]:
    """Warps and aligns for the last round's model of warped speech, as `adapt` will."""
    gmms = (last and last.warped_gmms) or source.gmms
    _, warp = best_warps(replace(source, gmms=gmms), labels.speech)
    if warp is None:
        return no_stats(gmms.dim), labels
    if last and not labels.unsupervised:
        labels = label(search, labels, gmms, warp)
    return labels.speech.transformed(warp).stats(gmms), labels


def _sample(source: Source, speech: Speech, classes: int) -> SpeakerSample:
    hierarchy = source.hierarchy
    biases = bias_samples(source, speech.stats(source.gmms, dominant=True), BIAS_FRAMES)
    return SpeakerSample(
        biases.moments(hierarchy.phone_of_pdf, len(hierarchy.phones)),
        class_observations(source, untrained_process(source, classes), speech.stats(source.gmms)),
    )


def first_prior(source: Source, accent: str, total: AccentSums, classes: int) -> Prior:
    """From the first round's sums, which must hold a sample."""
    hierarchy = source.hierarchy
    biases, signature = bias_priors(source, np.array([sample.biases for sample in total.samples]))
    observed = np.array([sample.classes for sample in total.samples])
    native = single_gaussians(
        *state_gaussians(source.gmms, hierarchy.state_of_pdf, hierarchy.occupancy)
    )
    states = Stats(np.arange(native.num_pdfs), state_moments(source, total.stats))
    return Prior(
        model=source.gmms.fingerprint,
        hierarchy=hierarchy.shape,
        accent=accent,
        speakers=total.speakers,
        frames=round(total.stats.counts.sum()),
        biases=biases,
        signature=signature,
        process=train_process(untrained_process(source, classes), observed),
        monophones=map_update(native, states, _MONOPHONE_TAU),
        gmms=accent_model(source, total.stats, unsupervised=total.unsupervised),
        warped_gmms=_warped_model(source, total),
        occupancy=_occupancy(source.gmms, total.stats),
    )


def next_prior(source: Source, last: Prior, total: AccentSums) -> Prior:
    """The M step of a later round, which moves only the accent's models."""
    gmms = accent_model(source, total.stats, unsupervised=total.unsupervised)
    warped, occupancy = _warped_model(source, total), _occupancy(source.gmms, total.stats)
    return replace(last, gmms=gmms, warped_gmms=warped, occupancy=occupancy)


def _occupancy(gmms: Gmms, stats: Stats) -> Floats:
    """The frames of each pdf. Shape (pdfs,)."""
    return np.bincount(gmms.pdf_of[stats.gaussians], stats.counts, gmms.num_pdfs).astype(np.float32)


def _warped_model(source: Source, total: AccentSums) -> Gmms | None:
    return (
        accent_model(source, total.warped, unsupervised=total.unsupervised)
        if len(total.warped.gaussians)
        else None
    )
