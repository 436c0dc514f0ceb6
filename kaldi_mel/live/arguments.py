"""The arrays and texts that a program hands to an `Adapter`, checked and copied."""

import numpy as np
from numpy.typing import ArrayLike

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.system.system import System


def checked_features(system: System, features: ArrayLike) -> Floats:
    """Shape (frames, raw dim)."""
    spec = system.features
    try:
        raw = np.array(features, dtype=np.float32)
    except (TypeError, ValueError):
        raise KaldiMelError(
            f"expected raw features of shape (frames, {spec.raw_dim}), found a {type(features).__name__}.\n"
            "Adapter.mfcc makes them from samples."
        ) from None
    if raw.size and (raw.ndim != 2 or raw.shape[1] != spec.raw_dim):
        raise KaldiMelError(
            f"expected raw features of shape (frames, {spec.raw_dim}), found {raw.shape}.\n"
            f"Give them as in feats.scp: CMVN and {spec.description} are applied here."
        )
    return raw.reshape(-1, spec.raw_dim)


def checked_text(text: object) -> str:
    if not isinstance(text, str):
        raise KaldiMelError(
            f"text: expected the transcript as one string, found a {type(text).__name__}."
        )
    return text


def checked_cmvn(system: System, cmvn: ArrayLike | None) -> Floats | None:
    """Shape (2, raw dim + 1)."""
    if cmvn is None:
        return None
    stats, shape = np.array(cmvn, dtype=np.float64), (2, system.features.raw_dim + 1)
    if stats.shape != shape or not np.isfinite(stats).all():
        raise KaldiMelError(
            f"cmvn: expected finite statistics of shape {shape}, found shape {stats.shape}."
        )
    return stats


def aligned_pdfs(system: System, key: str, alignment: ArrayLike, frames: int) -> Ints:
    """From transition ids to pdfs. Both have shape (frames,)."""
    ids, transitions = np.asarray(alignment), system.model.transitions
    if ids.shape != (frames,) or ids.dtype.kind not in "iu" or not transitions.accepts(ids):
        raise KaldiMelError(
            f"utterance {key}: expected {frames} transition ids of this model, found {ids.size} values "
            "that do not fit.\nAlign again, or give the transcript alone."
        )
    pdfs: Ints = transitions.table.pdf[ids]
    return pdfs
