"""MFCCs and filterbanks from audio, with the options of Kaldi's `compute-*-feats`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.features.framing import dithered, frames_of
from kaldi_mel.features.kaldi_options import (
    Options,
    options_text,
    parse_kaldi_options,
    require,
)
from kaldi_mel.model.arrays import Floats

# Opens a recording, as blocks of samples on the 16-bit scale. It may be called more than once.
Audio = Callable[[], Iterable[Floats]]
_WINDOWS = ("povey", "hamming", "hanning", "rectangular", "sine", "blackman")
_RARE = ("channel", "subtract_mean", "vtln_warp", "vtln_low", "vtln_high", "vtln_map", "utt2spk")
_LEAST_ENERGY = float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class MelSpec:
    """What Kaldi's feature programs share. Names and defaults are Kaldi's."""

    kind: ClassVar[str]  # as in the name of its option file
    sample_frequency: float = 16000
    frame_shift: float = 10
    frame_length: float = 25
    dither: float = 1
    preemphasis_coefficient: float = 0.97
    remove_dc_offset: bool = True
    window_type: str = "povey"
    blackman_coeff: float = 0.42
    round_to_power_of_two: bool = True
    snip_edges: bool = True
    num_mel_bins: int = 23
    low_freq: float = 20
    high_freq: float = 0
    use_energy: bool = True
    energy_floor: float = 0
    raw_energy: bool = True
    htk_compat: bool = False
    channel: int = -1
    subtract_mean: bool = False
    vtln_warp: float = 1
    vtln_low: float = 100
    vtln_high: float = -500
    vtln_map: str = ""
    utt2spk: str = ""

    @property
    def dim(self) -> int:
        return self.num_mel_bins + self.use_energy

    @property
    def top(self) -> float:
        """The upper edge of the mel bins, in Hz."""
        return self.high_freq if self.high_freq > 0 else self.sample_frequency / 2 + self.high_freq

    def as_text(self) -> str:
        return options_text(self, _RARE)


@dataclass(frozen=True)
class FbankSpec(MelSpec):
    kind: ClassVar[str] = "fbank"
    use_energy: bool = False
    use_log_fbank: bool = True
    use_power: bool = True


@dataclass(frozen=True)
class CepstrumSpec(MelSpec):
    num_ceps: int = 13
    cepstral_lifter: float = 22

    @property
    def dim(self) -> int:
        return self.num_ceps

    @property
    def lifter(self) -> Floats:
        """Each cepstrum's scale, from C0 on. Shape (cepstra,)."""
        if not self.cepstral_lifter:
            return np.ones(self.num_ceps)
        angles = np.pi * np.arange(self.num_ceps) / self.cepstral_lifter
        return np.asarray(1 + self.cepstral_lifter / 2 * np.sin(angles))


@dataclass(frozen=True)
class MfccSpec(CepstrumSpec):
    kind: ClassVar[str] = "mfcc"


@dataclass(frozen=True)
class PlpSpec(CepstrumSpec):
    """Known, so that a model of PLPs is recognised. They are never computed."""

    kind: ClassVar[str] = "plp"
    lpc_order: int = 12
    compress_factor: float = 0.33333
    cepstral_scale: float = 1


Spec = TypeVar("Spec", bound=MelSpec)


def mel_spec(cls: type[Spec], options: Options, name: str) -> Spec:
    spec = parse_kaldi_options(cls, options, name)
    rate = spec.sample_frequency
    needs = {
        "a sample frequency from 1000 to 384000": 1000 <= rate <= 384000,
        "a frame shift from 1 to 1000 ms, and a length from 2": (
            1 <= spec.frame_shift <= 1000 and 2 <= spec.frame_length <= 1000
        ),
        "0 <= low-freq < high-freq <= half the sample frequency": (
            0 <= spec.low_freq < spec.top <= rate / 2
        ),
        "3 to 512 mel bins, and no more cepstra than bins": (
            3 <= spec.num_mel_bins <= 512
            and 1 <= spec.dim <= (spec.num_mel_bins if cls is MfccSpec else 513)
        ),
        "a pre-emphasis from 0 to 1": 0 <= spec.preemphasis_coefficient <= 1,
        f"a window type among {', '.join(_WINDOWS)}": spec.window_type in _WINDOWS,
    }
    require(needs, name)
    return spec


def mfcc_spec(options: Options, name: str) -> MfccSpec:
    return mel_spec(MfccSpec, options, name)


def warp_generator(spec: CepstrumSpec) -> Floats:
    """How fast the cepstra change as the mel axis, from 0 to pi, is read at w + a sin(w).

    That is the all-pass warp. It couples each cepstrum with its two neighbours only.
    Returns shape (cepstra, cepstra).
    """
    order = np.arange(spec.num_ceps)
    rate = (np.eye(spec.num_ceps, k=-1) - np.eye(spec.num_ceps, k=1)) * order / 2
    # Energy does not move. C0 has a scale of its own, and HTK has another and puts it last.
    rate[0] *= 0 if spec.use_energy else 2 if spec.htk_compat else 2**0.5
    rate *= spec.lifter[:, None] / spec.lifter
    return np.roll(rate, -spec.htk_compat, axis=(0, 1))


def dct_matrix(cepstra: int, bins: int) -> Floats:
    """Kaldi's orthonormal DCT, from log mel energies to cepstra. Shape (cepstra, bins)."""
    rows: Floats = np.cos(np.pi / bins * np.outer(np.arange(cepstra), np.arange(bins) + 0.5))
    rows[0] *= 0.5**0.5
    return np.asarray(rows * (2 / bins) ** 0.5)


