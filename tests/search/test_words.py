import numpy as np
import pytest

from kaldi_mel.search.words import (
    WordMarks,
    phone_posteriors,
    phone_surprise,
    word_posteriors,
    word_spans,
)
from tests.builders import alignments


def test_posteriors_count_each_rival_once_by_its_best_path():
    frames, labels = np.array([0, 0, 0, 1]), np.array([7, 8, 8, 7])
    costs = np.array([0, np.log(3), 2, 0])
    assert phone_posteriors([(0, 2)], phone_surprise(frames, labels, costs)) == pytest.approx(
        [0.75**0.5]
    )
    assert word_posteriors([(0, 2)], np.array([7]), frames, labels, costs) == pytest.approx([0.75])


def test_marks_pronunciations_and_exact_labels_give_the_same_words(system):
    transitions, alignment = system.model.transitions, alignments()["us-1"]
    begins, ends = (
        frozenset(index for name, index in system.phones.items() if name.endswith((edge, "_S")))
        for edge in ("_B", "_E")
    )
    starts = transitions.phone_starts(alignment)
    phones = transitions.table.phone[alignment[starts]]
    firsts = starts[np.isin(phones, list(begins))]
    words, silence = np.arange(len(firsts)), frozenset({system.phones["SIL"]})
    marked = word_spans(
        transitions, WordMarks(silence, begins, ends, {}), alignment, words, 0 * firsts
    )
    assert [start for start, _ in marked] == firsts.tolist()
    sounds = {
        w: [(1, 2), tuple(phones[(starts >= a) & (starts < b)].tolist())]
        for w, (a, b) in enumerate(marked)
    }
    for lexicon, labelled in ((sounds, 0 * firsts), ({}, firsts)):
        marks = WordMarks(silence, frozenset(), frozenset(), lexicon)
        assert word_spans(transitions, marks, alignment, words, labelled) == marked
