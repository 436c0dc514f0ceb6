"""The inner loop that composes a word acceptor with L, the phonetic context and the HMMs.

A node is a state of L, a state of the acceptor and the latest phones. A phone's HMM is placed
once its right context is known. Arcs of L that share that context share the HMM, and part at a
junction after it, so the graph grows only linearly with a word's pronunciations.
"""

from typing import NamedTuple

from kaldi_mel.compiled.kernel import kernel
from kaldi_mel.compiled.types import Float32s, Int32Rows, Int32s, Int64s

STATES, ARCS, NODES, BUILT, WINDOW = range(5)  # the entries of `compose`'s counts
_GOLDEN = 0x1E3779B97F4A7C15  # an odd number whose products mix their factors' bits


class Transducer(NamedTuple):
    """Arcs in order of source and then word."""

    first: Int32s  # (states + 1,)
    word: Int32s
    target: Int32s
    cost: Float32s
    own: Int32s  # L: the phone, 0 for none, or -1 - k for extra column k. Acceptor: its number


class Tree(NamedTuple):
    width: int
    centre: int
    bits: int  # of each phone of a window, which is one number
    context: Int32s  # by phone, what it is to its neighbours
    nodes: Int32Rows  # key, row of answers, first child; a leaf has row -1, and then its pdf or -1
    answers: Int32Rows  # (questions, values), which child to go to


class Hmms(NamedTuple):
    first_state: Int32s  # (phones + 1,), into `classes`; a phone without states is only context
    classes: Int32Rows  # (emitting states, 2), forward and self-loop
    pdfs: int
    keys: Int64s  # of the tuples, ascending
    tuples: Int32s  # the tuple of each key
    forward: Int32s  # by tuple, its forward pdf
    loop: Int32s  # by tuple, its self-loop's transition id, or 0
    first_move: Int32s  # (tuples + 1,), into `moves`
    moves: Int32s  # the transition ids that are no self-loop
    step: Int32s  # by transition id, as are the next two
    pdf: Int32s
    cost: Float32s
    most_arcs: int  # of any one HMM
    reorder: bool  # as Kaldi does, which a lattice needs; a silence then has twice the arcs


class Built(NamedTuple):
    """The outputs, and scratch space."""

    arcs: Int32Rows  # (room, 5): source, target, column, transition id, and label
    costs: Float32s  # (room,)
    places: Int64s  # by node, its state of L and its state of the acceptor
    phones: Int64s  # by node, its latest phones and then, at a junction, the phone that it is for
    states: Int32s  # by node, its state of the graph
    table: Int32s  # node + 1 by hash; its size is a power of two, over twice the nodes' room
    steps: Int32Rows  # (any, 2), the arcs of L and of the acceptor that leave the node at hand
    uses: Int32s  # by phone, among those steps
    hmm: Int32Rows  # (most states + 1, 2), the tuple and the first graph state of each HMM state
    counts: Int64s


