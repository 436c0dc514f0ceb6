import numpy as np
import pytest

from kaldi_mel.assess.class_hmms import batch_of, log_likelihoods
from kaldi_mel.formats.stored import stored_bytes
from kaldi_mel.model.gmm import single_gaussians
from kaldi_mel.train import selective
from kaldi_mel.train.speaker_weights import accent_weights

SHAPE = selective.Shape(units=1, states=3, splits=0)
TRUTH = np.repeat([0, 1], 100)


@pytest.fixture(scope="module")
def tokens():
    """Three steps in the first dimension. The second tells the classes apart, at -1 and 1."""
    random = np.random.default_rng(0)
    paths = (np.repeat([0, 6, 12], random.integers(2, 6, 3)) for _ in TRUTH)
    return [
        [(0, random.normal(np.column_stack([path, 0 * path + 2 * label - 1])))]
        for path, label in zip(paths, TRUTH, strict=True)
    ]


def trained(tokens, labels, exponent):
    shared, batches = (
        selective.shared_hmms(tokens, SHAPE),
        selective.class_batches(tokens, labels, 3),
    )
    ordinary = selective.train_ordinary(batches, shared)
    return ordinary, selective.train_selective(batches, shared, ordinary, exponent)


def test_an_exponent_of_zero_is_ordinary_training(tokens):
    ordinary, weighted = trained(tokens, TRUTH, 0)
    assert list(map(stored_bytes, weighted)) == list(map(stored_bytes, ordinary))
    assert stored_bytes(trained(tokens, TRUTH, 0.5)[1][0]) != stored_bytes(ordinary[0])


def test_weights_follow_the_papers_formula():
    own, rivals = np.log([0.4, 0.1]), np.log([[0.1, 0.4], [0.4, 0.4]])
    expected = np.array([0.4 / 0.2, 0.1 / 0.4]) ** 0.5
    assert selective.token_weights(own, rivals, 0.5) == pytest.approx(expected / expected.mean())


def test_a_weight_of_two_is_the_token_said_twice(tokens):
    shared = selective.shared_hmms(tokens, selective.Shape(1, 3, splits=1))
    weighted = selective.train_class(batch_of(tokens[:3], 3), np.array([2.0, 1, 0]), shared)
    repeated = selective.train_class(batch_of([tokens[0], *tokens[:2]], 3), np.ones(3), shared)
    assert weighted.loops == pytest.approx(repeated.loops, rel=1e-3)
    for name in ("weights", "means", "precisions"):
        assert getattr(weighted.gmms, name) == pytest.approx(getattr(repeated.gmms, name), abs=1e-3)


def test_reestimation_never_lowers_the_likelihood(tokens):
    batch, hmms = batch_of(tokens, 3), selective.shared_hmms(tokens[:5], SHAPE)
    fits = []
    for _ in range(5):
        fits.append(log_likelihoods([hmms], batch)[:, 0] @ batch.token_frames)
        hmms = selective.reestimate(hmms, batch, np.ones(len(tokens)), hmms, tau=0)
    assert np.diff(fits).min() > -1e-2
    assert fits[-1] > fits[0] + 10
    assert hmms.loops == pytest.approx(1 - 1 / 3.5, abs=0.04)  # a state lasts 2 to 5 frames


def test_swapped_labels_blur_the_means_less(tokens):
    labels = np.where(np.arange(len(TRUTH)) % 5 == 0, 1 - TRUTH, TRUTH)
    ordinary, weighted = (hmms[1].gmms.means[:, 1].mean() for hmms in trained(tokens, labels, 1))
    assert ordinary == pytest.approx(0.6, abs=0.1)
    assert weighted == pytest.approx(1, abs=0.15)


def test_a_fluent_and_a_mislabelled_speaker_count_less():
    def speakers(*means):
        return np.array([[[1000 * mean, 1000 * (mean**2 + 1), 1000]] for mean in means])

    native = single_gaussians(np.zeros((1, 1)), np.ones((1, 1)))
    heard = {"a": speakers(*[3] * 18, 0, -3), "b": speakers(*[-3] * 4)}
    weights = accent_weights(native, heard, 2)
    assert weights["a"][:18].tolist() == [1] * 18
    assert weights["a"][-1] < weights["a"][-2] < 0.5
    assert weights["b"].tolist() == [1] * 4
    assert accent_weights(native, heard, 0)["a"].tolist() == [1] * 20
    assert accent_weights(native, {"native": speakers(0, 3)}, 2)["native"].tolist() == [1, 1]
