"""Digital silence: what an editor, a noise gate or a muted microphone leaves in a recording.

Its features lie far from any that a model was trained on, so they would move the speaker's mean,
and the phone with the widest variance would take them. They are told from the raw features alone,
so that it makes no difference who computed those.
"""

import math
from dataclasses import fields, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.features.framing import noise
from kaldi_mel.features.front_end import FrontEnd
from kaldi_mel.features.mfcc import FbankSpec, MelSpec, MfccSpec, PlpSpec, mel_features
from kaldi_mel.model.arrays import Bools, Floats, Ints

_LEAST_FRAMES = 3
PAUSE_SECONDS = 0.25  # gated and synthetic speech have shorter runs of zeros in their stops
# White noise that is not the front end's dither may be an editor's, or else all the background
# that a recording has. Only a run this long is taken for the first.
_HISS_SECONDS = 0.6
_BACKGROUND_SHARE = 0.1  # of the other frames, the quietest, whose mean stands in for the silence
_SAMPLED_FRAMES = 200  # of a run, or of the background
_WIDER = 3.0  # a ratio of variances that one speaker's utterances do not reach
# Levels are in nats of power, above white noise of one step of 16-bit audio.
_SCATTER = 0.7  # of the dither's frames
_SAME_LEVEL = 0.3
_BELOW_ROUNDING = -3.5  # rounding to 16 bits alone leaves -2.5, so no microphone gives this
_FAR_BELOW_SPEECH = 13.0  # 56 dB under the loudest frame


class _WhiteNoise(NamedTuple):
    """The features of white noise of one step of 16-bit audio. Each has shape (columns,)."""

    mean: Floats
    spread: Floats  # zero where they are not known
    gain: Floats  # what one nat of power adds
    weights: Floats  # from features to their level


def fill_silence(raw: Floats, front: FrontEnd) -> tuple[Floats, Bools | None]:
    """The features with the utterance's background in place of digital silence, and where it was.

    `raw` has shape (frames, raw_dim), and is returned itself, with None, if it has no such silence.
    The mask has shape (frames,). An utterance that has nothing else keeps its features.
    """
    muted, levels = _found(raw, front.mel)
    if not front.origin:  # Kaldi's default has the energy in place of C0
        muted |= _found(raw, replace(front.mel, use_energy=True), by_level=False)[0]
    if not muted.any():
        return raw, None
    # A window that is centred within the silence has little else.
    overhang = round((front.mel.frame_length / front.mel.frame_shift - 1) / 2)
    runs, muted = _runs(muted), np.zeros_like(muted)
    for start, stop in runs.tolist():
        if stop - start >= _LEAST_FRAMES:
            muted[max(start - overhang, 0) : stop + overhang] = True
    if not muted.any():
        return raw, None
    if muted.all():
        return raw, muted
    heard = np.flatnonzero(~muted)
    count = int(np.ceil(_BACKGROUND_SHARE * len(heard)))
    background = heard[np.argpartition(levels[heard], count - 1)[:count]]
    filled = raw.copy()
    filled[muted] = _sampled(raw, np.sort(background)).mean(axis=0)
    return filled, muted


def forced_pauses(muted: Bools | None, frame_seconds: float) -> Bools | None:
    """The muted frames that no word may cover, of shape (frames,), or None if there are none."""
    if muted is None:
        return None
    pauses = muted.copy()
    for start, stop in _runs(muted).tolist():
        pauses[start:stop] = (stop - start) * frame_seconds >= PAUSE_SECONDS
    return pauses if pauses.any() else None


def without_silence(stated: Floats, muted: Floats, heard: Floats) -> Floats:
    """CMVN statistics that someone else made, less the digital silence in them.

    `muted` and `heard` are those of the frames at hand. All have shape (2, dim + 1). Returns
    `stated` itself if it cannot have counted the muted frames.
    """
    rest = stated - muted
    if rest[0, -1] < heard[0, -1] - 0.5:
        return stated
    if rest[0, -1] < heard[0, -1] + 0.5:
        return heard
    if _variances(rest).min() < 0:
        return stated
    # It also covers other utterances, whose silence would remain in it.
    is_spoiled = heard[0, -1] and (_variances(rest) > _WIDER * _variances(heard)).any()
    return heard if is_spoiled else rest


def _variances(stats: Floats) -> Floats:
    mean, square = stats[:, :-1] / stats[0, -1]
    variances: Floats = square - mean**2
    return variances


