"""The raw features that a model takes: MFCCs, filterbanks or PLPs, perhaps with pitch."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kaldi_mel.errors import KaldiMelError, UnusableUtteranceError
from kaldi_mel.features.mfcc import CepstrumSpec, MelSpec, mel_features, warp_generator
from kaldi_mel.features.pitch import PitchSpec, pitch_features
from kaldi_mel.model.arrays import Floats

_NAMES = {"mfcc": "MFCCs", "fbank": "filterbanks", "plp": "PLPs"}


@dataclass(frozen=True)
class FrontEnd:
    mel: MelSpec
    pitch: PitchSpec | None = None
    origin: str = ""  # the file that states it; empty if it is assumed
    obstacle: str = ""  # the message of why it cannot be computed, if so

    @property
    def dim(self) -> int:
        return self.mel.dim + (self.pitch.dim if self.pitch else 0)

    @property
    def rate(self) -> float:
        return self.mel.sample_frequency

    @property
    def description(self) -> str:
        pitch = f" and {self.pitch.dim} pitch features" if self.pitch else ""
        return f"{self.mel.dim} {_NAMES[self.mel.kind]}{pitch}"

    def files(self) -> dict[str, bytes]:
        """The option files that state it."""
        texts = {f"{self.mel.kind}.conf": self.mel.as_text()}
        texts |= self.pitch.files() if self.pitch else {}
        return {name: text.encode() for name, text in texts.items()}

    def warp_generator(self) -> Floats | None:
        """That of the cepstra, which leaves pitch alone. Shape (dim, dim); None for filterbanks."""
        if not isinstance(self.mel, CepstrumSpec):
            return None
        return np.pad(warp_generator(self.mel), (0, self.dim - self.mel.dim))

    def compute(self, samples: Floats) -> Floats:
        """`samples` are at `rate`, on the 16-bit scale. Returns shape (frames, dim)."""
        from kaldi_mel.formats.audio import resample

        return self.stream(lambda rate: [resample(samples, self.rate, rate)])

    def stream(
        self, audio: Callable[[float], Iterable[Floats]], warp: float | None = None
    ) -> Floats:
        """As `compute`, from blocks of samples at a given rate. `warp` is a VTLN warp factor."""
        if self.obstacle:
            raise KaldiMelError(self.obstacle)
        mel = self.mel if warp is None else replace(self.mel, vtln_warp=warp)
        features = mel_features(partial(audio, self.rate), mel)
        if self.pitch is None:
            return features
        if not (len(features) and np.isfinite(features).all()):  # the tracker cannot take these
            return np.pad(features, ((0, 0), (0, self.pitch.dim)))
        pitch = pitch_features(partial(audio, self.pitch.tracking.sample_frequency), self.pitch)
        frames = min(len(features), len(pitch))
        # As `paste-feats`, but a window that overhangs the edges is no reason to lose the speech.
        if max(len(features), len(pitch)) - frames > 2 + mel.frame_length / mel.frame_shift:
            raise UnusableUtteranceError(
                f"the frame shifts of {mel.kind}.conf and pitch.conf differ: "
                f"{len(features)} frames against {len(pitch)}"
            )
        return np.hstack([features[:frames], pitch[:frames]])
