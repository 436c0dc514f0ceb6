"""One speaker's model at one moment, with the normalisation that its features need."""

from dataclasses import dataclass
from functools import cached_property

from kaldi_mel.features.pipeline import cmvn_stats, usable
from kaldi_mel.model.arrays import Floats, affine
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.speaker.data import SpeakerData
from kaldi_mel.speaker.loop import Adapted
from kaldi_mel.system.system import System

SPEAKER = "speaker"  # the name of the one speaker, where a name is needed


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

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer(self.gmms)

    @property
    def has_cmvn(self) -> bool:
        return bool(self.cmvn[0, -1])

    def frames(self, raw: Floats, cmvn: Floats | None = None) -> Floats:
        """From shape (frames, raw dim) to what the mixtures score, shape (frames, dim).

        The statistics are `cmvn`, or else the model's, or else those of `raw` itself.
        """
        raw = usable(raw)
        frames = self.system.features.finish(raw, self._cmvn_for(raw) if cmvn is None else cmvn)
        return frames if self.transform is None else affine(self.transform, frames)

    def alone(self, key: str, raw: Floats, text: str | None) -> SpeakerData:
        """The speaker with only this utterance, whose features have shape (frames, raw dim)."""
        cmvn = self._cmvn_for(raw := usable(raw))
        speaker = SpeakerData(SPEAKER, float(cmvn[0, -1]), self.transform)
        speaker.add(key, self.system.features.finish(raw, cmvn), text, raw=raw)
        return speaker

    def _cmvn_for(self, raw: Floats) -> Floats:
        return self.cmvn if self.has_cmvn else cmvn_stats(raw)