@kernel
def compose(lexicon: Transducer, words: Transducer, tree: Tree, hmms: Hmms, out: Built) -> int:
    """Builds breadth first from node 0, which is given, until the graph is whole or out of room.

    An arc's label is twice one more than the number of the acceptor's arc that it takes, plus
    one if it takes a phone or an extra column. Returns 0, or 1 if the model has no HMM for the
    phones in `counts[WINDOW]`.
    """
    counts, last = out.counts, (1 << tree.bits) - 1
    kept = (1 << tree.bits * (tree.width - 1)) - 1
    _node(out, out.places[0], out.phones[0])
    while counts[BUILT] < counts[NODES]:
        node = counts[BUILT]
        place, source = out.places[node], out.states[node]
        history, only = out.phones[node] >> tree.bits, out.phones[node] & last
        steps = _list_steps(lexicon, words, place, only, out)
        if steps < 0:
            return 0
        for step in range(steps):
            arc, taken = out.steps[step, 0], out.steps[step, 1]
            if counts[ARCS] + hmms.most_arcs >= len(out.costs) or counts[NODES] == len(out.states):
                return 0
            phone, cost = lexicon.own[arc], lexicon.cost[arc]
            label = 1 if phone < 0 or hmms.first_state[phone] < hmms.first_state[phone + 1] else 0
            onward = lexicon.target[arc] << 32 | place & 0xFFFFFFFF
            if taken >= 0:
                label, cost = label + 2 * (words.own[taken] + 1), cost + words.cost[taken]
                onward = lexicon.target[arc] << 32 | words.target[taken]
            window, after, centre = 0, history << tree.bits, 0
            if phone > 0 and not only:
                window = history << tree.bits | phone
                after = (window & kept) << tree.bits
                centre = window >> tree.bits * (tree.width - 1 - tree.centre) & last
            has_hmm = hmms.first_state[centre] < hmms.first_state[centre + 1]
            if has_hmm and out.uses[phone] != 1:
                if not out.uses[phone]:
                    continue
                out.uses[phone] = 0
                onward, after, label, cost = place, after | phone, 0, 0.0
            target = _node(out, onward, after)
            if not has_hmm:
                column = hmms.pdfs - 1 - phone if phone < 0 else -1
                _add(out.arcs, out.costs, counts, source, target, column, 0, label, cost)
            elif _look_up(tree, hmms, window, centre, out.hmm, counts[STATES]):
                size = hmms.first_state[centre + 1] - hmms.first_state[centre]
                if hmms.reorder:
                    _add_reordered(hmms, size, out, source, target, label, cost)
                else:
                    _add_hmm(hmms, size, out, source, target, label, cost)
            else:
                counts[WINDOW] = window
                return 1
        counts[BUILT] += 1
    return 0


def _node(out: Built, place: int, phones: int) -> int:
    """The node's state of the graph. A new node joins the queue."""
    mask = len(out.table) - 1
    at = ((place * _GOLDEN >> 20) + place + phones) * _GOLDEN >> 32 & mask
    while out.table[at]:
        node = out.table[at] - 1
        if out.places[node] == place and out.phones[node] == phones:
            return out.states[node]  # type: ignore[no-any-return]
        at = at + 1 & mask
    node, state = out.counts[NODES], out.counts[STATES]
    out.places[node], out.phones[node], out.states[node] = place, phones, state
    out.table[at] = out.counts[NODES] = node + 1
    out.counts[STATES] = state + 1
    return state  # type: ignore[no-any-return]


def _list_steps(lexicon: Transducer, words: Transducer, place: int, only: int, out: Built) -> int:
    """Of the phone `only`, unless that is 0. Returns their number, or -1 for want of room."""
    state, first = place >> 32, words.first[place & 0xFFFFFFFF]
    count, end = 0, lexicon.first[state + 1]
    for taken in range(first - 1, words.first[(place & 0xFFFFFFFF) + 1]):
        word = words.word[taken] if taken >= first else 0  # L may move while the acceptor stays
        arc = _first_from(lexicon.word, lexicon.first[state], end, word)
        while arc < end and lexicon.word[arc] == word:
            if not only or lexicon.own[arc] == only:
                if count == len(out.steps):
                    return -1
                out.steps[count, 0], out.steps[count, 1] = arc, taken if taken >= first else -1
                out.uses[max(lexicon.own[arc], 0)] = 0
                count += 1
            arc += 1
    for step in range(count):
        out.uses[max(lexicon.own[out.steps[step, 0]], 0)] += 1
    return count


