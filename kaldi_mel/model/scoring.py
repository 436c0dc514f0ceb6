"""Log-likelihoods of every frame under every pdf."""

import numpy as np

from kaldi_mel.model.arrays import Floats, Ints, offsets_of
from kaldi_mel.model.gmm import Gmms, expand_frames

# Scores in flight, few enough to stay in the processor's cache.
_CELLS = 1 << 20


class Scorer:
    """Scores frames against some or all pdfs of a model.

    Pdfs are sorted by size, and layer j holds the j-th Gaussian of each pdf that has one.
    A log-sum-exp over ragged mixtures is then a few passes over contiguous memory.
    """

    def __init__(self, gmms: Gmms, pdfs: Ints | None = None) -> None:
        pdfs = np.arange(gmms.num_pdfs) if pdfs is None else pdfs
        order = np.argsort(-gmms.sizes[pdfs], kind="stable")
        sizes = gmms.sizes[pdfs[order]]
        layer, member = np.nonzero(np.arange(sizes[0])[:, None] < sizes)
        self._packed = gmms.packed[gmms.offsets[pdfs[order]][member] + layer]
        bounds = offsets_of(np.bincount(layer)).tolist()
        self._layers = list(zip(bounds[:-1], bounds[1:], strict=True))
        self._unsort = np.argsort(order)

    def __call__(self, frames: Floats) -> Floats:
        """Returns shape (frames, pdfs)."""
        expanded = expand_frames(frames)[:-1]
        result = np.empty((len(frames), len(self._unsort)), dtype=np.float32)
        step = max(32, _CELLS // len(self._packed))
        for start in range(0, len(frames), step):
            scores = self._packed @ expanded[start : start + step].T
            result[start : start + step] = self._log_sum_exp(scores)[self._unsort].T
        return result

    def _log_sum_exp(self, scores: Floats) -> Floats:
        layers = [scores[start:stop] for start, stop in self._layers]
        peak = layers[0].copy()
        for layer in layers[1:]:
            np.maximum(peak[: len(layer)], layer, out=peak[: len(layer)])
        for layer in layers:
            layer -= peak[: len(layer)]
        np.exp(scores, out=scores)
        total = layers[0]
        for layer in layers[1:]:
            total[: len(layer)] += layer
        peak += np.log(total)
        return peak
