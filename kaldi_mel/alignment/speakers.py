"""Aligning one speaker, with the model as given or adapted to them first."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from kaldi_mel.adapt.methods import METHODS
from kaldi_mel.alignment.refinement import AlignedUtterance
from kaldi_mel.corpus.speakers import Speaker
from kaldi_mel.errors import UnusableUtteranceError
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.run.inputs import Corpus
from kaldi_mel.run.model import Model
from kaldi_mel.speaker.labelling import Labeller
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
    labeller: Labeller
    gmms: Gmms
    transform: Floats | None  # for trans.JOB
    adapted: Adapted | None

    def paths(
        self, skipped: dict[str, str], keys: Collection[str] = ()
    ) -> Iterator[AlignedUtterance]:
        """Of all utterances, or those of `keys`. One with no path goes into `skipped`."""
        voice = self.labeller.voice
        recordings = {recording.key: recording for recording in voice.recordings}
        for utterance in self.speaker.utterances:
            if keys and utterance.key not in keys:
                continue
            if (recording := recordings.get(utterance.key)) is None:
                skipped[utterance.key] = voice.unusable[utterance.key]
                continue
            try:
                alignment = self.labeller.align(recording, self.gmms)
            except UnusableUtteranceError as reason:
                skipped[utterance.key] = str(reason)
                continue
            yield AlignedUtterance(
                utterance, alignment, self.labeller.frames(recording), recording.raw
            )


@dataclass(frozen=True, eq=False)
class Passes:
    """What comes before each speaker's last pass."""

    model: Model
    search: Transcripts
    plan: Plan | None  # for adaptation
    hierarchy: Hierarchy | None  # of a SAT system, for its transforms

    def ready(self, corpus: Corpus, speaker: Speaker) -> Ready:
        system, voice = self.model.system, corpus.voice(speaker, keep_raw=True)
        labeller = Labeller(system, self.search, voice)
        if self.plan:
            adapted = adapt_speaker(self.plan, labeller)
            gmms, labeller.transform = adapted.model()
            labeller.offset = None  # it is no part of the adapted model
            return Ready(speaker, labeller, gmms, labeller.transform, adapted)
        gmms, labeller.transform = self.model.for_speaker(voice.name, voice.transform)
        if not self.hierarchy or labeller.transform is not None:
            return Ready(speaker, labeller, gmms, labeller.transform, None)
        transform = labeller.start(self.hierarchy).transform
        if system.mfa:  # `mfa align` makes one pass, with final.alimdl
            labeller.transform = None
        elif transform is not None:
            gmms = system.model.gmms
        return Ready(speaker, labeller, gmms, transform, None)
