"""A small wide-band spectrogram, as a PNG."""

import struct
import zlib

import numpy as np

from kaldi_mel.model.arrays import Floats

RATE = 16000
_WINDOW = 128  # samples; as in a phonetician's spectrogram, formants show and harmonics do not
_HOP = 80
_RANGE = 48.0  # dB, from black to white
_FAINTEST = 50.0  # dB on Kaldi's scale of samples; a peak below it is not drawn black
_LEVELS = 8  # of grey; more would only make the page larger


def levels(samples: Floats) -> Floats:
    """From 0 for white to 1 for black, shape (frequencies, columns), with 8 kHz in the first row.

    `samples`, shape (samples,), are at `RATE`. The columns divide their time evenly.
    """
    columns = max(round(len(samples) / _HOP), 1)
    emphasised = np.diff(np.nan_to_num(samples, posinf=0, neginf=0).astype(float), prepend=0)
    padded = np.pad(emphasised, _WINDOW // 2 + 1)
    centres = ((np.arange(columns) + 0.5) * len(samples) / columns).astype(int)
    frames = padded[centres[:, None] + np.arange(_WINDOW)] * np.hanning(_WINDOW)
    decibels = 20 * np.log10(np.abs(np.fft.rfft(frames))[:, :0:-1].T + 1e-3)
    found: Floats = np.clip(1 + (decibels - max(decibels.max(), _FAINTEST)) / _RANGE, 0, 1)
    return found


def spectrogram_png(samples: Floats) -> bytes:
    shades = np.rint((1 - levels(samples)) * (_LEVELS - 1)) * (255 / (_LEVELS - 1))
    height, width = shades.shape
    lines = np.pad(shades.astype(np.uint8), ((0, 0), (1, 0)))  # each begins with its filter: none
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0),
        b"IDAT" + zlib.compress(lines.tobytes()),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
