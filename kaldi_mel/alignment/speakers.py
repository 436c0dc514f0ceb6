"""Aligning one speaker, with the model as given or adapted to them first."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from kaldi_mel.adapt.methods import METHODS
from kaldi_mel.alignment.refinement import AlignedUtterance
from kaldi_mel.corpus.speakers import Speaker
from kaldi_mel.errors import Reason
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.run.inputs import Corpus
from kaldi_mel.run.model import Model
from kaldi_mel.speaker.data import FeatureSpace
from kaldi_mel.speaker.labelling import Labels, first_labels, no_labels
from kaldi_mel.speaker.loop import Adapted, Plan, adapt_speaker
from kaldi_mel.speaker.searches import Transcripts

_MOST_PASSES = 2  # by default; on TIMIT a third costs a quarter more and gains nothing


def for_alignment(plan: Plan) -> Plan:
    passes = plan.method.passes or min(METHODS[plan.method.method].passes, _MOST_PASSES)
    return replace(plan, method=replace(plan.method, passes=passes))


@dataclass(frozen=True, eq=False)
class Ready:
    """A speaker with the model that their last pass uses."""

    speaker: Speaker
    search: Transcripts
    labels: Labels  # that the model was adapted on
    gmms: Gmms
    space: FeatureSpace
    transform: Floats | None  # for trans.JOB
    adapted: Adapted | None

    def paths(
        self, skipped: dict[str, Reason], keys: Collection[str] = ()
    ) -> Iterator[AlignedUtterance]:
        """Of all utterances, or those of `keys`. One with no path goes into `skipped`."""
        data = self.labels.speaker
        wanted = [one for one in data.utterances if not keys or one.key in keys]
        found = zip(
            wanted, self.search.align(data.name, wanted, self.gmms, self.space), strict=True
        )
        for utterance in (u for u in self.speaker.utterances if not keys or u.key in keys):
            if utterance.key in data.unusable:
                skipped[utterance.key] = data.unusable[utterance.key]
                continue
            features, path = next(found)
            if isinstance(path, Reason):
                skipped[utterance.key] = path
            else:
                frames = self.space.frames(features)
                yield AlignedUtterance(utterance, path, frames, features.raw, features.pauses)


@dataclass(frozen=True, eq=False)
class Passes:
    """What comes before each speaker's last pass."""

    model: Model
    search: Transcripts
    plan: Plan | None  # for adaptation
    hierarchy: Hierarchy | None  # of a SAT system, for its transforms

    def ready(self, corpus: Corpus, speaker: Speaker) -> Ready:
        system, search, data = self.model.system, self.search, corpus.load(speaker, keep_raw=True)
        labels, adapted = no_labels(search, data), None
        if self.plan:
            adapted, labels = adapt_speaker(self.plan, search, data)
            gmms, transform = adapted.model()
        else:
            gmms, transform = self.model.for_speaker(data.name, data.transform)
        space = FeatureSpace(transform)  # the channel's offset is no part of an adapted model
        if not self.plan and self.hierarchy and transform is None:
            transform = first_labels(search, data, self.hierarchy).space.transform
            if transform is not None and not system.mfa:  # `mfa align` keeps to final.alimdl
                gmms, space = system.model.gmms, FeatureSpace(transform)
        return Ready(speaker, search, labels, gmms, space, transform, adapted)
