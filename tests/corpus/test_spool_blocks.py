import numpy as np
import pytest

from kaldi_mel.corpus.spool import Spool


@pytest.mark.parametrize("room", [0, 4, 10, 99])
def test_an_array_in_blocks_is_the_whole_array(room):
    spool, whole = Spool(room), np.arange(30, dtype=np.float32).reshape(10, 3)
    numbers = [spool.add_blocks(iter(np.array_split(whole + n, 4))) for n in range(2)]
    for n, number in enumerate(numbers):
        assert spool.rows(number) == 10
        assert np.array_equal(spool.get(number), whole + n)
        assert np.array_equal(spool.get(number, slice(2, 7)), whole[2:7] + n)
