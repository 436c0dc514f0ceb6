"""Kaldi's phonetic decision tree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from kaldi_mel.model.arrays import Ints
from kaldi_mel.model.transitions import Transitions

PDF_CLASS = -1  # the key that asks about the HMM state; the others are context positions


@dataclass(frozen=True, eq=False)
class Leaf:
    pdf: int


@dataclass(frozen=True, eq=False)
class Question:
    """A split (is the key's value in `yes`?) or, when `yes` is None, a table by value."""

    key: int
    yes: frozenset[int] | None
    children: list["Node"]


Node = Leaf | Question | None


@dataclass(frozen=True)
class Reach:
    """A leaf, with the central phones and pdf classes that can arrive at it."""

    pdf: int
    path: tuple[int, ...]  # the branch taken at each question
    phones: frozenset[int]
    classes: frozenset[int]


@dataclass(frozen=True, eq=False)
class DecisionTree:
    width: int
    centre: int
    root: Node

    def pdf(self, window: Sequence[int], pdf_class: int) -> int | None:
        node = self.root
        while isinstance(node, Question):
            value = pdf_class if node.key == PDF_CLASS else window[node.key]
            if node.yes is not None:
                node = node.children[value not in node.yes]
            else:
                node = node.children[value] if value < len(node.children) else None
        return None if node is None else node.pdf

    def nodes(self) -> Iterator[Node]:
        """Every node, parents first."""
        stack = [self.root]
        while stack:
            node = stack.pop()
            yield node
            if isinstance(node, Question):
                stack.extend(reversed(node.children))

    def reaches(self, transitions: Transitions) -> list[Reach]:
        """The leaves in order, for the phones and states of a model."""
        topology = transitions.topology
        states = [state for entry in topology.entries for state in entry[:-1]]
        classes = frozenset(c for s in states for c in (s.forward_class, s.loop_class))
        found = []
        stack: list[tuple[Node, tuple[int, ...], frozenset[int], frozenset[int]]]
        stack = [(self.root, (), frozenset(topology.phones.tolist()), classes)]
        while stack:
            node, path, phones, classes = stack.pop()
            if isinstance(node, Leaf):
                found.append(Reach(node.pdf, path, phones, classes))
            elif node is not None:
                for branch in reversed(range(len(node.children))):
                    stack.append((
                        node.children[branch],
                        (*path, branch),
                        _narrow(node, branch, phones) if node.key == self.centre else phones,
                        _narrow(node, branch, classes) if node.key == PDF_CLASS else classes,
                    ))  # fmt: skip
        return found

    def renumbered(self, new_pdf: Ints) -> "DecisionTree":
        """The tree with its pdfs renamed, less the splits that no longer decide anything."""
        rebuilt: dict[Node, Node] = {None: None}
        for node in reversed(list(self.nodes())):
            if isinstance(node, Leaf):
                rebuilt[node] = Leaf(int(new_pdf[node.pdf]))
            elif node is not None:
                children = [rebuilt[child] for child in node.children]
                answers = {child.pdf if isinstance(child, Leaf) else None for child in children}
                settled = len(answers) == 1 and None not in answers
                rebuilt[node] = children[0] if settled else Question(node.key, node.yes, children)
        return DecisionTree(self.width, self.centre, rebuilt[self.root])


def _narrow(question: Question, branch: int, values: frozenset[int]) -> frozenset[int]:
    if question.yes is None:
        return values & {branch}
    return values - question.yes if branch else values & question.yes
