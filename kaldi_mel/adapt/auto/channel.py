"""The channel offset: what a few utterances share and the speaker's other speech lacks."""

import numpy as np

from kaldi_mel.adapt.mismatch import typical_gaussian
from kaldi_mel.adapt.speech import Source, Speech
from kaldi_mel.model.arrays import Floats


def channel_offset(source: Source, speech: Speech, overall_mean: Floats) -> Floats:
    """How far the microphone and room of these frames lie from the speaker's average.

    CMVN fixes the mean of all the speaker's frames at `overall_mean`. These frames may miss it by
    having other phones, or another share of silence. What neither explains is the channel's.
    `overall_mean` and the result have shape (dim,).
    """
    gmms, silent = source.gmms, source.hierarchy.silent_pdf
    sums = np.zeros((2, 2 * gmms.dim + 1))
    for expanded, pdfs in speech.blocks():
        sums += np.array([~silent[pdfs], silent[pdfs]], dtype=np.float32) @ expanded[:-1]
    counts, sums = sums[:, -1:], sums[:, : gmms.dim]
    centre, unit = typical_gaussian(gmms, source.hierarchy)
    spoken = speech.pdf_counts(gmms.num_pdfs) * ~silent
    causes = [spoken @ gmms.moments[0] / spoken.sum() - centre]
    if counts.all():
        causes.append(sums[1] / counts[1] - sums[0] / counts[0])
    gap, basis = (sums.sum(axis=0) / counts.sum() - overall_mean) / unit, (causes / unit).T
    offset: Floats = (gap - basis @ np.linalg.lstsq(basis, gap, rcond=None)[0]) * unit
    return offset.astype(np.float32)
