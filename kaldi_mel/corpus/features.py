"""The one feature pipeline: MFCCs, the speaker's CMVN, then deltas or splicing with LDA."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from kaldi_mel.corpus.data import Data, Speaker, Utterance
from kaldi_mel.corpus.mfcc import MfccSpec, compute_mfcc, warp_generator
from kaldi_mel.errors import KaldiMelError, UnusableUtteranceError
from kaldi_mel.model.arrays import Floats

# How many of a speaker's frames stay in memory. The rest are read again when needed.
CACHED_FRAMES = 100_000
_MAX_VALUE = 1e9  # beyond this, squares overflow the single-precision sums


@dataclass(frozen=True, eq=False)
class FeatureSpec:
    """Deltas and LDA are both one matrix on a window of frames."""

    raw_dim: int
    left: int
    right: int
    matrix: Floats  # (dim, raw_dim * window + 1), bias last
    description: str
    mfcc: MfccSpec
    norm_means: bool = True
    norm_vars: bool = False
    skip_dims: tuple[int, ...] = ()
    # By name, each G such that exp(a G) warps an axis of these features by the amount a.
    warps: dict[str, Floats] = field(default_factory=dict)

    @property
    def frame_seconds(self) -> float:
        return self.mfcc.frame_shift / 1000

    def finish(self, raw: Floats, cmvn: Floats) -> Floats:
        """The model's features, from raw ones and CMVN statistics."""
        count = max(float(cmvn[0, -1]), 1e-10)
        mean, scale = cmvn[0, :-1] / count, np.ones(self.raw_dim)
        if self.norm_vars:
            scale = np.maximum(cmvn[1, :-1] / count - mean**2, 1e-10) ** -0.5
        mean = mean * self.norm_means
        mean[list(self.skip_dims)], scale[list(self.skip_dims)] = 0, 1
        padded = np.empty((self.left + len(raw) + self.right, self.raw_dim), dtype=np.float32)
        middle = padded[self.left : self.left + len(raw)]
        np.subtract(raw, mean.astype(np.float32), out=middle)
        if self.norm_vars:
            middle *= scale.astype(np.float32)
        padded[: self.left], padded[self.left + len(raw) :] = middle[0], middle[-1]
        shape = (len(raw), self.matrix.shape[1] - 1)
        windows = np.ndarray(shape, np.float32, padded, strides=padded.strides).copy()
        features: Floats = windows @ self._weights
        features += self.matrix[:, -1]
        return features

    @cached_property
    def _weights(self) -> Floats:
        return np.ascontiguousarray(self.matrix[:, :-1].T, dtype=np.float32)


def delta_matrix(raw_dim: int, order: int, window: int) -> Floats:
    """What Kaldi's `add-deltas` does to a window of `order * window` frames each side."""
    steps = np.arange(-window, window + 1)
    kernels = [np.ones(1)]
    for _ in range(order):
        kernels.append(np.convolve(kernels[-1], steps / (steps**2).sum()))
    taps = [np.pad(kernel, (order - i) * window) for i, kernel in enumerate(kernels)]
    return np.pad(np.kron(taps, np.eye(raw_dim)), ((0, 0), (0, 1))).astype(np.float32)


def delta_warps(raw_dim: int, order: int, mfcc: MfccSpec | None) -> dict[str, Floats]:
    """The `warps` of features with deltas. `mfcc` is None unless the statics are plain cepstra."""
    warps: dict[str, Floats] = {}
    if mfcc and mfcc.num_ceps == raw_dim:
        warps["frequency_warp"] = np.kron(np.eye(order + 1), warp_generator(mfcc))
    if order:  # speaking faster by a factor scales the nth derivative by its nth power
        warps["time_warp"] = np.diag(np.repeat(np.arange(order + 1.0), raw_dim))
    return warps


def cmvn_stats(raw: Floats) -> Floats:
    """Kaldi's layout: sums and the count, over sums of squares and a zero."""
    raw = raw.astype(np.float64)
    return np.array([[*raw.sum(axis=0), len(raw)], [*(raw**2).sum(axis=0), 0]])


def usable(frames: Floats) -> Floats:
    """The frames in single precision, unless there are none or some are not numbers."""
    if frames.size == 0:
        raise UnusableUtteranceError("no frames")
    if not (frames.max() < _MAX_VALUE and frames.min() > -_MAX_VALUE):
        raise UnusableUtteranceError("NaN or infinite features")
    return frames.astype(np.float32, copy=False)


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
        self._room = CACHED_FRAMES

    def __call__(self, utterance: Utterance) -> Floats:
        if utterance.key in self._finished:
            return self._finished[utterance.key]
        features = self._spec.finish(self.raw(utterance), self.cmvn)
        if utterance.key in self._raw:
            self._finished[utterance.key] = features
        return features

    def raw(self, utterance: Utterance) -> Floats:
        if utterance.key in self._raw:
            return self._raw[utterance.key]
        if utterance.features is not None:
            raw = self._feats.matrix(utterance.key, utterance.features)
        else:
            from kaldi_mel.formats.audio import read_audio

            mfcc = self._spec.mfcc
            samples = read_audio(
                *self._audio(utterance), mfcc.sample_frequency, utterance.span, utterance.channel
            )
            raw = compute_mfcc(samples, mfcc)
        raw = usable(raw)
        if raw.shape[1] != self._spec.raw_dim:
            raise KaldiMelError(
                f"{self._feats.path if utterance.features else self._data.path}: utterance "
                f"{utterance.key}: expected features of dimension {self._spec.raw_dim} (the model "
                f"uses {self._spec.description}), found {raw.shape[1]}.\n"
                "Make the features with the model's MFCC options, without deltas or transforms."
            )
        if len(raw) <= self._room:
            self._raw[utterance.key] = raw
            self._room -= len(raw)
        return raw

    def seconds(self, utterance: Utterance) -> float:
        """The length of the utterance's whole recording, or 0 if only features are at hand."""
        if utterance.audio is None:
            return 0.0
        from kaldi_mel.formats.audio import audio_seconds

        return audio_seconds(*self._audio(utterance))

    def _audio(self, utterance: Utterance) -> tuple[Path | bytes, str]:
        """The utterance's recording, and its name for messages."""
        if utterance.audio is None:
            raise UnusableUtteranceError("missing from feats.scp, wav.scp or segments")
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
            if stats.shape != shape:
                raise KaldiMelError(
                    f"{scp.path}: speaker {self._speaker.name}: expected statistics of shape "
                    f"{shape}, found {stats.shape}.\nCompute them again, or remove the file."
                )
            if (
                stats[0, -1] >= 1
                and np.all(np.abs(stats[0]) < _MAX_VALUE * stats[0, -1])
                and np.isfinite(stats).all()
            ):
                return stats
        total = np.zeros(shape)
        for utterance in self._speaker.utterances:
            try:
                total += cmvn_stats(self.raw(utterance))
            except UnusableUtteranceError:
                continue
        return total
