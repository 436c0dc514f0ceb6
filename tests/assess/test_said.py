"""Rescoring phones, against an exhaustive search and against planted scores."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from kaldi_mel.assess.said import edits
from kaldi_mel.assess.said.changes import counted_changes, wilson
from kaldi_mel.assess.said.inventory import DROPPED, KEPT, inventory_of
from kaldi_mel.assess.said.rescoring import NO_WORD, PhoneString, rescore
from kaldi_mel.lexicon import read_lang
from kaldi_mel.train.changes import evidence_of, learn_changes
from tests.paths import GOLDEN


@pytest.fixture(scope="module")
def lang(system):
    return read_lang(GOLDEN / "lang", system)


@pytest.fixture(scope="module")
def inventory(system, lang):
    return inventory_of(system, lang)


def string_of(inventory, text, frames):
    """Words stand between bars."""
    pairs = [(p, word) for word, part in enumerate(text.split("|")) for p in part.split()]
    return PhoneString(
        np.array([inventory.names.index(phone) for phone, _ in pairs]),
        np.array([NO_WORD if phone == "SIL" else word for phone, word in pairs]),
        np.arange(len(pairs) + 1) * frames,
    )


def states_of(system, lang, names):
    """The phone, HMM state and pdf of the three states of all but the first and last of `names`."""
    ids, tree = [lang.phones[name] for name in names.split()], system.tree
    return [
        (ids[at], state, tree.pdf(ids[at - tree.centre : at - tree.centre + tree.width], state))
        for at in range(1, len(ids) - 1)
        for state in range(3)
    ]


@pytest.mark.parametrize(
    ("said", "names"),
    [
        ("T", "B_B OW1_I T_E K_B EY1_I"),
        ("S", "B_B OW1_I S_E K_B EY1_I"),
        ("", "B_B OW1_E K_B EY1_I"),
        ("T AH0", "B_B OW1_I T_I AH0_E K_B EY1_I"),
    ],
)
def test_a_try_scores_as_its_best_segmentation(system, lang, inventory, said, names):
    scores = np.random.default_rng(1).normal(size=(system.model.gmms.num_pdfs, 30)) * 5
    string, states = string_of(inventory, "B OW1 T | K EY1 M", 5), states_of(system, lang, names)
    moves = inventory.hmms.moves.reshape(len(inventory.hmms.classes), -1, 6)
    sums, best = np.pad(scores, ((0, 0), (1, 0))).cumsum(axis=1), (-np.inf, ())
    for cuts in combinations(range(6, 20), len(states) - 1):
        edges, total = (5, *cuts, 20), 0
        for (phone, state, pdf), start, stop in zip(states, edges, edges[1:], strict=False):
            loop, onward = moves[phone, state, [state, state + 1 if state < 2 else -1]]
            total += sums[pdf, stop] - sums[pdf, start] + (stop - start - 1) * loop + onward
        best = max(best, (total, edges[:-1:3]))
    tried = [*map(inventory.names.index, said.split()), -1, -1][:2]
    found, starts = rescore(inventory.hmms, scores, string, np.array([2]), np.array([tried]))
    assert found[0] == pytest.approx(best[0], abs=1e-3)
    assert tuple(starts[0, : len(best[1])]) == best[1]


def test_neighbouring_changes_are_all_found_with_their_times(system, lang, inventory):
    states = states_of(system, lang, "SIL P_B AA1_I S_E K_B AH0_I L_I EY1_E SIL")
    scores = np.full((system.model.gmms.num_pdfs, 56), -40.0, dtype=np.float32)
    scores[np.repeat([pdf for *_, pdf in states], 2), np.arange(7, 49)] = 0
    silence = system.model.transitions.tuples[:, 0] == lang.phones["SIL"]
    scores[np.ix_(system.model.transitions.tuples[silence, 2], np.r_[:7, 49:56])] = 0
    string = string_of(inventory, "SIL | B OW1 S | K L EY1 M | SIL", 6)
    string.edges[1:] = 7, 13, 19, 25, 34, 42, 46, 49, 56
    (piece,) = edits.pieces(string, lambda rows: scores.T[rows])
    gains = edits.outcome_gains(inventory, piece.log_likelihoods, piece.string, piece.spoken)
    outcomes, spans = edits.best_outcomes(inventory, piece, gains)
    said = [inventory.said(*pair) for pair in zip(string.phones[1:-1], outcomes, strict=True)]
    names = [" ".join(inventory.names[phone] for phone in own) for own in said]
    assert names == ["P", "AA1", "S", "K AH0", "L", "EY1", ""]
    np.testing.assert_allclose(spans, [[start, start + 6] for start in range(7, 49, 6)], atol=1)


@pytest.mark.parametrize("sentence", ["B OY1 | K EY1 M | ", "B OY1 | SIL | K EY1 M | SIL | "])
def test_a_long_utterance_is_cut_between_words_and_loses_no_phone(inventory, sentence):
    string = string_of(inventory, sentence * 100, 25)
    found = list(edits.pieces(string, lambda rows: np.zeros((len(rows), 2))))
    starts = [piece.frames[piece.string.edges[piece.spoken]] for piece in found]
    assert len(found) > 2
    np.testing.assert_array_equal(np.concatenate(starts), string.edges[:-1][string.words >= 0])
    words = [set(piece.string.words[piece.spoken]) for piece in found]
    assert sum(map(len, words)) == 200


def test_wilsons_interval_is_the_published_one():
    assert wilson(81 / 263, 263) == pytest.approx((0.2553, 0.3662), abs=1e-4)  # Newcombe (1998)


def test_a_habit_of_few_speakers_has_a_wider_interval():
    def interval(counts):
        tallies = [+Counter({("TH", None, None): 10, ("TH", None, ("S",)): n}) for n in counts]
        (change,) = counted_changes(tallies)
        assert (change.count, change.total) == (30, 100)
        return change.low, change.high

    assert interval([3] * 10) == pytest.approx(wilson(0.3, 100))
    assert interval([10] * 3 + [0] * 7) == pytest.approx(wilson(0.3, 9))


def test_planted_probabilities_are_learnt_by_context(inventory, monkeypatch):
    monkeypatch.setattr("kaldi_mel.train.changes._RULES_A_PHONE", 1)
    rng, sounds = np.random.default_rng(2), inventory.sounds
    context, draw = np.r_[np.tile([0, 2], 1000), np.full(2000, 2)], rng.random(4000)
    draw[1::2] = 1  # neighbours would compete
    as_s = inventory.replaced.start + sounds.index("S")
    outcome = np.where(context == 0, np.where(draw < 0.6, as_s, KEPT), (draw < 0.4) * DROPPED)
    phone = np.where(np.arange(4000) % 2, *map(inventory.names.index, ("N", "TH")))
    scores = np.full((4000, inventory.added.stop), -400.0)
    scores[np.arange(4000), outcome] = 0
    evidence = evidence_of(phone, context, scores - scores[:, :1])
    found = {
        (c.expected, c.said, c.context): c.probability
        for c in learn_changes(inventory, [evidence])
        if c.probability > 0.05 and not c.within
    }
    assert found == pytest.approx({("TH", ("S",), 0): 0.6, ("TH", (), 2): 0.4}, abs=0.03)
