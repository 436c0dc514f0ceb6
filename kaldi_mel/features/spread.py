"""Telling from a model's variances which raw features it was trained on.

A model file does not say. But PLPs vary about 400 times less than MFCCs with the same options,
and filterbanks about 20 times less, whatever the speech.
"""

import numpy as np

from kaldi_mel.features.front_end import FrontEnd
from kaldi_mel.features.mfcc import CepstrumSpec, FbankSpec, MelSpec, PlpSpec, dct_matrix
from kaldi_mel.model.arrays import Floats

# Rough figures for read speech, from the variances of trained models.
_C0_SPREAD = 15.0  # standard deviation of C0, with 23 mel bins
_C1_SPREAD = 5.5  # of C1, before liftering
_DECAY = 0.7  # that of Ck falls as k ** -_DECAY
_CORRELATION = 0.85  # of a feature with itself 10 ms later
# A ratio of variances: the geometric middle between equal features and MFCCs taken for PLPs.
LARGEST_MISFIT = 20.0


def misfit(front: FrontEnd, matrix: Floats, variances: Floats) -> float:
    """The typical ratio, from 1 up, between the model's variances and those `front` would give.

    `matrix`, shape (dim, window, raw_dim), makes the model's features from a window of raw ones.
    `variances`, shape (dim,), are the model's over all of its states.
    """
    mel, (dim, window, raw_dim) = front.mel, matrix.shape
    if isinstance(mel, FbankSpec) and not mel.use_log_fbank:
        return LARGEST_MISFIT  # they follow the recording level, so any other fit is better
    cepstra = _cepstra(mel)[:, :raw_dim]
    weights = matrix[:, :, : cepstra.shape[1]] @ cepstra.T
    lags = np.abs(np.subtract.outer(np.arange(window), np.arange(window)))
    in_time = _CORRELATION ** (lags * mel.frame_shift / 10)
    shares = (in_time @ weights * weights).sum(axis=1) / variances[:, None]  # (dim, cepstra)
    mixes = matrix.any(axis=1).sum(axis=1).max() > 1  # LDA, where cepstra have about equal shares
    ratios = shares.sum(axis=0) * raw_dim / dim if mixes else shares.sum(axis=1)
    ratios = ratios[ratios > 0]
    return float(np.exp(abs(np.median(np.log(ratios))))) if len(ratios) else LARGEST_MISFIT


def _cepstra(mel: MelSpec) -> Floats:
    """What one standard deviation of each cepstrum adds to the features. Shape (cepstra, mel.dim)."""
    bins = mel.num_mel_bins
    count = mel.num_ceps if isinstance(mel, CepstrumSpec) else bins
    spreads = (
        np.append(_C0_SPREAD, _C1_SPREAD * np.arange(1.0, count) ** -_DECAY) * (bins / 23) ** 0.5
    )
    if isinstance(mel, PlpSpec):  # a Fourier series of the compressed spectrum, not a DCT
        spreads *= mel.compress_factor * mel.cepstral_scale / (2 * bins) ** 0.5
    if isinstance(mel, CepstrumSpec):
        spreads[0] = 0  # it may be the energy, which is alike in all kinds of features
        basis = np.roll(np.diag(mel.lifter), -mel.htk_compat, axis=1)
    else:
        energy = int(mel.use_energy)
        basis = np.pad(
            dct_matrix(bins, bins), ((0, 0), (0, energy) if mel.htk_compat else (energy, 0))
        )
    return np.asarray(basis * spreads[:, None])
