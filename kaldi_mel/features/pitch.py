"""Kaldi's pitch and voicing features (Ghahremani et al., 2014)."""

import math
from dataclasses import asdict, dataclass, fields

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.features.kaldi_options import (
    Options,
    options_text,
    parse_kaldi_options,
    require,
)
from kaldi_mel.features.mfcc import Audio
from kaldi_mel.model.arrays import Floats

# The tracker's search keeps about 10 kB a frame, so a longer recording is tracked in pieces.
_PIECE = 9000  # frames
_OVERLAP = 300  # frames each side of a piece: four times the usual window of normalisation
_LIBRARY_NAMES = {
    "sample_frequency": "samp_freq",
    "frame_shift": "frame_shift_ms",
    "frame_length": "frame_length_ms",
    "preemphasis_coefficient": "preemph_coeff",
    "resample_frequency": "resample_freq",
}


@dataclass(frozen=True)
class Tracking:
    """The options of `compute-kaldi-pitch-feats`."""

    sample_frequency: float = 16000
    frame_shift: float = 10
    frame_length: float = 25
    preemphasis_coefficient: float = 0
    min_f0: float = 50
    max_f0: float = 400
    soft_min_f0: float = 10
    penalty_factor: float = 0.1
    lowpass_cutoff: float = 1000
    resample_frequency: float = 4000
    delta_pitch: float = 0.005
    nccf_ballast: float = 7000
    nccf_ballast_online: bool = False
    lowpass_filter_width: int = 1
    upsample_filter_width: int = 5
    max_frames_latency: int = 0
    frames_per_chunk: int = 0
    simulate_first_pass_online: bool = False
    recompute_frame: int = 500
    snip_edges: bool = True


@dataclass(frozen=True)
class Processing:
    """The options of `process-kaldi-pitch-feats`."""

    add_pov_feature: bool = True
    add_normalized_log_pitch: bool = True
    add_delta_pitch: bool = True
    add_raw_log_pitch: bool = False
    pitch_scale: float = 2
    pov_scale: float = 2
    pov_offset: float = 0
    delta_pitch_scale: float = 10
    delta_pitch_noise_stddev: float = 0.005
    normalization_left_context: int = 75
    normalization_right_context: int = 75
    delta_window: int = 2
    delay: int = 0


@dataclass(frozen=True)
class PitchSpec:
    tracking: Tracking
    processing: Processing

    @property
    def dim(self) -> int:
        return sum(on for name, on in asdict(self.processing).items() if name.startswith("add_"))

    def files(self) -> dict[str, str]:
        return {
            "pitch.conf": options_text(self.tracking),
            "pitch_process.conf": options_text(self.processing),
        }


def pitch_spec(options: Options, name: str) -> PitchSpec:
    """From the options of both programs, which have no name in common."""
    later = {field.name.replace("_", "-") for field in fields(Processing)}
    pairs = [(key.lower(), text) for key, text in options]
    track = parse_kaldi_options(Tracking, [p for p in pairs if p[0] not in later], name)
    process = parse_kaldi_options(Processing, [p for p in pairs if p[0] in later], name)
    spec = PitchSpec(track, process)
    counts = (track.max_frames_latency, track.frames_per_chunk, track.recompute_frame, process.delay,
              process.normalization_left_context, process.normalization_right_context)  # fmt: skip
    widths = (track.lowpass_filter_width, track.upsample_filter_width, process.delta_window)
    needs = {
        "0 < 2 * lowpass-cutoff <= resample-frequency <= sample-frequency <= 384000": (
            0 < 2 * track.lowpass_cutoff <= track.resample_frequency <= track.sample_frequency <= 384000
        ),
        "10 <= min-f0 < max-f0 <= half the resample-frequency": (
            10 <= track.min_f0 < track.max_f0 <= track.resample_frequency / 2
        ),
        "a frame shift from 1 ms to the frame length, which is at most 1000 ms": (
            max(1, 1000 / max(track.resample_frequency, 1)) <= track.frame_shift <= track.frame_length <= 1000
        ),
        "an upsample-filter-width that the shortest period has room for": (
            track.max_f0 * (track.upsample_filter_width / 2 - 1) < track.resample_frequency
        ),
        "a delta-pitch from 0.0005 to 1": 0.0005 <= track.delta_pitch <= 1,
        "a penalty-factor and an nccf-ballast of at least 0": min(track.penalty_factor, track.nccf_ballast) >= 0,
        "filter widths and a delta-window from 1 to 100": all(1 <= width <= 100 for width in widths),
        "numbers of frames from 0 to 10^9": all(0 <= count <= 10**9 for count in counts),
        "frames-per-chunk with simulate-first-pass-online": (
            track.frames_per_chunk > 0 or not track.simulate_first_pass_online
        ),
        "at least one pitch feature": spec.dim > 0,
    }  # fmt: skip
    require(needs, name)
    return spec


def pitch_features(audio: Audio, spec: PitchSpec) -> Floats:
    """`audio` is at the tracker's rate. Returns shape (frames, spec.dim)."""
    track = spec.tracking
    # The tracker rounds its shift down to whole samples of the resampled signal.
    resampled = math.floor(track.resample_frequency * track.frame_shift / 1000)
    shift = resampled * track.sample_frequency / track.resample_frequency
    parts, held, skip = [], np.zeros(0, np.float32), 0
    for block in audio():
        held = np.concatenate([held, block], dtype=np.float32)
        while len(held) > (size := round((skip + _PIECE + _OVERLAP) * shift)):
            parts.append(_tracked(held[:size], spec)[skip : skip + _PIECE])
            held, skip = held[round((skip + _PIECE - _OVERLAP) * shift) :], _OVERLAP
    return np.concatenate([*parts, _tracked(held, spec)[skip:]])


def _tracked(samples: Floats, spec: PitchSpec) -> Floats:
    import kaldi_native_fbank as knf

    tracking, processing = knf.PitchExtractionOptions(), knf.ProcessPitchOptions()
    for target, options in ((tracking, spec.tracking), (processing, spec.processing)):
        for name, value in asdict(options).items():
            setattr(target, _LIBRARY_NAMES.get(name, name), value)
    # The library writes out of bounds on a signal shorter than one window and its longest lag.
    track = spec.tracking
    reach = 1 / track.min_f0 + track.upsample_filter_width / track.resample_frequency
    least = math.ceil(2 * (track.frame_length / 1000 + reach) * track.sample_frequency)
    padded = np.pad(samples, (0, 0 if track.snip_edges else max(least - len(samples), 0)))
    try:
        found = knf.compute_and_process_kaldi_pitch(tracking, processing, padded.tolist())
    except (ValueError, RuntimeError) as error:
        raise KaldiMelError(
            f"the pitch options: expected ones that Kaldi can use, found others ({error}).\nCorrect pitch.conf."
        ) from None
    pitch: Floats = np.asarray(found, dtype=np.float32).reshape(-1, spec.dim)
    return pitch[: math.ceil(len(pitch) * len(samples) / max(len(padded), 1))]
