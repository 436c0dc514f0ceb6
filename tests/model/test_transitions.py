import numpy as np
import pytest

from kaldi_mel.model.transitions import HmmState, Topology, Transitions

# Phone 1 has one state, with a pdf of its own for the loop. Phone 2 may skip its second state.
END = HmmState(-1, -1, ())
SHORT = (HmmState(0, 1, ((0, 0.5), (1, 0.5))), END)
LONG = (HmmState(0, 0, ((0, 0.4), (1, 0.3), (2, 0.3))), HmmState(1, 1, ((1, 0.5), (2, 0.5))), END)
TUPLES = np.array([[1, 0, 0, 1], [2, 0, 2, 2], [2, 1, 3, 3], [2, 1, 4, 4]])
PROBABILITIES = [1, 0.5, 0.5, 0.4, 0.3, 0.3, 0.9, 0.1, 0.5, 0.5]
MODEL = Transitions(Topology(np.array([-1, 0, 1]), (SHORT, LONG)), TUPLES, np.log(PROBABILITIES))


def test_table():
    table = MODEL.table
    assert table.first_id.tolist() == [1, 3, 6, 8, 10]
    assert table.phone[1:].tolist() == [1, 1, 2, 2, 2, 2, 2, 2, 2]
    assert table.pdf[1:].tolist() == [1, 0, 2, 2, 2, 3, 3, 4, 4]
    assert table.step[1:].tolist() == [0, 1, 0, 1, 2, 0, 1, 0, 1]
    assert np.flatnonzero(table.is_loop).tolist() == [1, 3, 6, 8]
    assert np.flatnonzero(table.is_final).tolist() == [2, 5, 7, 9]


@pytest.mark.parametrize("ids", [[2, 1, 1, 4, 3, 7, 6, 5, 2], [1, 1, 2, 3, 4, 6, 7, 5, 2]])
def test_phones_start_at_the_same_frames_with_loops_after_or_before(ids):
    assert MODEL.accepts(np.array(ids))
    assert MODEL.phone_starts(np.array(ids)).tolist() == [0, 3, 7, 8]


@pytest.mark.parametrize("ids", [[0], [10], [1], [2, 3, 2]])
def test_foreign_alignments_are_not_accepted(ids):
    assert not MODEL.accepts(np.array(ids))


def test_merged_pdfs_share_a_tuple_with_probabilities_averaged_by_occupancy():
    merged = MODEL.renumbered(np.array([0, 1, 3, 2, 2]), np.array([1, 1, 1, 30, 10]))
    assert merged.tuples.tolist() == [[1, 0, 0, 1], [2, 0, 3, 3], [2, 1, 2, 2]]
    np.testing.assert_allclose(np.exp(merged.log_probs), [*PROBABILITIES[:6], 0.8, 0.2], rtol=1e-6)
