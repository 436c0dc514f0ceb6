"""One speaker's model at one moment, with the normalisation that its features need."""

from dataclasses import dataclass
from functools import cached_property

from kaldi_mel.errors import UnusableUtteranceError
from kaldi_mel.live.heard import Heard, speaker_cmvn, speaker_data
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.search.scores import Run
from kaldi_mel.speaker.data import FeatureSpace, SpeakerData, UtteranceFeatures
from kaldi_mel.speaker.loop import Adapted
from kaldi_mel.system.system import System


@dataclass(frozen=True, eq=False)
class SpeakerModel:
    system: System
    adapted: Adapted
    cmvn: Floats  # (2, raw dim + 1); all zeros if nothing was heard or given

    @cached_property
    def _parts(self) -> tuple[Gmms, Floats | None]:
        return self.adapted.model()

    @property
    def gmms(self) -> Gmms:
        return self._parts[0]

    @property
    def transform(self) -> Floats | None:
        """Shape (dim, dim + 1)."""
        return self._parts[1]

    @property
    def has_cmvn(self) -> bool:
        return bool(self.cmvn[0, -1])

    @property
    def is_adapted(self) -> bool:
        """Whether the mixtures differ from the source's."""
        sources = (self.system.model.gmms, self.system.independent_gmms)
        return all(self.gmms is not gmms for gmms in sources)

    def alone(self, heard: Heard) -> SpeakerData:
        """The speaker with only this utterance. If the model has no statistics, it gives its own."""
        spec = self.system.features
        cmvn = self.cmvn if self.has_cmvn else speaker_cmvn(spec, [heard], None)
        return speaker_data(spec, [heard], cmvn, self.transform)

    def run(self, raw: Floats) -> Run:
        """The scores of a whole utterance, of shape (frames, raw dim)."""
        utterance = only_utterance(self.alone(Heard("", raw)))
        return Run(self.gmms, FeatureSpace(self.transform).frames(utterance), utterance.pauses)


def only_utterance(speaker: SpeakerData) -> UtteranceFeatures:
    for reason in speaker.unusable.values():
        raise UnusableUtteranceError(reason, reason.fault)
    return speaker.utterances[0]
