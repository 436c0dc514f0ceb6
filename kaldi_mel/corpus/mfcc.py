"""MFCCs from audio, with the options of Kaldi's `compute-mfcc-feats`."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.model.arrays import Floats
from kaldi_mel.options import from_texts

# Options that do not change the features of a sound file.
_WITHOUT_EFFECT = ("allow-downsample", "allow-upsample", "max-feature-vectors", "verbose", "debug-mel",
                   "min-duration", "vtln-low", "vtln-high")  # fmt: skip
_WINDOWS = ("povey", "hamming", "hanning", "rectangular", "sine", "blackman")
_CHUNK = 1 << 16


@dataclass(frozen=True)
class MfccSpec:
    """Names and defaults are Kaldi's."""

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
    num_ceps: int = 13
    use_energy: bool = True
    energy_floor: float = 0
    raw_energy: bool = True
    cepstral_lifter: float = 22
    htk_compat: bool = False

    def as_text(self) -> str:
        options = ((f.name.replace("_", "-"), getattr(self, f.name)) for f in fields(self))
        return "".join(f"--{name}={str(value).lower()}\n" for name, value in options)


def mfcc_spec(options: Iterable[tuple[str, str]], name: str) -> MfccSpec:
    spec = from_texts(MfccSpec, [pair for pair in options if pair[0] not in _WITHOUT_EFFECT], name)
    nyquist = spec.sample_frequency / 2
    high = spec.high_freq if spec.high_freq > 0 else nyquist + spec.high_freq
    # The library ends the process on options that it cannot use, so they are checked here.
    needs = {
        "a sample frequency from 1000 to 384000": 1000 <= spec.sample_frequency <= 384000,
        "a frame shift and length from 2 to 1000 ms": all(
            2 <= time <= 1000 for time in (spec.frame_shift, spec.frame_length)
        ),
        "0 <= low-freq < high-freq <= half the sample frequency": 0
        <= spec.low_freq
        < high
        <= nyquist,
        "3 to 128 mel bins, and no more cepstra than bins": (
            3 <= spec.num_mel_bins <= 128 and 1 <= spec.num_ceps <= spec.num_mel_bins
        ),
        "a pre-emphasis from 0 to 1": 0 <= spec.preemphasis_coefficient <= 1,
        f"a window type among {', '.join(_WINDOWS)}": spec.window_type in _WINDOWS,
    }
    for need, met in needs.items():
        if not met:
            raise KaldiMelError(
                f"{name}: expected {need}, found other values. Correct the options."
            )
    return spec


def warp_generator(spec: MfccSpec) -> Floats:
    """How fast the cepstra change as the mel axis, from 0 to pi, is read at w + a sin(w).

    That is the all-pass warp. It couples each cepstrum with its two neighbours only.
    """
    order = np.arange(spec.num_ceps)
    rate = (np.eye(spec.num_ceps, k=-1) - np.eye(spec.num_ceps, k=1)) * order / 2
    # Energy does not move. C0 has a scale of its own, and HTK has another and puts it last.
    rate[0] *= 0 if spec.use_energy else 2 if spec.htk_compat else 2**0.5
    lifter = np.ones(spec.num_ceps)
    if spec.cepstral_lifter:
        lifter += spec.cepstral_lifter / 2 * np.sin(np.pi * order / spec.cepstral_lifter)
    rate *= lifter[:, None] / lifter
    return np.roll(rate, -spec.htk_compat, axis=(0, 1))


def compute_mfcc(samples: Floats, spec: MfccSpec) -> Floats:
    """`samples` are at the spec's rate, on the 16-bit scale. Returns shape (frames, cepstra)."""
    import kaldi_native_fbank as knf

    options = knf.MfccOptions()
    frame, mel = options.frame_opts, options.mel_opts
    frame.samp_freq, frame.preemph_coeff = spec.sample_frequency, spec.preemphasis_coefficient
    frame.frame_shift_ms, frame.frame_length_ms = spec.frame_shift, spec.frame_length
    for name in (
        "remove_dc_offset",
        "window_type",
        "blackman_coeff",
        "round_to_power_of_two",
        "snip_edges",
    ):
        setattr(frame, name, getattr(spec, name))
    mel.num_bins, mel.low_freq, mel.high_freq = spec.num_mel_bins, spec.low_freq, spec.high_freq
    for name in (
        "num_ceps",
        "use_energy",
        "energy_floor",
        "raw_energy",
        "cepstral_lifter",
        "htk_compat",
    ):
        setattr(options, name, getattr(spec, name))
    # We add the dither ourselves, from a fixed seed, so that a run can be repeated exactly.
    frame.dither = 0
    noise = np.random.default_rng(0)
    try:
        computer = knf.OnlineMfcc(options)
    except ValueError as error:
        raise KaldiMelError(
            f"the MFCC options: expected an even window that fills each mel bin, found others ({error}).\n"
            "Correct mfcc.conf, or give the model's own with --mfcc-config."
        ) from None
    for start in range(0, len(samples), _CHUNK):
        chunk = samples[start : start + _CHUNK]
        if spec.dither:
            chunk = chunk + spec.dither * noise.standard_normal(len(chunk))
        computer.accept_waveform(spec.sample_frequency, chunk.tolist())
    computer.input_finished()
    frames = [computer.get_frame(index) for index in range(computer.num_frames_ready)]
    return np.array(frames, dtype=np.float32).reshape(-1, spec.num_ceps)
