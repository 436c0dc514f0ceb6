"""The speech that is remembered of one speaker, and the model that follows from it.

At first all of it is kept, and each model labels it afresh, as `adapt` does. Once there is too much
for that, the labels are settled. From then on an utterance is labelled once, as it comes, by the
model of earlier speech, and the oldest speech is forgotten. A model is then one estimate.

Every model is a function of the `Memory` alone. So it does not matter when models were asked for,
or whether the memory was saved and loaded in between.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.live.heard import Heard, covering, speaker_cmvn, speaker_data
from kaldi_mel.live.model import SpeakerModel
from kaldi_mel.model.arrays import Floats
from kaldi_mel.speaker.labelling import Labels, label, no_labels
from kaldi_mel.speaker.loop import Plan, adapt_speaker
from kaldi_mel.speaker.record import Record, size_record, speaker_record, speech_seconds
from kaldi_mel.speaker.searches import LabelSource, Recogniser

MOST_FRAMES = 36_000  # six minutes
MOST_DECODED = 12_000  # frames that are labelled afresh, where that takes passes of decoding
_MOST_BYTES = 4_500_000  # of features and labels, which makes it fewer frames of wide features
_TURNOVER = 1 / 6  # of the most frames: so many come before the labelling model is made again
_LEAST_ROOM = 50  # frames that even an empty utterance counts for, as its key is kept


@dataclass(frozen=True, eq=False)
class Memory:
    utterances: tuple[Heard, ...] = ()  # oldest first
    added: int = 0  # utterances, with those that were forgotten
    forgotten: int = 0  # frames
    # The first so many utterances make the model that labels a new one. None until labels settle.
    basis: int | None = None


class Learner:
    """Takes one speaker's utterances, and gives their model at any time."""

    def __init__(
        self, plan: Plan, search: LabelSource, transform: Floats | None, cmvn: Floats | None
    ) -> None:
        """`transform`, of shape (dim, dim + 1), is one that the source model expects.

        `cmvn`, of shape (2, raw dim + 1), replaces the statistics of the remembered speech.
        """
        self.plan, self.cmvn, self.memory = plan, cmvn, Memory()
        self._search, self._transform, self.system = search, transform, search.system
        self._most = min(MOST_FRAMES, _MOST_BYTES // (4 * self.system.features.raw_dim + 4))
        self._labelling: tuple[tuple[Heard, ...], SpeakerModel] | None = None

    def add(self, heard: Heard) -> None:
        """If this fails or is interrupted, the memory is as it was."""
        memory = self.memory
        if any(heard.key == other.key for other in memory.utterances):
            raise KaldiMelError(f"duplicate key {heard.key}: expected each utterance once.")
        if memory.basis is not None:
            heard = self._labelled(heard, memory.utterances[: memory.basis])
        memory = replace(memory, utterances=(*memory.utterances, heard), added=memory.added + 1)
        if memory.basis is None:
            most = MOST_DECODED if isinstance(self._search, Recogniser) else MOST_FRAMES
            if _room(memory.utterances) > min(most, self._most):
                labels = self._adapted(memory.utterances, settled=False)[1]
                settled = tuple(_settled(one, labels) for one in memory.utterances)
                memory = self._turned_over(replace(memory, utterances=settled))
        elif _room(memory.utterances[memory.basis :]) > _TURNOVER * self._most:
            memory = self._turned_over(memory)
        self.memory = memory

    def model(self) -> tuple[SpeakerModel, Record]:
        memory = self.memory
        model, labels = self._adapted(memory.utterances, settled=memory.basis is not None)
        record = speaker_record(self._search, labels, model.adapted.profile)
        if memory.forgotten:
            seconds = speech_seconds(self.system, memory.forgotten)
            record["back_offs"].append(f"latest speech only (the first {seconds:.0f} s forgotten)")
        return model, record | size_record(self.system, model.adapted)

    def _turned_over(self, memory: Memory) -> Memory:
        """Makes room for the next utterances, which the model of all the rest will label."""
        kept = _latest(memory.utterances, round((1 - _TURNOVER) * self._most))
        lost = sum(len(one.raw) for one in memory.utterances) - sum(len(one.raw) for one in kept)
        return replace(memory, utterances=kept, forgotten=memory.forgotten + lost, basis=len(kept))

    def _labelled(self, heard: Heard, basis: tuple[Heard, ...]) -> Heard:
        if heard.pdfs is not None:
            return heard
        if self._labelling is None or self._labelling[0] != basis:
            self._labelling = basis, self._adapted(basis, settled=True)[0]
        model = self._labelling[1]
        unlabelled = no_labels(self._search, model.alone(heard))
        return _settled(heard, label(covering(self._search, [heard]), unlabelled, model.gmms))

    def _adapted(
        self, utterances: Sequence[Heard], *, settled: bool
    ) -> tuple[SpeakerModel, Labels]:
        spec, plan = self.system.features, self.plan
        cmvn = speaker_cmvn(spec, utterances, self.cmvn)
        speaker = speaker_data(spec, utterances, cmvn, self._transform)
        if settled:
            plan = replace(plan, method=replace(plan.method, passes=1))
        adapted, labels = adapt_speaker(plan, covering(self._search, utterances), speaker)
        return SpeakerModel(self.system, adapted, cmvn), labels


def _room(utterances: Sequence[Heard]) -> int:
    return sum(max(len(one.raw), _LEAST_ROOM) for one in utterances)


def _settled(heard: Heard, labels: Labels) -> Heard:
    if heard.key in labels.pdfs:
        return Heard(heard.key, heard.raw, None, labels.pdfs[heard.key].astype(np.int32))
    return Heard(heard.key, heard.raw[:0].copy(), reason=str(labels.skipped[heard.key]))


def _latest(utterances: Sequence[Heard], room: int) -> tuple[Heard, ...]:
    """The last `room` frames of settled speech. The utterance at the edge loses its start."""
    kept = []
    for one in reversed(utterances):
        if room < _LEAST_ROOM:
            break
        if len(one.raw) > room and one.pdfs is not None:
            one = replace(one, raw=one.raw[-room:].copy(), pdfs=one.pdfs[-room:].copy())
        kept.append(one)
        room -= _room([one])
    return tuple(reversed(kept))
