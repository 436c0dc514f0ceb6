"""MFCCs and filterbanks from audio, with the options of Kaldi's `compute-*-feats`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from kaldi_mel.errors import KaldiMelError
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
_CHUNK = 1 << 16  # samples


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
    import kaldi_native_fbank as knf

    options = knf.MfccOptions() if isinstance(spec, MfccSpec) else knf.FbankOptions()
    frame, mel = options.frame_opts, options.mel_opts
    frame.samp_freq, frame.preemph_coeff = spec.sample_frequency, spec.preemphasis_coefficient
    frame.frame_shift_ms, frame.frame_length_ms = spec.frame_shift, spec.frame_length
    frame.dither, mel.num_bins = 0, spec.num_mel_bins
    for name, value in asdict(spec).items():
        for group in (options, frame, mel):  # the other options have the same names there
            if name != "dither" and hasattr(group, name):
                setattr(group, name, value)
    try:
        computer = (knf.OnlineMfcc if isinstance(spec, MfccSpec) else knf.OnlineFbank)(options)
        parts = [np.zeros((0, spec.dim), np.float32), *_frames(computer, audio, spec)]
        features = np.concatenate(parts)
        if spec.vtln_warp != 1 and len(features):
            _warp(features, audio, spec, options)
    except ValueError as error:
        raise KaldiMelError(
            f"the feature options: expected an even window that fills each mel bin, found others ({error}).\n"
            f"Correct {spec.kind}.conf, or give the model's own with --mfcc-config."
        ) from None
    if spec.subtract_mean and len(features):
        features -= features.mean(axis=0, dtype=np.float64)
    return features


def _frames(computer: Any, audio: Audio, spec: MelSpec) -> Iterator[Floats]:
    """Runs one of the library's online computers. Each part has shape (frames, its dimension)."""
    # We add the dither ourselves, from a fixed seed, so that a run can be repeated exactly.
    noise, done = np.random.default_rng(0), 0

    def ready() -> Iterator[Floats]:
        nonlocal done
        if frames := [computer.get_frame(i) for i in range(done, computer.num_frames_ready)]:
            yield np.array(frames, dtype=np.float32)  # a copy, as `pop` frees the frames
            computer.pop(len(frames))
            done += len(frames)

    for block in audio():
        for start in range(0, len(block), _CHUNK):
            chunk = block[start : start + _CHUNK]
            if spec.dither:
                chunk = chunk + spec.dither * noise.standard_normal(len(chunk))
            computer.accept_waveform(spec.sample_frequency, chunk.tolist())
            yield from ready()
    computer.input_finished()
    yield from ready()


def _warp(features: Floats, audio: Audio, spec: MelSpec, options: Any) -> None:
    """Replaces all of `features` but the energy by those of VTLN-warped mel bins.

    The library has the warped bins, but its computers take no warp factor.
    """
    import kaldi_native_fbank as knf

    warp, nyquist = spec.vtln_warp, spec.sample_frequency / 2
    high = spec.vtln_high + nyquist * (spec.vtln_high < 0)
    ordered = spec.low_freq < spec.vtln_low and high < spec.top
    ordered &= spec.vtln_low * max(1, warp) < high * min(1, warp)
    require({"low-freq < vtln-low < vtln-high < high-freq": ordered}, f"VTLN warp {warp:g}")
    bins = knf.MelBanks(options.mel_opts, options.frame_opts, warp).get_matrix()
    framing = knf.RawAudioSamplesOptions()
    framing.frame_opts = options.frame_opts
    framing.frame_opts.round_to_power_of_two = False  # it cannot pad, so the FFT below does
    done = 0
    for windows in _frames(knf.OnlineRawAudioSamples(framing), audio, spec):
        spectrum = np.abs(np.fft.rfft(windows, 2 * (bins.shape[1] - 1)))
        power = not isinstance(spec, FbankSpec) or spec.use_power
        values = (spectrum**2 if power else spectrum) @ bins.T
        if not isinstance(spec, FbankSpec) or spec.use_log_fbank:
            values = np.log(np.maximum(values, np.finfo(np.float32).eps))
        if isinstance(spec, MfccSpec):
            values = values @ dct_matrix(spec.num_ceps, spec.num_mel_bins).T * spec.lifter
            if spec.use_energy:
                values = values[:, 1:]
            elif spec.htk_compat:
                values = np.column_stack([values[:, 1:], values[:, 0] * 2**0.5])
        first = int(spec.use_energy and not spec.htk_compat)
        features[done : done + len(values), first : first + values.shape[1]] = values
        done += len(values)
