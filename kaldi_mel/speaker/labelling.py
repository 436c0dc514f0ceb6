"""From a speaker's utterances to aligned speech, with a reason for each one that is left out.

Each function takes labels and gives new ones. None changes what it was given.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from kaldi_mel.adapt.auto.channel import channel_offset
from kaldi_mel.adapt.auto.sat import with_sat_transform
from kaldi_mel.adapt.auto.warp import best_warps
from kaldi_mel.adapt.methods import too_little_speech
from kaldi_mel.adapt.speech import Source, Speech
from kaldi_mel.errors import Reason, UnusableUtteranceError
from kaldi_mel.formats.text import nfc
from kaldi_mel.model.arrays import Floats, Ints, compose
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.search.scores import Scores
from kaldi_mel.speaker.data import FeatureSpace, FramesOf, SpeakerData, UtteranceFeatures
from kaldi_mel.speaker.searches import LabelSource, Recogniser
from kaldi_mel.system.constant_features import refuse_constant_features
from kaldi_mel.system.system import System

# From some utterances to the pdfs of each one's frames, or the reason why there are none.
_Finder = Callable[[Sequence[UtteranceFeatures]], Iterable[Ints | Reason]]


@dataclass(frozen=True, eq=False)
class Labels:
    """Each frame's pdf, for one speaker: from given alignments, from transcripts, or decoded."""

    speaker: SpeakerData
    unsupervised: bool  # they come from decoding
    space: FeatureSpace  # in which the source model sees the speaker
    warps: Mapping[str, float] = field(
        default_factory=dict
    )  # the VTLN in a transform that we found
    pdfs: Mapping[str, Ints] = field(default_factory=dict)  # by utterance, each of shape (frames,)
    failed: Mapping[str, Reason] = field(default_factory=dict)

    @property
    def used(self) -> list[UtteranceFeatures]:
        return [utterance for utterance in self.speaker.utterances if utterance.key in self.pdfs]

    @property
    def skipped(self) -> dict[str, Reason]:
        """The reason for each utterance that has no labels."""
        reasons = {**self.speaker.unusable, **self.failed}
        return dict(sorted(reasons.items(), key=lambda pair: nfc(pair[0])))

    @cached_property
    def speech(self) -> Speech:
        """In the model's feature space, without digital silence."""
        used = self.used
        return Speech(
            FramesOf(used, heard=True),
            [utterance.heard(self.pdfs[utterance.key]) for utterance in used],
            self.space.transform,
            unsupervised=self.unsupervised,
            offset=self.space.offset,
        )

    def timed_speech(self) -> Speech:
        """With digital silence, for measures of timing, to which it is a pause like any other."""
        used = self.used
        return replace(
            self.speech, utterances=FramesOf(used), pdfs=[self.pdfs[u.key] for u in used]
        )

    def given_speech(self) -> Speech:
        """With no transform but the one that the speaker came with."""
        return replace(self.speech, transform=self.speaker.transform)

    def with_transform(self, transform: Floats | None) -> "Labels":
        return replace(self, space=replace(self.space, transform=transform))


def no_labels(search: LabelSource, speaker: SpeakerData) -> Labels:
    return Labels(speaker, isinstance(search, Recogniser), FeatureSpace(speaker.transform))


def lacks_transform(system: System, speaker: SpeakerData) -> bool:
    """Whether the model is a SAT system's, and nobody gave the speaker's transform."""
    return system.is_sat and speaker.transform is None


def refuse_no_speech(system: System, utterance: UtteranceFeatures) -> None:
    """Refuses digital silence, and what is only quiet or one held sound."""
    utterance.refuse_silence()
    refuse_constant_features(system, utterance.heard(utterance.frames))


