"""The log-likelihood of a stretch of speech when one of its phones is exchanged for others.

The phone is aligned again together with its neighbours, each in its new context, between
boundaries that stay fixed. This is Witt and Young's (2000) goodness of pronunciation, taken
against single competitors and with free boundaries.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kaldi_mel.compiled.kernel import kernel
from kaldi_mel.compiled.types import Float32Rows, Float32s, Int32Rows, Int32s
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.decision_tree import PDF_CLASS, DecisionTree, Leaf, Node, Question
from kaldi_mel.model.transitions import Transitions

NOTHING, ITSELF = -1, -2  # in a replacement: no phone, and the phone that is replaced
NO_WORD = -1  # the word of a pause
IMPOSSIBLE = -1e30  # as a log-likelihood; finite, so that differences stay finite
REACH = 1  # neighbours on each side that are aligned again
_NO_PDF = -(1 << 30)


class Hmms(NamedTuple):
    """A model's decision tree and topologies, as arrays."""

    key: Int32s  # (questions,), what each asks about; question 0 is the root
    answer: Int32Rows  # (questions, values): the next question, or -1 - pdf
    width: int
    centre: int
    ids: Int32Rows  # (phones, 4): a phone's id inside a word, at its start, at its end, and alone
    classes: Int32Rows  # (ids, most states): each state's pdf class, or -1 past the last state
    moves: Float32Rows  # (ids * most states, most states + 1), log-probabilities; the last leaves


class _Scratch(NamedTuple):
    phones: Int32s
    words: Int32s
    ids: Int32s
    pdfs: Int32s
    states: Float32Rows  # (2, most states), of the last frame and of this one
    entered: Int32Rows  # likewise: when the best path to the state entered the phone
    reached: Float32s  # (frames + 1,), the best score of ending the latest phone there
    began: Int32Rows  # (phones, frames + 1), where each phone began if it ended there


@dataclass(frozen=True, eq=False)
class PhoneString:
    """Phones in order of time, with the pauses."""

    phones: Ints  # (phones,), rows of `Hmms.ids`
    words: Ints  # (phones,)
    edges: Ints  # (phones + 1,), in frames


def flat_hmms(tree: DecisionTree, transitions: Transitions, ids: Ints) -> Hmms:
    """`ids` has shape (phones, 4). Transition probabilities are averaged over contexts."""
    topology, table = transitions.topology, transitions.table
    size, most = len(topology.entry_of_phone), max(map(len, topology.entries)) - 1
    classes = np.full((size, most), -1, dtype=np.int32)
    for phone in topology.phones.tolist():
        states = topology.states(phone)[:-1]
        classes[phone, : len(states)] = [state.forward_class for state in states]
    phone, state = transitions.tuples[table.tuple_of[1:], :2].T
    to = np.where(table.is_final[1:], most, state + table.step[1:])
    sums = np.zeros((size * most, most + 1))
    np.add.at(sums, (phone * most + state, to), np.exp(transitions.log_probs[1:]))
    shares = np.divide(sums, sums.sum(axis=1, keepdims=True), out=sums, where=sums > 0)
    moves = np.log(shares, out=np.full_like(shares, IMPOSSIBLE), where=shares > 0)
    key, answer = _flat_tree(tree, max(size, int(classes.max()) + 1))
    ids = np.ascontiguousarray(ids, dtype=np.int32)
    return Hmms(key, answer, tree.width, tree.centre, ids, classes, moves.astype(np.float32))


def _flat_tree(tree: DecisionTree, values: int) -> tuple[Ints, Ints]:
    top = Question(PDF_CLASS, frozenset(), [None, tree.root])  # the root may be a leaf
    questions = [top, *(node for node in tree.nodes() if isinstance(node, Question))]
    numbers: dict[Node, int] = {None: _NO_PDF} | {q: n for n, q in enumerate(questions)}
    answer = np.full((len(questions), values), _NO_PDF, dtype=np.int32)
    for row, question in zip(answer, questions, strict=True):
        to = [-1 - c.pdf if isinstance(c, Leaf) else numbers[c] for c in question.children]
        if question.yes is None:
            row[: len(to)] = to[:values]
        else:
            row[:] = to[1]
            row[[value for value in question.yes if value < values]] = to[0]
    return np.array([question.key for question in questions], dtype=np.int32), answer


