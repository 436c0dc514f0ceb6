"""How fast the spectrum changes. People put boundaries where it changes most."""

from collections.abc import Sequence

import numpy as np

from kaldi_mel.features.front_end import FrontEnd
from kaldi_mel.features.mfcc import CepstrumSpec, MelSpec, PlpSpec
from kaldi_mel.model.arrays import Floats

# Weights of the frames on either side of an edge, nearest first. Two or three equal ones do as
# well on TIMIT and VoxAngeles.
TAPS = (0.4, 0.4, 0.2)
# Added to a distance between cepstra, in nats, so that a steady signal has a finite logarithm.
_LEAST_CHANGE = 1.0
_MOST_PITCH = 4  # columns after the spectrum that can be pitch and voicing
_CEPSTRA = 13  # of a filterbank; finer detail is mostly pitch
_BLOCK_FRAMES = 8192


def cepstral_matrix(front_end: FrontEnd, raw_dim: int) -> Floats:
    """From raw features to cepstra, C0 first, whose distances are those of log mel spectra.

    Returns shape (raw_dim, cepstra). Features that are not the front end's stay as they are.
    """
    mel = front_end.mel
    if raw_dim < mel.dim or (raw_dim - front_end.dim > _MOST_PITCH and not front_end.origin):
        return np.eye(raw_dim, dtype=np.float32)
    bins = mel.num_mel_bins
    if isinstance(mel, CepstrumSpec):
        scales = 1 / np.maximum(np.abs(mel.lifter), 0.1)
        if isinstance(mel, PlpSpec):  # Fourier coefficients of a compressed spectrum
            scales *= np.sqrt(2 * bins) / mel.compress_factor / mel.cepstral_scale
            scales[0] /= np.sqrt(2)
        elif mel.htk_compat:
            scales[0] /= np.sqrt(2)
        if mel.use_energy and front_end.origin:  # if unstated, C0 is the safer guess
            scales[0] = np.sqrt(bins)
        matrix = np.roll(np.diag(scales), -mel.htk_compat, axis=0)
    else:
        angles = np.outer(np.arange(bins) + 0.5, np.arange(min(_CEPSTRA, bins))) * np.pi / bins
        cosines = np.cos(angles) / np.linalg.norm(np.cos(angles), axis=0)
        matrix = np.pad(cosines, ((int(mel.use_energy and not mel.htk_compat), 0), (0, 0)))
    return np.pad(matrix, ((0, raw_dim - len(matrix)), (0, 0))).astype(np.float32)


def log_change(cepstra: Floats, taps: Sequence[float] = TAPS) -> Floats:
    """The log distance between the mean spectra before and after the start of each frame.

    `cepstra` has shape (frames, cepstra), and the result (frames,).
    """
    reach, change = len(taps), np.empty(len(cepstra), dtype=cepstra.dtype)
    for start in range(0, len(cepstra), _BLOCK_FRAMES):
        count = min(_BLOCK_FRAMES, len(cepstra) - start)
        padded = cepstra.take(start + np.arange(-reach, count + reach), axis=0, mode="clip")
        step = np.zeros_like(padded[:count])
        for lag, tap in enumerate(taps):
            step += tap * (padded[reach + lag :][:count] - padded[reach - 1 - lag :][:count])
        change[start : start + count] = np.einsum("fc,fc->f", step, step)
    logs: Floats = np.log(np.sqrt(change) + _LEAST_CHANGE)
    return logs


def edge_delay(mel: MelSpec, frame_seconds: float) -> float:
    """Seconds from Kaldi's time for a frame to the point midway from the last frame's centre."""
    return max(mel.frame_length / 1000 - frame_seconds, 0) / 2 if mel.snip_edges else 0.0
