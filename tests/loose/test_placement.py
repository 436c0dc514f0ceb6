import numpy as np

from kaldi_mel.alignment.pieces import _sentences
from kaldi_mel.loose.placement import GAP, Placement, Point


def placement(words, count, lead=120.0, gap=300):
    word = np.array(words)
    lengths = np.where(word == GAP, gap, 30)
    stop, leads = lengths.cumsum(), np.where(word == GAP, 0, lead)
    return Placement(
        Point(0, 0), Point(count, int(stop[-1])), word, stop - lengths, stop, leads, leads
    )


def test_only_the_words_beside_a_long_gap_are_unsure():
    words = [*range(6), GAP, *range(6, 12)]
    assert np.flatnonzero(~placement(words, 12).sure()).tolist() == [5, 6, 7]
    assert np.flatnonzero(~placement(words, 12, gap=40).sure()).tolist() == [6]


def test_a_few_words_of_an_unsaid_text_are_never_trusted():
    found = placement([3, 4, 5, 6, 7, 20, 21, 22, 23, 24, *range(40, 60)], 60)
    assert found.word[found.sure()].tolist() == list(range(40, 60))
    assert found.word[found.trusted()].tolist() == list(range(41, 60))


def test_a_weak_word_between_gaps_goes_only_if_its_neighbours_were_not_said():
    before, after = list(range(10)), list(range(11, 21))
    kept = placement([*before, GAP, 10, GAP, *after], 21, lead=40)
    assert 10 in kept.without_chance_words().word
    chance = placement([*before, GAP, 10, GAP, *after[4:]], 21, lead=40)
    assert set(chance.word) - set(chance.without_chance_words().word) == {10}


def test_sentences_end_with_a_line_or_a_stop():
    tokens = [[1], [2, 3], [4], [], [5], [6]]
    assert _sentences("a b's.\" c - \nd e.", tokens).tolist() == [0, 3, 4, 6]
    assert _sentences("a b's c - d e.\n", tokens) is None
