"""Reading or computing one speaker's features."""

from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from kaldi_mel.corpus.speakers import Data, Speaker, Utterance
from kaldi_mel.errors import Fault, KaldiMelError, UnusableUtteranceError
from kaldi_mel.features.pipeline import MAX_VALUE, FeatureSpec, cmvn_stats, usable
from kaldi_mel.model.arrays import Floats

# How many of a speaker's frames stay in memory. The rest are read again when needed.
CACHED_FRAMES = 100_000


@lru_cache(maxsize=1)  # the segments of a recording follow each other
def _sound(data: Data, recording: str, entry: str) -> Path | bytes:
    return data.scp("wav.scp").sound(recording, entry)


class SpeakerFeatures:
    """Loads one speaker's utterances."""

    def __init__(self, data: Data, speaker: Speaker, spec: FeatureSpec) -> None:
        self._data, self._speaker, self._spec = data, speaker, spec
        self._feats = data.scp("feats.scp")
        self._raw: dict[str, Floats] = {}
        self._finished: dict[str, Floats] = {}
        self._latest: dict[str, Floats] = {}  # the last one from audio that found no room
        self._room = CACHED_FRAMES

    def __call__(self, utterance: Utterance) -> Floats:
        if utterance.key in self._finished:
            return self._finished[utterance.key]
        features = self._spec.finish(self.raw(utterance), self.cmvn)
        if utterance.key in self._raw:
            self._finished[utterance.key] = features
        return features

    def raw(self, utterance: Utterance) -> Floats:
        for kept in (self._raw, self._latest):
            if utterance.key in kept:
                return kept[utterance.key]
        if utterance.features is not None:
            raw = self._feats.matrix(utterance.key, utterance.features)
        else:
            raw = self._computed(utterance)
        raw = usable(self._spec.truncated(raw))
        if raw.shape[1] != self._spec.raw_dim:
            raise KaldiMelError(
                f"{self._feats.path if utterance.features else self._data.path}: utterance "
                f"{utterance.key}: expected features of dimension {self._spec.raw_dim} (the model "
                f"uses {self._spec.description}), found {raw.shape[1]}.\n"
                "Make the features with the model's options, without deltas or transforms."
            )
        if len(raw) <= self._room:
            self._raw[utterance.key] = raw
            self._room -= len(raw)
        elif utterance.audio is not None:
            self._latest = {utterance.key: raw}
        return raw

    def _computed(self, utterance: Utterance) -> Floats:
        from kaldi_mel.formats.audio import audio_blocks

        front, vtln, channel = self._spec.front_end, self._spec.vtln, utterance.channel
        if channel is None and front.mel.channel >= 0:
            channel = front.mel.channel
        sound, name = self._audio(utterance)
        return front.stream(
            lambda rate: audio_blocks(sound, name, rate, utterance.span, channel),
            vtln.factor(self._speaker.name, utterance.key) if vtln else None,
        )

    def seconds(self, utterance: Utterance) -> float:
        """The length of the utterance's whole recording, or 0 if only features are at hand."""
        if utterance.audio is None:
            return 0.0
        from kaldi_mel.formats.audio import audio_seconds

        return audio_seconds(*self._audio(utterance))

    def _audio(self, utterance: Utterance) -> tuple[Path | bytes, str]:
        """The utterance's recording, and its name for messages."""
        if utterance.audio is None:
            raise UnusableUtteranceError(
                "missing from feats.scp, wav.scp or segments", Fault.MISSING_KEY
            )
        if isinstance(utterance.audio, Path):
            return utterance.audio, str(utterance.audio)
        sound = _sound(self._data, utterance.recording, utterance.audio)
        in_scp = f"{self._data.path / 'wav.scp'}: key {utterance.recording}"
        return sound, in_scp if isinstance(sound, bytes) else str(sound)

    @cached_property
    def cmvn(self) -> Floats:
        """From `cmvn.scp`, or else over all of the speaker's usable utterances."""
        shape = (2, self._spec.raw_dim + 1)
        if self._speaker.cmvn is not None:
            scp = self._data.scp("cmvn.scp")
            stats = scp.matrix(self._speaker.name, self._speaker.cmvn).astype(np.float64)
            if self._spec.truncates and stats.shape[1] > shape[1]:
                stats = np.hstack([self._spec.truncated(stats), stats[:, -1:]])
            if stats.shape != shape:
                raise KaldiMelError(
                    f"{scp.path}: speaker {self._speaker.name}: expected statistics of shape "
                    f"{shape}, found {stats.shape}.\nCompute them again, or remove the file."
                )
            if (
                stats[0, -1] >= 1
                and np.all(np.abs(stats[0]) < MAX_VALUE * stats[0, -1])
                and np.isfinite(stats).all()
            ):
                return stats
        total, utterances = np.zeros(shape), self._speaker.utterances
        if self._spec.cmvn_of_transcribed:
            untranscribed = self._data.untranscribed
            utterances = [u for u in utterances if u.key not in untranscribed] or utterances
        for utterance in utterances:
            try:
                total += cmvn_stats(self.raw(utterance))
            except UnusableUtteranceError:
                continue
        return total