def compute_mfcc(samples: Floats, spec: MfccSpec) -> Floats:
    """`samples` are at the spec's rate, on the 16-bit scale. Returns shape (frames, cepstra)."""
    return mel_features(lambda: [samples], spec)


def mel_features(audio: Audio, spec: MelSpec) -> Floats:
    """MFCCs or filterbanks, of shape (frames, spec.dim)."""
    analysis = _analysis(spec)
    samples = dithered(audio(), spec.dither)
    runs = frames_of(samples, len(analysis.window), analysis.shift, snip_edges=spec.snip_edges)
    grown = bytearray()  # grows in place, where joining parts would need twice the room
    with np.errstate(all="ignore"):  # NaN and infinity are for the caller to judge
        for frames in runs:
            grown += _features(frames, analysis, spec).data
        features = np.frombuffer(grown, np.float32).reshape(-1, spec.dim)
        if spec.subtract_mean and len(features):
            features -= features.mean(axis=0, dtype=np.float64)
    return features


class _Analysis(NamedTuple):
    window: Floats  # (samples,)
    shift: int  # samples
    padded: int  # the size of the Fourier transform
    bins: Floats  # (padded // 2 + 1, mel bins)
    to_cepstra: Floats | None  # (mel bins, cepstra)


@lru_cache(maxsize=8)
def _analysis(spec: MelSpec) -> _Analysis:
    """The window and the mel bins come from Kaldi's own code."""
    import kaldi_native_fbank as knf

    frame, mel = knf.FrameExtractionOptions(), knf.MelBanksOptions()
    frame.samp_freq, mel.num_bins = spec.sample_frequency, spec.num_mel_bins
    frame.frame_shift_ms, frame.frame_length_ms = spec.frame_shift, spec.frame_length
    for name in ("window_type", "blackman_coeff", "round_to_power_of_two"):
        setattr(frame, name, getattr(spec, name))
    for name in ("low_freq", "high_freq", "vtln_low", "vtln_high"):
        setattr(mel, name, getattr(spec, name))
    if (warp := spec.vtln_warp) != 1:
        high = spec.vtln_high + spec.sample_frequency / 2 * (spec.vtln_high < 0)
        ordered = spec.low_freq < spec.vtln_low and high < spec.top
        ordered &= spec.vtln_low * max(1, warp) < high * min(1, warp)
        require({"low-freq < vtln-low < vtln-high < high-freq": ordered}, f"VTLN warp {warp:g}")
    try:
        bins = np.array(knf.MelBanks(mel, frame, warp).get_matrix(), np.float32)
        window = np.array(knf.FeatureWindowFunction(frame).window, np.float32)
    except ValueError as error:
        raise KaldiMelError(
            f"the feature options: expected an even window that fills each mel bin, found others ({error}).\n"
            f"Correct {spec.kind}.conf, or give the model's own with --mfcc-config."
        ) from None
    to_cepstra = None
    if isinstance(spec, CepstrumSpec):
        to_cepstra = dct_matrix(spec.num_ceps, spec.num_mel_bins).T * spec.lifter
        to_cepstra[:, 0] *= 2**0.5 if spec.htk_compat else 1
        to_cepstra = to_cepstra.astype(np.float32)
    shift = int(float(np.float32(spec.sample_frequency)) * 0.001 * float(frame.frame_shift_ms))
    return _Analysis(window, shift, 2 * (bins.shape[1] - 1), bins.T.copy(), to_cepstra)


def _features(frames: Floats, analysis: _Analysis, spec: MelSpec) -> Floats:
    """From samples of shape (frames, window) to contiguous features of shape (frames, dim)."""
    length = len(analysis.window)
    if spec.remove_dc_offset:
        frames = frames - (np.einsum("fs->f", frames) / np.float32(length))[:, None]
    flat = np.ascontiguousarray(frames).reshape(-1)
    windowed: Floats = np.empty_like(flat)
    np.multiply(flat[:-1], np.float32(-spec.preemphasis_coefficient), out=windowed[1:])
    windowed[::length] = flat[::length] * np.float32(-spec.preemphasis_coefficient)
    windowed += flat
    windowed = windowed.reshape(-1, length)
    windowed *= analysis.window
    padded = np.zeros((len(frames), analysis.padded))  # NumPy's FFT is faster in double precision
    padded[:, :length] = windowed
    parts = np.fft.rfft(padded).view(np.float64).astype(np.float32)
    parts *= parts
    spectrum = parts[:, ::2] + parts[:, 1::2]
    is_fbank = isinstance(spec, FbankSpec)
    if isinstance(spec, FbankSpec) and not spec.use_power:
        np.sqrt(spectrum, out=spectrum)
    values: Floats = spectrum @ analysis.bins
    if not isinstance(spec, FbankSpec) or spec.use_log_fbank:
        values = np.log(np.maximum(values, _LEAST_ENERGY))
    if analysis.to_cepstra is not None:
        values = values @ analysis.to_cepstra
    if spec.use_energy:
        measured = frames if spec.raw_energy else windowed
        energy = np.einsum("fs,fs->f", measured, measured)
        floor = np.float32(max(spec.energy_floor, _LEAST_ENERGY))
        values = np.column_stack([np.log(np.maximum(energy, floor)), values[:, 1 - is_fbank :]])
    if spec.htk_compat and (spec.use_energy or not is_fbank):
        values = np.roll(values, -1, axis=1)
    return np.ascontiguousarray(values)
