import numpy as np

from kaldi_mel.assess.said.judged import MEASURES
from kaldi_mel.assess.said.scores import MeasuredPhones, phone_features, regression_inputs

GROUPS = 3


def inputs(pause):
    """Of 12 phones in two utterances, with `pause` before the first. Also the raw features."""
    rng, place = np.random.default_rng(0), np.arange(12)
    measures = rng.normal(size=(12, len(MEASURES)))
    measures[0, MEASURES.index("pause_before")] = pause
    phones = MeasuredPhones(
        ["a"] * 12, place // 6, place // 2, place % GROUPS, place % 3, measures, measures, 0.5
    )
    directions = rng.normal(size=(GROUPS, len(MEASURES) + 1))
    directions[:, MEASURES.index("pause_before")] = 0
    features = phone_features(phones, np.zeros((GROUPS, len(MEASURES))), directions)
    spread = np.outer([0, 1], np.ones(features.shape[1]))
    return regression_inputs(features, spread), features


def test_a_wild_measure_moves_no_input_by_more_than_two():
    assert 0.5 < np.abs(inputs(1e6)[0] - inputs(0)[0]).max() <= 2


def test_the_place_is_kept_and_each_group_has_its_own_slopes():
    found, features = inputs(0)
    groups = features[:, -GROUPS:]
    np.testing.assert_array_equal(found[:, -3 * GROUPS - 8 : -3 * GROUPS], features[:, -11:-3])
    np.testing.assert_array_equal(found[:, -3 * GROUPS :] != 0, np.tile(groups, 3))
