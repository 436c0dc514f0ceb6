"""One utterance's words and phones with times, as `align` finds them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from kaldi_mel.alignment.pieces import Placed
from kaldi_mel.alignment.refinement import AlignedUtterance, Refinement
from kaldi_mel.alignment.tables import scored
from kaldi_mel.boundaries.confidence import typical_goodness
from kaldi_mel.corpus.speakers import Utterance
from kaldi_mel.errors import Reason, UnusableUtteranceError
from kaldi_mel.live.heard import SPEAKER, Heard, covering
from kaldi_mel.live.model import SpeakerModel, only_utterance
from kaldi_mel.live.results import Alignment, Interval, intervals_of
from kaldi_mel.model.arrays import Floats
from kaldi_mel.speaker.data import FeatureSpace
from kaldi_mel.speaker.labelling import first_labels, lacks_transform
from kaldi_mel.speaker.searches import Transcripts


class UtteranceAligner:
    """Keeps what does not change from one utterance to the next."""

    def __init__(self, search: Transcripts, transform: Floats | None) -> None:
        """`transform`, of shape (dim, dim + 1), is one that the source model expects."""
        system = search.system.independent() if transform is None else search.system
        self._search, self._unadapted = search, (system.model.gmms, FeatureSpace(transform))

    @cached_property
    def _refinement(self) -> Refinement:
        return Refinement(self._search.system, self._search.lang, refine=True)

    def align(self, model: SpeakerModel, raw: Floats, text: str) -> Alignment:
        """`raw` has shape (frames, raw dim). Every word is demanded, and nothing else."""
        heard, system, refinement = Heard("utterance", raw, text), model.system, self._refinement
        search, speaker = covering(self._search, [heard]), model.alone(heard)
        features, gmms, space = only_utterance(speaker), model.gmms, FeatureSpace(model.transform)
        if lacks_transform(system, speaker) and not system.mfa:  # MFA keeps to final.alimdl
            source = model.adapted.source
            own = first_labels(search, speaker, source.hierarchy).space
            if own.transform is not None:
                gmms, space = source.adapted(model.adapted.profile), own
        (path,) = search.align(SPEAKER, [features], gmms, space)
        if isinstance(path, Reason):
            raise UnusableUtteranceError(path, path.fault)
        utterance = Utterance(features.key, text)
        unadapted, before = None, None
        if model.is_adapted:
            unadapted, before = self._unadapted[0], self._unadapted[1].frames(features)
        frames = space.frames(features)
        one = AlignedUtterance(utterance, path, frames, features.raw, features.pauses, before)
        (timed,) = refinement([one], gmms, unadapted)
        means = timed.goodness.mean[~timed.pause]
        typical, placed = typical_goodness(means[~np.isnan(means)]), Placed(features, path.words)
        found = scored(timed, placed, timed.edges, refinement.phone_set.names, SPEAKER, typical)
        return Alignment(
            _intervals(found.words, found.word_confidences),
            _intervals(found.phones, found.phone_confidences),
            tuple(search.unknown_words(speaker)),
        )


def _intervals(
    tier: Sequence[tuple[float, float, str]], confidences: Sequence[float]
) -> tuple[Interval, ...]:
    return intervals_of((*one, value) for one, value in zip(tier, confidences, strict=True))
