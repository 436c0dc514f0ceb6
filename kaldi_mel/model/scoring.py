"""Log-likelihoods of every frame under every pdf."""

import numpy as np

from kaldi_mel.model.arrays import Floats, Ints, padded_ranges
from kaldi_mel.model.gmm import Gmms, expand_frames

# Gaussians and frames scored at a time: few enough to stay in the processor's cache.
_GAUSSIANS = 160
_FRAMES = 384
_MAX_PADDING = 24  # Gaussians; scoring more of them costs more than a new group does


class Scorer:
    """Scores frames against some or all pdfs of a model.

    Pdfs of about the same size form a group, padded to shape (components, pdfs). A log-sum-exp
    over ragged mixtures is then a few passes over a small block of contiguous memory.
    """

    def __init__(self, gmms: Gmms, pdfs: Ints | None = None) -> None:
        pdfs = np.arange(gmms.num_pdfs) if pdfs is None else pdfs
        order = np.argsort(-gmms.sizes[pdfs], kind="stable")
        sizes = gmms.sizes[pdfs[order]]
        gaussians = padded_ranges(gmms.offsets[pdfs[order]], sizes, len(gmms.weights)).T
        self._groups = [
            (group, gmms.packed.take(gaussians[: sizes[group.start], group].ravel(), axis=0))
            for group in _groups(sizes.tolist())
        ]
        self._unsort = np.argsort(order)

    def __call__(self, frames: Floats) -> Floats:
        """Returns shape (frames, pdfs)."""
        result = np.empty((len(frames), len(self._unsort)), dtype=np.float32)
        pieces = -(-len(frames) // _FRAMES)
        for piece in range(pieces):
            rows = slice(piece * len(frames) // pieces, (piece + 1) * len(frames) // pieces)
            result[rows] = self._by_size(frames[rows]).take(self._unsort, axis=0).T
        return result

    def _by_size(self, frames: Floats) -> Floats:
        """Returns shape (pdfs, frames), the largest mixture first."""
        columns = np.ascontiguousarray(expand_frames(frames)[:-1].T)
        peaks, totals = np.empty((2, len(self._unsort), len(frames)), dtype=np.float32)
        for group, packed in self._groups:
            scores = (packed @ columns).reshape(-1, *peaks[group].shape)
            scores -= np.maximum.reduce(scores, out=peaks[group])
            np.add.reduce(np.exp(scores, out=scores), out=totals[group])
        peaks += np.log(totals, out=totals)
        found: Floats = peaks
        return found


def _groups(sizes: list[int]) -> list[slice]:
    """Runs of descending `sizes` that are small, and need little padding."""
    groups, start, padding = [], 0, 0
    for index, size in enumerate(sizes):
        padding += sizes[start] - size
        if padding > _MAX_PADDING or (index - start) * sizes[start] >= _GAUSSIANS:
            groups.append(slice(start, index))
            start, padding = index, 0
    return [*groups, slice(start, len(sizes))]
