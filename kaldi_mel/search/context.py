"""A model's decision tree and HMMs, as the arrays that `compose` reads."""

from typing import NoReturn

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.model.arrays import offsets_of
from kaldi_mel.model.decision_tree import DecisionTree, Leaf, Node, Question
from kaldi_mel.model.transitions import AcousticModel
from kaldi_mel.search.compose import Hmms, Tree, tuple_key
from kaldi_mel.search.hmm import HmmExpander


class Context:
    """Two phones beyond the model's have no HMM: an utterance's `edge`, and a `pause` of no length.

    To its neighbours, a pause is the phone `silence`.
    """

    def __init__(self, model: AcousticModel, tree: DecisionTree, silence: int) -> None:
        self._expander, topology = HmmExpander(model.transitions, tree), model.transitions.topology
        self.edge = len(topology.entry_of_phone)
        self.pause = self.edge + 1
        self.has_phone = np.append(topology.entry_of_phone >= 0, False)  # or is epsilon
        self.has_phone[0] = True
        self.most_states = max(map(len, topology.entries))
        self.hmms = _flat_hmms(self._expander, model.gmms.num_pdfs)
        context = np.array([*range(self.edge), 0, silence], dtype=np.int32)
        values = max(self.edge, int(self.hmms.classes.max()) + 1)
        bits = self.pause.bit_length()
        if tree.width * bits > 62:
            raise KaldiMelError(
                f"expected a tree whose context is at most {62 // bits} phones wide, found {tree.width}.\n"
                "Align with Kaldi's own programs, and give the result with --ali."
            )
        self.tree = Tree(tree.width, tree.centre, bits, context, *_flat_tree(tree, values))
        self.no_history = sum(self.edge << bits * place for place in range(1, tree.width))

    def refuse(self, window: int) -> NoReturn:
        """Says why the model has no HMM for a window of `compose`."""
        width, _, bits, context = self.tree[:4]
        phones = [window >> bits * place & (1 << bits) - 1 for place in reversed(range(width))]
        self._expander.tuples(tuple(context[phones].tolist()))
        raise AssertionError(f"the tree and its arrays disagree on {phones}")


def _flat_tree(tree: DecisionTree, values: int) -> tuple[np.ndarray, np.ndarray]:
    """`Tree.nodes` and `Tree.answers`, for phones and pdf classes below `values`."""
    queue: list[Node] = [tree.root]
    nodes, rows = [], dict[frozenset[int] | int, int]()  # a split's set, or a table's size
    for node in queue:
        if isinstance(node, Question) and -1 <= node.key < tree.width:
            row = rows.setdefault(len(node.children) if node.yes is None else node.yes, len(rows))
            nodes.append((node.key, row, len(queue)))
            queue += node.children if node.yes is not None else [*node.children, None]
        else:
            nodes.append((0, -1, node.pdf if isinstance(node, Leaf) else -1))
    answers = np.ones((len(rows), values), dtype=np.int32)
    for asked, row in rows.items():
        if isinstance(asked, int):
            answers[row] = np.minimum(np.arange(values), asked)
        else:
            answers[row, [value for value in asked if 0 <= value < values]] = 0
    return np.array(nodes, dtype=np.int32), answers


def _flat_hmms(expander: HmmExpander, pdfs: int) -> Hmms:
    transitions = expander.transitions
    topology, table = transitions.topology, transitions.table
    entries = [topology.entries[at][:-1] if at >= 0 else () for at in topology.entry_of_phone]
    first_state = offsets_of(np.array([*map(len, entries), 0, 0]))
    classes = [(state.forward_class, state.loop_class) for entry in entries for state in entry]
    phone, state, forward, loop = transitions.tuples.astype(np.int64).T
    keys = np.asarray(tuple_key(first_state[phone] + state, forward, loop, pdfs))
    order, moves = keys.argsort(), np.flatnonzero(~table.is_loop)[1:]
    counts = np.bincount(table.tuple_of[moves], minlength=len(keys))
    most_moves = max(sum(len(state.transitions) for state in entry) for entry in topology.entries)
    return Hmms(
        first_state.astype(np.int32),
        np.array(classes, dtype=np.int32).clip(0),
        pdfs,
        keys[order],
        order.astype(np.int32),
        forward.astype(np.int32),
        expander.loop[table.first_id[:-1]].astype(np.int32),
        offsets_of(counts).astype(np.int32),
        moves.astype(np.int32),
        table.step.astype(np.int32),
        table.pdf.astype(np.int32),
        expander.whole_cost.astype(np.float32),
        most_arcs=(most_moves + 1) * (int(counts.max()) + 2),
        reorder=False,
    )
