import numpy as np

from kaldi_mel.adapt.fmllr_basis import fmllr_basis
from kaldi_mel.model.gmm import single_gaussians


def test_a_step_along_the_basis_loses_half_its_squared_length():
    """Of the expected log-likelihood, which Kaldi's gradient steps rely on."""
    random = np.random.default_rng(0)
    means, variances = random.normal(size=(9, 3)), random.uniform(0.5, 2, (9, 3))
    shares = random.dirichlet(np.ones(9))
    basis = fmllr_basis(single_gaussians(means, variances), shares, [np.eye(3)])
    assert len(basis) == 3 * 4  # the warp made one of the scales redundant
    assert not basis[:3, :, :-1].any()  # the offsets come first

    def expected(transform):
        matrix, offset = transform[:, :-1], transform[:, -1]
        squares = (means @ matrix.T + offset - means) ** 2 + variances @ (matrix**2).T
        return np.linalg.slogdet(matrix)[1] - 0.5 * shares @ (squares / variances).sum(axis=1)

    step = 1e-3 * random.normal(size=len(basis))
    loss = expected(np.eye(3, 4)) - expected(np.eye(3, 4) + np.tensordot(step, basis, 1))
    np.testing.assert_allclose(loss, step @ step / 2, rtol=0.01)
