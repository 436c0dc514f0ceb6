import numpy as np

from kaldi_mel.model.decision_tree import PDF_CLASS, DecisionTree, Leaf, Question

BY_LEFT = Question(0, frozenset({1}), [Leaf(1), Leaf(2)])
BY_STATE = Question(PDF_CLASS, None, [BY_LEFT, Leaf(3)])
TREE = DecisionTree(3, 1, Question(1, None, [None, Leaf(0), BY_STATE]))


def random_questions(system):
    """Windows of phones, each with a pdf class."""
    random, phones = np.random.default_rng(0), system.model.transitions.topology.phones
    windows = random.choice(phones, size=(2000, system.tree.width)).tolist()
    return list(zip(windows, random.integers(3, size=2000).tolist(), strict=True))


def test_splits_and_tables():
    asked = [((2, 1, 2), 0), ((1, 2, 2), 0), ((2, 2, 1), 0), ((1, 2, 1), 1)]
    assert [TREE.pdf(*question) for question in asked] == [0, 1, 2, 3]
    assert [TREE.pdf((1, phone, 1), 0) for phone in (0, 3)] == [None, None]


def test_renumbering_drops_only_the_splits_that_decide_nothing():
    def leaves(new_pdf):
        nodes = TREE.renumbered(np.array(new_pdf)).nodes()
        return [node.pdf for node in nodes if isinstance(node, Leaf)]

    assert leaves([0, 1, 1, 2]) == [0, 1, 2]
    assert leaves([0, 1, 1, 1]) == [0, 1]
    assert leaves([0, 1, 2, 1]) == [0, 1, 2, 1]


def test_a_renumbered_tree_answers_as_the_map_says(system):
    new_pdf = np.arange(system.model.gmms.num_pdfs) // 3
    merged = system.tree.renumbered(new_pdf)
    for question in random_questions(system):
        assert merged.pdf(*question) == new_pdf[system.tree.pdf(*question)]


def test_every_answer_lies_within_a_leafs_reach(system):
    reached = {
        (leaf.pdf, phone, pdf_class)
        for leaf in system.tree.reaches(system.model.transitions)
        for phone in leaf.phones
        for pdf_class in leaf.classes
    }
    for window, pdf_class in random_questions(system):
        assert (system.tree.pdf(window, pdf_class), window[1], pdf_class) in reached
    assert {(pdf, phone) for pdf, phone, _ in reached} == {
        (pdf, phone) for phone, _, pdf, _ in system.model.transitions.tuples.tolist()
    }