def first_labels(
    search: LabelSource,
    speaker: SpeakerData,
    hierarchy: Hierarchy,
    *,
    recentre: bool = False,
    warp: bool = True,
) -> Labels:
    """Labels with the source model. For a SAT model, also finds the speaker's transform."""
    system, finds_transform = search.system, lacks_transform(search.system, speaker)
    gmms, independent = system.model.gmms, system.independent().model.gmms
    labels = no_labels(search, speaker)
    labels = label(search, labels, independent if finds_transform else gmms, given=True)
    if recentre:
        labels = _recentred(system, labels, Source(independent, hierarchy))
    if finds_transform and (fitted := with_fitted_transform(system, labels, hierarchy, warp=warp)):
        # A decoder would only repeat itself.
        labels = fitted if labels.unsupervised else label(search, fitted, gmms, given=True)
        labels = labels.with_transform(with_sat_transform(gmms, labels.speech, rounds=1).transform)
    return labels


def with_fitted_transform(
    system: System, labels: Labels, hierarchy: Hierarchy, *, warp: bool
) -> Labels | None:
    """Finds a SAT system's transform afresh: VTLN, and then fMLLR. None on too little speech."""
    source = Source(system.model.gmms, hierarchy, warps=system.features.warps if warp else {})
    if too_little_speech(source, speech := labels.given_speech()):
        return None
    warps, matrix = best_warps(source, speech)
    transform = with_sat_transform(source.gmms, speech.transformed(matrix)).transform
    return replace(labels.with_transform(transform), warps=warps)


def _recentred(system: System, labels: Labels, source: Source) -> Labels:
    """Only where CMVN has centred more speech than this is there an average to return to."""
    spec, speech = system.features, replace(labels.speech, transform=None)
    centred = spec.norm_means and not spec.skip_dims
    is_part = 0 < speech.frames < labels.speaker.cmvn_frames
    if not (centred and is_part) or too_little_speech(source, speech):
        return labels
    offset = channel_offset(source, speech, spec.matrix[:, -1])
    return replace(labels, space=replace(labels.space, offset=offset))


def label(
    search: LabelSource,
    labels: Labels,
    gmms: Gmms,
    extra: Floats | None = None,
    *,
    given: bool = False,
) -> Labels:
    """Labels again with `gmms`, after a further transform. With `given`, given alignments stand."""
    space = replace(labels.space, transform=compose(extra, labels.space.transform))
    if isinstance(search, Recogniser):
        return decoded(search, labels, lambda u: space.scores(gmms, u), given=given)

    def find(utterances: Sequence[UtteranceFeatures]) -> Iterator[Ints | Reason]:
        for found in search.align(labels.speaker.name, utterances, gmms, space):
            yield found if isinstance(found, Reason) else found.pdfs

    return _labelled(search.system, labels, find, given=given)


def decoded(
    search: Recogniser,
    labels: Labels,
    scores: Callable[[UtteranceFeatures], Scores],
    *,
    given: bool = False,
) -> Labels:
    """Labels again by decoding each utterance's `scores`."""

    def find(utterances: Sequence[UtteranceFeatures]) -> Iterator[Ints | Reason]:
        for utterance in utterances:
            try:
                yield search.decoder.labels(scores(utterance))
            except UnusableUtteranceError as error:
                yield error.reason

    return _labelled(search.system, labels, find, given=given)


def _labelled(system: System, labels: Labels, find: _Finder, *, given: bool) -> Labels:
    """An utterance that fails keeps the labels it had."""
    pdfs, failed, wanted = dict(labels.pdfs), dict(labels.failed), []
    for utterance in labels.speaker.utterances:
        if utterance.key not in pdfs:
            if utterance.given is not None and not given:
                continue
            try:
                refuse_no_speech(system, utterance)
            except UnusableUtteranceError as error:
                failed[utterance.key] = error.reason
                continue
        if given and utterance.given is not None:
            pdfs.setdefault(utterance.key, utterance.given)
        else:
            wanted.append(utterance)
    for utterance, found in zip(wanted, find(wanted), strict=True):
        if not isinstance(found, Reason):
            pdfs[utterance.key] = found
        elif utterance.key not in pdfs:
            failed[utterance.key] = found
    return replace(labels, pdfs=pdfs, failed={k: r for k, r in failed.items() if k not in pdfs})
