import numpy as np
import pytest

from kaldi_mel.adapt.multiscale import node_observations, smooth, untrained_process
from kaldi_mel.model.prior import TreeProcess
from kaldi_mel.model.tree import TreeBuilder
from kaldi_mel.train.tree_process import em_step
from tests.speakers import small_source


def random_process(random, leaves):
    builder, nodes = TreeBuilder(leaves), list(range(leaves))
    while len(nodes) > 1:
        size = min(len(nodes), random.integers(2, 4))
        nodes.append(builder.join(*(nodes.pop(random.integers(len(nodes))) for _ in range(size))))
    tree = builder.finish()
    gain, noise = random.uniform(0.4, 1.2, (2, len(tree), 1))
    gain[-1] = 0
    return TreeProcess(
        tree, np.arange(leaves), np.arange(len(tree)), np.zeros((leaves, 1)), gain, noise
    )


def dense_covariance(process):
    steps = np.zeros((len(process.tree),) * 2)
    steps[np.arange(len(steps)), process.tree.parent] = process.gain[:, 0]
    mixing = np.linalg.inv(np.eye(len(steps)) - steps)
    return mixing * process.noise[:, 0] @ mixing.T


@pytest.mark.parametrize("global_bias", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_the_smoother_equals_the_dense_solution(seed, global_bias):
    random = np.random.default_rng(seed)
    process = random_process(random, 7)
    precision = random.uniform(0, 4, 7) * (random.random(7) < 0.7)  # some classes are unseen
    observed = np.stack([precision, precision * random.normal(size=7)])[None, :, :, None]
    precision, weighted = node_observations(process, observed, global_bias=global_bias)
    assert (precision[-1].item() > 0) == global_bias
    found, prior = smooth(process, precision, weighted), dense_covariance(process)
    covariance = np.linalg.inv(np.linalg.inv(prior) + np.diag(precision.ravel()))
    mean = covariance @ weighted.ravel()
    np.testing.assert_allclose(found.mean.ravel(), mean)
    np.testing.assert_allclose(found.variance.ravel(), covariance.diagonal())
    nodes = np.arange(process.tree.root)
    np.testing.assert_allclose(
        found.with_parent.ravel()[:-1], covariance[nodes, process.tree.parent[:-1]]
    )
    log_ratio = np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(prior)[1]
    assert found.log_evidence == pytest.approx((log_ratio + mean @ weighted.ravel()) / 2)


def test_em_never_goes_down_and_finds_the_covariance():
    random = np.random.default_rng(0)
    truth = random_process(random, 5)
    biases = random.multivariate_normal(np.zeros(5), dense_covariance(truth)[:5, :5], 3000)
    seen = biases + random.normal(0, 0.5, biases.shape)
    observed = np.stack([np.full_like(seen, 4), 4 * seen], axis=1)[..., None]
    start = TreeProcess(
        truth.tree,
        truth.class_of_pdf,
        truth.tied,
        truth.mean,
        1.0 * (truth.gain > 0),
        0 * truth.noise + 0.1,
    )
    process, history = start, []
    for _ in range(60):
        process, evidence = em_step(process, observed)
        history.append(evidence)
    assert np.all(np.diff(history) > -1e-6)
    np.testing.assert_allclose(
        dense_covariance(process)[:5, :5], dense_covariance(truth)[:5, :5], atol=0.2
    )


def test_nodes_within_a_state_share_their_parameters():
    process = untrained_process(small_source(), 250)
    assert process.tree.num_leaves == 250
    observed = np.random.default_rng(0).random((4, 2, 250, 39))
    trained, _ = em_step(process, observed)
    assert len(np.unique(trained.noise[:, 0])) == process.tied.max() + 1 < len(process.tree)
