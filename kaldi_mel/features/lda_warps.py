"""VTLN for features that are spliced and projected by LDA.

A warp moves the spliced frames x at the rate G x, and so the features y = M x at the rate M G x.
That is no function of y, because the projection drops dimensions. Its regression on y is:

    M G S M' (M S M')^-1 y,    where S is the covariance of x.

A model directory does not hold S. Independent coefficients that follow a first-order
autoregression stand in for it.
"""

import numpy as np

from kaldi_mel.model.arrays import Floats

# Of a cepstrum with itself one frame later. Measured on read speech, where 0.7 to 0.95 serve alike.
_CORRELATION = 0.85


def lda_warps(matrix: Floats, left: int, right: int, generator: Floats | None) -> dict[str, Floats]:
    """The `warps` of LDA features, of shape (dim, dim).

    `matrix` has shape (dim, raw_dim * window + 1), bias last. `generator`, shape (raw_dim,
    raw_dim), is the VTLN warp of one frame, or None if the frames are not plain cepstra.
    """
    if generator is None:
        return {}
    lags, projection = np.arange(-left, right + 1), matrix[:, :-1].astype(np.float64)
    # Liftered cepstra vary about equally. Energy and pitch do not, but LDA undoes their scales.
    power = (projection**2).reshape(-1, len(generator)).sum(axis=0)
    others = ~generator.any(axis=1) & (power > 0)
    variances = np.divide(np.median(power), power, out=np.ones_like(power), where=others)
    covariance = np.kron(_CORRELATION ** np.abs(lags[:, None] - lags), np.diag(variances))
    cross = covariance @ projection.T
    regression = cross @ np.linalg.pinv(projection @ cross, hermitian=True)
    return {"frequency_warp": projection @ np.kron(np.eye(len(lags)), generator) @ regression}
