"""A SAT system's `final.alimdl`, with one Gaussian for each of a smaller `final.mdl`.

Kaldi's fMLLR steps take Gaussian posteriors from the first and apply them to the second
(`gmm-post-to-gpost`, `gmm-est-fmllr-gpost`), so Gaussian k of a pdf must be the same sound in both.
"""

import numpy as np

from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.gmm import Gmms

_LEAST_WEIGHT = 1e-10


def paired(small: Gmms, whole: Gmms, twin: Gmms, mixture_of: Ints, occupancy: Floats) -> Gmms:
    """The mixtures that are to `small` as `twin` is to `whole`.

    The Gaussians of `whole` and `twin` pair one to one. Pdf p of those has become mixture
    `mixture_of[p]` of `small`; that and `occupancy` have shape (pdfs,). Each Gaussian of `whole`
    gives its frames to those of `small` by their posteriors, and its twin goes the same way.
    """
    means, variances = np.empty_like(small.means), np.empty_like(small.means)
    whole_variances, twin_variances = 1 / whole.precisions, 1 / twin.precisions
    frames = np.log(occupancy[whole.pdf_of] * np.maximum(whole.weights, _LEAST_WEIGHT))
    # The expected [x, x^2, 1] of each Gaussian's frames.
    moments = np.column_stack([whole.means, whole.means**2 + whole_variances, np.ones(len(frames))])
    boosts, twin_boosts = (gmms.per_pdf(np.ones_like(gmms.weights)) for gmms in (small, twin))
    weights = np.maximum(small.weights / boosts[small.pdf_of], _LEAST_WEIGHT)
    for mixture in range(small.num_pdfs):
        pdfs = np.flatnonzero(mixture_of == mixture)
        own, members = slice(*small.offsets[mixture : mixture + 2]), whole.gaussians_of(pdfs)
        fits = small.packed[own] @ moments[members].T
        shares = fits - np.logaddexp.reduce(fits, axis=0) + frames[members]
        shares = np.exp(shares - np.logaddexp.reduce(shares, axis=1, keepdims=True))
        # As in `Clusters`, the scatter of the members' means is left out of the variance.
        means[own], variances[own] = shares @ twin.means[members], shares @ twin_variances[members]
        weights[own] *= twin_boosts[pdfs[0]]  # boosted silence has weights that sum to over one
    return Gmms(small.offsets, weights, means, 1 / variances)