def rescore(
    hmms: Hmms, log_likelihoods: Floats, string: PhoneString, places: Ints, replacements: Ints
) -> tuple[Floats, Ints]:
    """Tries each of `replacements`, shape (tries, 2), at the phone of `places`, shape (tries,).

    `log_likelihoods` has shape (pdfs, frames). Returns each try's log-likelihood, (tries,), and
    the first frame of each phone that was aligned again, (tries, 2 REACH + 2).
    """
    if len(places) and not 0 <= places.min() <= places.max() < len(string.phones):
        raise ValueError("a place lies outside the phones")
    if string.edges[-1] > log_likelihoods.shape[1]:
        raise ValueError("the phones last longer than the frames")
    most, frames = hmms.classes.shape[1], log_likelihoods.shape[1]
    room = 2 * (REACH + hmms.width) + 2
    scratch = _Scratch(
        np.zeros(room, dtype=np.int32),
        np.zeros(room, dtype=np.int32),
        np.zeros(room, dtype=np.int32),
        np.zeros(most, dtype=np.int32),
        np.zeros((2, most), dtype=np.float32),
        np.zeros((2, most), dtype=np.int32),
        np.zeros(frames + 1, dtype=np.float32),
        np.zeros((2 * REACH + 2, frames + 1), dtype=np.int32),
    )
    scores = np.empty(len(places), dtype=np.float32)
    starts = np.zeros((len(places), 2 * REACH + 2), dtype=np.int32)
    given = (string.phones, string.words, string.edges, places, replacements)
    phones, words, edges, places, replacements = (np.ascontiguousarray(a, np.int32) for a in given)
    by_pdf = np.ascontiguousarray(log_likelihoods, dtype=np.float32)
    _rescore(hmms, by_pdf, phones, words, edges, places, replacements, scratch, scores, starts)
    return scores, starts


@kernel
def _rescore(
    hmms: Hmms,
    by_pdf: Float32Rows,
    phones: Int32s,
    words: Int32s,
    edges: Int32s,
    places: Int32s,
    replacements: Int32Rows,
    scratch: _Scratch,
    scores: Float32s,
    starts: Int32Rows,
) -> None:
    for attempt in range(len(places)):
        place = places[attempt]
        low, high = max(place - REACH, 0), min(place + REACH + 1, len(phones))
        size = 0
        for at in range(low - hmms.width, high + hmms.width):
            inside = 0 <= at < len(phones)
            for part in range(2 if at == place else 1):
                phone = replacements[attempt, part] if at == place else ITSELF
                if phone == ITSELF:
                    phone = phones[at] if inside else NOTHING
                elif phone == NOTHING:
                    continue
                scratch.phones[size] = phone
                scratch.words[size] = words[at] if inside else NO_WORD
                size += 1
        for at in range(1, size - 1):
            word, phone = scratch.words[at], scratch.phones[at]
            position = (scratch.words[at - 1] != word) + 2 * (scratch.words[at + 1] != word)
            scratch.ids[at] = 0 if phone < 0 else hmms.ids[phone, position * (word != NO_WORD)]
        start, stop, count = edges[low], edges[high], size - 2 * hmms.width
        for frame in range(start, stop + 1):
            scratch.reached[frame] = 0 if frame == start else IMPOSSIBLE
        for unit in range(count):
            _through_phone(hmms, by_pdf, scratch, unit, start, stop)
        scores[attempt] = max(scratch.reached[stop], IMPOSSIBLE)
        for unit in range(count - 1, -1, -1):
            stop = scratch.began[unit, stop]
            starts[attempt, unit] = stop


def _through_phone(
    hmms: Hmms, by_pdf: Float32Rows, scratch: _Scratch, unit: int, start: int, stop: int
) -> None:
    """Viterbi through one phone: `reached` holds the scores before it, and then those after it."""
    at, most, states = hmms.width + unit, hmms.classes.shape[1], 0
    phone, possible = scratch.ids[at], True
    while states < most and hmms.classes[phone, states] >= 0:
        node = hmms.answer[0, 0]
        while node >= 0:
            key = hmms.key[node]
            value = hmms.classes[phone, states] if key < 0 else scratch.ids[at - hmms.centre + key]
            node = hmms.answer[node, value]
        possible = possible and node != _NO_PDF
        scratch.pdfs[states] = 0 if node == _NO_PDF else -1 - node
        scratch.states[start & 1, states] = IMPOSSIBLE
        scratch.entered[start & 1, states] = start
        states += 1
    entering = scratch.reached[start] if possible else np.float32(IMPOSSIBLE)
    scratch.reached[start], scratch.began[unit, start] = IMPOSSIBLE, start
    for frame in range(start, stop):
        old, new = frame & 1, 1 - (frame & 1)
        leaving, began = np.float32(IMPOSSIBLE), start
        for state in range(states):
            best, entered = (entering if state == 0 else np.float32(IMPOSSIBLE)), frame
            for source in range(states):
                score = scratch.states[old, source] + hmms.moves[phone * most + source, state]
                if score > best:
                    best, entered = score, scratch.entered[old, source]
            best += by_pdf[scratch.pdfs[state], frame]
            scratch.states[new, state], scratch.entered[new, state] = best, entered
            onward = best + hmms.moves[phone * most + state, most]
            if onward > leaving:
                leaving, began = onward, entered
        if possible:
            entering = scratch.reached[frame + 1]
        scratch.reached[frame + 1], scratch.began[unit, frame + 1] = leaving, began