def _found(raw: Floats, mel: MelSpec, *, by_level: bool = True) -> tuple[Bools, Floats]:
    """Whether each frame looks like digital silence, and its level. Both have shape (frames,)."""
    muted, white = np.zeros(len(raw), dtype=bool), _white_noise(mel)
    if white is None or raw.shape[1] < len(white.mean):
        return muted, raw[:, 0]
    spectra = raw[:, : len(white.mean)]
    levels = spectra @ white.weights - np.float32(white.mean @ white.weights)
    quiet = levels < 2 * math.log(max(abs(mel.dither), 1)) + _SCATTER
    if np.count_nonzero(quiet) >= _LEAST_FRAMES:
        loudest = float(levels.max()) if by_level else -math.inf
        for start, stop in _runs(quiet).tolist():
            if stop - start >= _LEAST_FRAMES:
                run = slice(start, stop)
                muted[run] = _digital(spectra[run], levels[run], loudest, mel, white)
    return muted, levels


def _digital(
    spectra: Floats, levels: Floats, loudest: float, mel: MelSpec, white: _WhiteNoise
) -> Bools:
    """Which frames of a quiet run, of shape (frames, columns), are digital silence.

    Being quiet is not enough: features may be on another scale, and a studio is quiet too.
    """
    is_long = len(levels) * mel.frame_shift >= 1000 * _HISS_SECONDS
    is_own = mel.dither and abs(_median(levels) - 2 * math.log(abs(mel.dither))) < _SAME_LEVEL
    if (is_long or is_own) and _is_white(_sampled(spectra, np.arange(len(spectra))), white):
        return np.ones(len(spectra), dtype=bool)
    found: Bools = levels < min(_BELOW_ROUNDING, loudest - _FAR_BELOW_SPEECH)
    repeated = (spectra[1:] == spectra[:-1]).all(axis=1)
    found[1:] |= repeated
    found[:-1] |= repeated
    return found


def _is_white(spectra: Floats, white: _WhiteNoise) -> bool:
    """Whether the frames are steady white noise, at whatever level."""
    known = white.spread > 0
    apart = spectra - white.mean
    apart -= _median(apart @ white.weights) * white.gain
    if not known.any():
        return bool(_median(np.abs(apart @ white.weights)) < _SAME_LEVEL / 2)
    scores = apart[:, known] / white.spread[known]
    # For white noise the first is 0.45, and the second about 1.6 over the number of frames.
    scatter, shift = _median(np.ravel(scores**2)), np.mean(_median(scores) ** 2)
    return bool(scatter < 0.9 and shift < 0.1 + 4 / len(spectra))


def _median(values: Floats) -> Floats:
    """Along the first axis. NumPy's own loads its masked arrays, which is slow."""
    ordered = np.sort(values, axis=0)
    middle: Floats = (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2
    return middle


def _runs(flags: Bools) -> Ints:
    """Where each run of true values starts and stops. Shape (frames,) to (runs, 2)."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _sampled(frames: Floats, rows: Ints) -> Floats:
    return frames[rows[:: len(rows) // _SAMPLED_FRAMES + 1]]


@lru_cache(maxsize=4)
def _white_noise(mel: MelSpec) -> _WhiteNoise | None:
    """None for features that have no logarithmic level."""
    if isinstance(mel, FbankSpec) and not mel.use_log_fbank:
        return None
    mel = replace(mel, dither=0, subtract_mean=False, energy_floor=0, vtln_warp=1)
    if isinstance(mel, PlpSpec):
        return _white_plps(mel)
    samples = noise(
        0, round(mel.sample_frequency * (100 * mel.frame_shift + mel.frame_length) / 1000)
    )
    try:
        soft = mel_features(lambda: [samples], mel)
        loud = mel_features(lambda: [samples * np.float32(np.exp(0.5))], mel)
    except KaldiMelError:  # options that only the maker of these features can follow
        return None
    gain = (loud - soft).mean(axis=0)
    return _WhiteNoise(soft.mean(axis=0), soft.std(axis=0), gain, gain / (gain @ gain))


def _white_plps(mel: PlpSpec) -> _WhiteNoise | None:
    """PLPs are never computed, so only their level is known: the energy, or else C0."""
    shared = {field.name: getattr(mel, field.name) for field in fields(MelSpec)}
    white = _white_noise(replace(MfccSpec(**shared), htk_compat=False, num_ceps=1))
    if white is None:
        return None
    level, scale = float(white.mean[0] / white.gain[0]), 1.0
    if not mel.use_energy:  # the mean of the compressed log spectrum, weighted for equal loudness
        low, high = math.log1p(mel.low_freq / 700), math.log1p(mel.top / 700)
        squares = (700 * np.expm1(np.linspace(low, high, mel.num_mel_bins + 2)[1:-1])) ** 2
        loudness = (squares / (squares + 1.6e5)) ** 2 * (squares + 1.44e6) / (squares + 9.61e6)
        level, scale = level + np.log(loudness).mean(), mel.compress_factor * mel.cepstral_scale
    if not scale:
        return None
    first = np.roll(np.eye(1, mel.dim, dtype=np.float32)[0], -mel.htk_compat)
    return _WhiteNoise(first * level * scale, 0 * first, first * scale, first / scale)
