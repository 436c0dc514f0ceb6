"""From a speaker's utterances to aligned speech, with a reason for each one that is left out."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from kaldi_mel.adapt.auto.channel import channel_offset
from kaldi_mel.adapt.auto.sat import with_sat_transform
from kaldi_mel.adapt.auto.warp import best_warps
from kaldi_mel.adapt.methods import too_little_speech
from kaldi_mel.adapt.speech import Source, Speech
from kaldi_mel.errors import UnusableUtteranceError
from kaldi_mel.formats.text import nfc
from kaldi_mel.model.arrays import Floats, Ints, affine, compose
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.search.scores import Scores, scores_of
from kaldi_mel.speaker.data import FramesOf, SpeakerData, UtteranceFeatures
from kaldi_mel.speaker.searches import LabelSource, Recogniser, Transcripts
from kaldi_mel.system.constant_features import refuse_constant_features
from kaldi_mel.system.system import System

if TYPE_CHECKING:
    from kaldi_mel.search.align import Alignment, TranscriptGraph

_KEPT_GRAPHS = 100  # utterances of one speaker whose graphs wait for the next pass; bounds memory


class Labeller:
    """Finds each frame's pdf: from given alignments, from transcripts, or by decoding."""

    def __init__(self, system: System, search: LabelSource, voice: SpeakerData) -> None:
        self.system, self.search, self.voice = system, search, voice
        self.transform = voice.transform  # `start` finds one for a SAT system that has none
        self.warps: dict[str, float] = {}  # the amounts of the VTLN within the one that it found
        self.offset: Floats | None = None  # the channel's; it comes off the frames first
        self.pdfs: dict[UtteranceFeatures, Ints] = {}
        self._failed: dict[str, str] = {}
        self._unknown: dict[UtteranceFeatures, list[str]] = {}
        self._graphs: dict[UtteranceFeatures, TranscriptGraph] = {}
        self._near: dict[UtteranceFeatures, Ints | None] = {}  # where the last pass put each frame

    @property
    def is_unsupervised(self) -> bool:
        return isinstance(self.search, Recogniser)

    @property
    def finds_transform(self) -> bool:
        """Whether the model is a SAT system's, and nobody gave the speaker's transform."""
        return self.system.is_sat and self.voice.transform is None

    @property
    def used(self) -> list[UtteranceFeatures]:
        return [recording for recording in self.voice.recordings if recording in self.pdfs]

    @property
    def skipped(self) -> dict[str, str]:
        """The reason for each utterance that has no labels."""
        return dict(sorted((self.voice.unusable | self._failed).items(), key=lambda p: nfc(p[0])))

    @property
    def unknown_words(self) -> Counter[str]:
        return Counter(word for words in self._unknown.values() for word in words)

    def speech(self) -> Speech:
        """In the model's feature space."""
        used = self.used
        pdfs = [self.pdfs[recording] for recording in used]
        return Speech(
            FramesOf(used),
            pdfs,
            self.transform,
            unsupervised=self.is_unsupervised,
            offset=self.offset,
        )

    def given_speech(self) -> Speech:
        """With no transform but the one that the speaker came with."""
        return replace(self.speech(), transform=self.voice.transform)

    def start(self, hierarchy: Hierarchy, *, recentre: bool = False, warp: bool = True) -> Speech:
        """Labels with the source model. For a SAT model, also finds the speaker's transform."""
        gmms = self.system.model.gmms
        independent = self.system.independent().model.gmms
        find_transform = self.system.is_sat and self.transform is None
        self.label(independent if find_transform else gmms, given=True)
        if recentre:
            self._recentre(Source(independent, hierarchy))
        if find_transform and self.fit_transform(hierarchy, warp=warp):
            if not self.is_unsupervised:  # a decoder would only repeat itself
                self.label(gmms, given=True)
            self.transform = with_sat_transform(gmms, self.speech(), rounds=1).transform
        return self.speech()

    def fit_transform(self, hierarchy: Hierarchy, *, warp: bool) -> bool:
        """Finds a SAT system's transform afresh: VTLN, and then fMLLR. False on too little speech."""
        warps = self.system.features.warps if warp else {}
        source, speech = Source(self.system.model.gmms, hierarchy, warps=warps), self.given_speech()
        if too_little_speech(source, speech):
            return False
        self._near.clear()  # final.alimdl's path can be words away from final.mdl's best
        self.warps, matrix = best_warps(source, speech)
        self.transform = with_sat_transform(source.gmms, speech.transformed(matrix)).transform
        return True

    def _recentre(self, source: Source) -> None:
        """Only where CMVN has centred more speech than this is there an average to return to."""
        spec, speech = self.system.features, replace(self.speech(), transform=None)
        centred = spec.norm_means and not spec.skip_dims
        if (
            centred
            and 0 < speech.frames < self.voice.cmvn_frames
            and not too_little_speech(source, speech)
        ):
            self.offset = channel_offset(source, speech, spec.matrix[:, -1])

    def label(self, gmms: Gmms, extra: Floats | None = None, *, given: bool = False) -> None:
        """`extra` is a further feature transform. With `given`, given alignments stand."""
        if not self.is_unsupervised:
            self._label_each(lambda recording: self.align(recording, gmms, extra).pdfs, given=given)
        else:
            scorer = Scorer(gmms)
            self.decode(
                lambda recording: scores_of(scorer, self.frames(recording, extra)), given=given
            )

    def decode(self, scores: Callable[[UtteranceFeatures], Scores], *, given: bool = False) -> None:
        """`scores` gives a recording's log-likelihoods, in runs of shape (frames, pdfs)."""
        assert isinstance(self.search, Recogniser)
        decoder = self.search.decoder
        self._label_each(lambda recording: decoder.labels(scores(recording)), given=given)

    def _label_each(self, find: Callable[[UtteranceFeatures], Ints], *, given: bool) -> None:
        """An utterance that fails keeps the labels it had."""
        for recording in self.voice.recordings:
            is_new = recording not in self.pdfs
            if is_new and not given and recording.given is not None:
                continue
            try:
                if is_new:
                    refuse_constant_features(self.system, recording.frames)
                if given and recording.given is not None:
                    self.pdfs.setdefault(recording, recording.given)
                else:
                    self.pdfs[recording] = find(recording)
                self._failed.pop(recording.key, None)
            except UnusableUtteranceError as reason:
                if is_new:
                    self._failed[recording.key] = str(reason)

    def align(
        self, recording: UtteranceFeatures, gmms: Gmms, extra: Floats | None = None
    ) -> "Alignment":
        assert isinstance(self.search, Transcripts)
        lang = self.search.lang.for_speaker(self.voice.name)
        aligner = self.search.aligner(lang)
        if (graph := self._graphs.get(recording)) is None:
            spelled = lang.vocabulary.spell(recording.text or "")
            if unknown := [word for word, known in spelled if not known]:
                self._unknown[recording] = unknown  # also when they make the utterance unusable
            graph = aligner.compile(recording.text)
        if len(self._graphs) < _KEPT_GRAPHS:
            self._graphs[recording] = graph
        found = aligner.align(graph, gmms, self.frames(recording, extra), self._near.get(recording))
        if recording in self._graphs:
            self._near[recording] = found.sections
        return found

    def frames(self, recording: UtteranceFeatures, extra: Floats | None = None) -> Floats:
        """As the model sees them, after a further transform `extra`. Shape (frames, dim)."""
        frames = recording.frames if self.offset is None else recording.frames - self.offset
        transform = compose(extra, self.transform)
        return frames if transform is None else affine(transform, frames)