def _first_from(values: Int64s, low: int, high: int, wanted: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if values[middle] < wanted else (low, middle)
    return low


def tuple_key(state: int, forward: int, loop: int, pdfs: int) -> int:
    """`state` counts over all phones' emitting states."""
    return (state * pdfs + forward) * pdfs + loop


def _look_up(tree: Tree, hmms: Hmms, window: int, phone: int, hmm: Int32Rows, states: int) -> bool:
    """Fills `hmm`, for graph states from `states` on. False if the model lacks a tuple."""
    first = hmms.first_state[phone]
    hmm[0, 1] = states
    for state in range(first, hmms.first_state[phone + 1]):
        forward = loop = -1
        for side in range(1 + (hmms.classes[state, 0] != hmms.classes[state, 1])):
            node = 0
            while tree.nodes[node, 1] >= 0:
                key, value = tree.nodes[node, 0], hmms.classes[state, side]
                if key >= 0:
                    own = window >> tree.bits * (tree.width - 1 - key) & (1 << tree.bits) - 1
                    value = tree.context[own]
                node = tree.nodes[node, 2] + tree.answers[tree.nodes[node, 1], value]
            loop = tree.nodes[node, 2]
            forward = forward if side else loop
        key = tuple_key(state, forward, loop, hmms.pdfs)
        at = _first_from(hmms.keys, 0, len(hmms.keys) - 1, key)
        if min(forward, loop) < 0 or max(forward, loop) >= hmms.pdfs or hmms.keys[at] != key:
            return False
        own = hmm[state - first, 0] = hmms.tuples[at]
        moves = hmms.first_move[own + 1] - hmms.first_move[own]
        hmm[state - first + 1, 1] = hmm[state - first, 1] + moves
    return True


def _add_hmm(
    hmms: Hmms, size: int, out: Built, source: int, target: int, label: int, cost: float
) -> None:
    """A graph state for each HMM state. A move reads the forward pdf of the state that it enters."""
    arcs, costs, counts, hmm = out.arcs, out.costs, out.counts, out.hmm
    first = counts[STATES]
    _add(arcs, costs, counts, source, first, hmms.forward[hmm[0, 0]], 0, 0, 0.0)
    for at in range(size):
        state, own = first + at, hmm[at, 0]
        loop = hmms.loop[own]
        if loop:
            _add(arcs, costs, counts, state, state, hmms.pdf[loop], loop, 0, hmms.cost[loop])
        for index in range(hmms.first_move[own], hmms.first_move[own + 1]):
            move = hmms.moves[index]
            to, spent = at + hmms.step[move], hmms.cost[move]
            if to < size:
                _add(
                    arcs, costs, counts, state, first + to, hmms.forward[hmm[to, 0]], move, 0, spent
                )
            else:
                _add(arcs, costs, counts, state, target, -1, move, label, spent + cost)
    counts[STATES] = first + size


def _add_reordered(
    hmms: Hmms, size: int, out: Built, source: int, target: int, label: int, cost: float
) -> None:
    """A graph state for each move, which its self-loop follows."""
    arcs, costs, counts, hmm = out.arcs, out.costs, out.counts, out.hmm
    _add_moves(hmms, 0, out, source)
    for at in range(size):
        first, loop = hmms.first_move[hmm[at, 0]], hmms.loop[hmm[at, 0]]
        for state in range(hmm[at, 1], hmm[at + 1, 1]):
            if loop:
                _add(arcs, costs, counts, state, state, hmms.pdf[loop], loop, 0, hmms.cost[loop])
            to = at + hmms.step[hmms.moves[first + state - hmm[at, 1]]]
            if to < size:
                _add_moves(hmms, to, out, state)
            else:
                _add(arcs, costs, counts, state, target, -1, 0, label, cost)
    counts[STATES] = hmm[size, 1]


def _add_moves(hmms: Hmms, at: int, out: Built, source: int) -> None:
    first = hmms.first_move[out.hmm[at, 0]]
    for state in range(out.hmm[at, 1], out.hmm[at + 1, 1]):
        move = hmms.moves[first + state - out.hmm[at, 1]]
        _add(
            out.arcs, out.costs, out.counts, source, state, hmms.pdf[move], move, 0, hmms.cost[move]
        )


def _add(
    arcs: Int32Rows,
    costs: Float32s,
    counts: Int64s,
    source: int,
    target: int,
    column: int,
    transition: int,
    label: int,
    cost: float,
) -> None:
    arc = counts[ARCS]
    arcs[arc, 0], arcs[arc, 1], arcs[arc, 2] = source, target, column
    arcs[arc, 3], arcs[arc, 4], costs[arc] = transition, label, cost
    counts[ARCS] = arc + 1
