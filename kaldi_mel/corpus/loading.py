"""Reading or computing one speaker's features."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kaldi_mel.console import log
from kaldi_mel.corpus.speakers import Data, Speaker, Utterance
from kaldi_mel.corpus.spool import Spool
from kaldi_mel.errors import Fault, KaldiMelError, UnusableUtteranceError
from kaldi_mel.features.pipeline import MAX_VALUE, FeatureSpec, cmvn_stats, usable
from kaldi_mel.features.silence import fill_silence, without_silence
from kaldi_mel.model.arrays import Bools, Floats

# How many of a speaker's frames stay in memory. The rest are read again, or wait in a file.
_HELD_FRAMES = 100_000
_TRIAL_SECONDS = 10
# With less digital silence than this, cmvn.scp stands, and the features stay those of Kaldi's steps.
HARMLESS_SHARE = 0.01


@lru_cache(maxsize=1)  # the segments of a recording follow each other
def _sound(data: Data, recording: str, entry: str) -> Path | bytes:
    return data.scp("wav.scp").sound(recording, entry)


class _Raw(NamedTuple):
    frames: Floats  # (frames, raw_dim), with the background in place of digital silence
    muted: Bools | None  # (frames,), where that was
    muted_stats: Floats | None  # (2, raw_dim + 1), of what stood there


class SpeakerFeatures:
    """Loads one speaker's utterances."""

    def __init__(self, data: Data, speaker: Speaker, spec: FeatureSpec) -> None:
        self._data, self._speaker, self._spec = data, speaker, spec
        self._feats = data.scp("feats.scp")
        self._spool, self._held = Spool(_HELD_FRAMES), 0
        self._spooled: dict[str, tuple[int, Bools | None, Floats | None]] = {}
        self._latest: dict[str, _Raw] = {}

    def __call__(self, utterance: Utterance) -> Floats:
        cmvn = self.cmvn
        return self._spec.finish(self.raw(utterance), cmvn)

    def try_out(self, utterance: Utterance) -> None:
        """Raises what loading would, as far as the first seconds of a recording can tell."""
        if utterance.features is None:
            start, end = utterance.span or (0, -1)
            end = start + _TRIAL_SECONDS if end < 0 else min(end, start + _TRIAL_SECONDS)
            utterance = replace(utterance, span=(start, end))
        self._read(utterance)

    def raw(self, utterance: Utterance) -> Floats:
        """Shape (frames, raw_dim), with the utterance's background in place of digital silence."""
        return self._loaded(utterance).frames

    def muted(self, utterance: Utterance) -> Bools | None:
        """The frames of digital silence, of shape (frames,), or None if there are none."""
        return self._loaded(utterance).muted

    def _loaded(self, utterance: Utterance) -> _Raw:
        if (key := utterance.key) in self._latest:
            return self._latest[key]
        self._latest = {}
        if key in self._spooled:
            number, muted, stats = self._spooled[key]
            loaded = _Raw(self._spool.get(number), muted, stats)
        else:
            raw = self._read(utterance)
            filled, muted = fill_silence(raw, self._spec.front_end)
            loaded = _Raw(filled, muted, None if muted is None else cmvn_stats(raw, ~muted))
            is_slow = utterance.features is None or "|" in utterance.features
            if is_slow or self._held + len(raw) <= _HELD_FRAMES:
                self._spooled[key] = self._spool.add(filled), muted, loaded.muted_stats
                self._held += len(raw)
        self._latest = {key: loaded}
        return loaded

    def _read(self, utterance: Utterance) -> Floats:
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
    def stated_cmvn(self) -> Floats | None:
        """The speaker's entry in `cmvn.scp`, of shape (2, raw_dim + 1), if it is usable."""
        if self._speaker.cmvn is None:
            return None
        shape, scp = (2, self._spec.raw_dim + 1), self._data.scp("cmvn.scp")
        stats = scp.matrix(self._speaker.name, self._speaker.cmvn).astype(np.float64)
        if self._spec.truncates and stats.shape[1] > shape[1]:
            stats = np.hstack([self._spec.truncated(stats), stats[:, -1:]])
        if stats.shape != shape:
            raise KaldiMelError(
                f"{scp.path}: speaker {self._speaker.name}: expected statistics of shape "
                f"{shape}, found {stats.shape}.\nCompute them again, or remove the file."
            )
        is_usable = stats[0, -1] >= 1 and np.all(np.abs(stats[0]) < MAX_VALUE * stats[0, -1])
        return stats if is_usable and np.isfinite(stats).all() else None

    @cached_property
    def cmvn(self) -> Floats:
        """From `cmvn.scp`, or else over the speaker's usable utterances. Never of digital silence."""
        if (stated := self.stated_cmvn) is None:
            return self._own_cmvn()
        muted = np.zeros_like(stated)
        for loaded in self._usable(self._speaker.utterances):
            if loaded.muted_stats is not None:
                muted += loaded.muted_stats
        if muted[0, -1] < HARMLESS_SHARE * stated[0, -1]:
            return stated
        stats = without_silence(stated, muted, self._own_cmvn())
        if stats is not stated:
            log.warning(
                "%s: speaker %s: %.1f s of digital silence are left out of the statistics. "
                "Kaldi's own programs count them, so cut them off for those.",
                self._data.path / "cmvn.scp",
                self._speaker.name,
                muted[0, -1] * self._spec.frame_seconds,
            )
        return stats

    def _own_cmvn(self) -> Floats:
        total, utterances = np.zeros((2, self._spec.raw_dim + 1)), self._speaker.utterances
        if self._spec.cmvn_of_transcribed:
            untranscribed = self._data.untranscribed
            utterances = [u for u in utterances if u.key not in untranscribed] or utterances
        for loaded in self._usable(utterances):
            total += cmvn_stats(loaded.frames, loaded.muted)
        return total

    def _usable(self, utterances: Iterable[Utterance]) -> Iterator[_Raw]:
        """Beside `cmvn.scp`, an utterance that nobody asks for need not be readable."""
        harmless = UnusableUtteranceError if self.stated_cmvn is None else KaldiMelError
        for utterance in utterances:
            with suppress(harmless):
                yield self._loaded(utterance)
