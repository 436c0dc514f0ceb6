"""Kaldi's `tree` file."""

import numpy as np

from kaldi_mel.formats.mdl import MAX_PDFS, MAX_PHONES
from kaldi_mel.formats.stream import BINARY_MARK, Reader, integer, integer_vector, token
from kaldi_mel.formats.text import object_reader
from kaldi_mel.model.decision_tree import PDF_CLASS, DecisionTree, Leaf, Node, Question

MAX_DEPTH = 2000
MAX_CONTEXT = 9


def parse_tree(data: bytes, name: str) -> DecisionTree:
    reader = object_reader(data, name)
    reader.expect("ContextDependency")
    width = reader.count("context positions", MAX_CONTEXT, 1)
    centre = reader.count("as the central position", width - 1)
    reader.expect("ToPdf")
    root = _read_nodes(reader, width)
    reader.expect("EndContextDependency")
    return DecisionTree(width, centre, root)


def _read_nodes(reader: Reader, width: int) -> Node:
    open_questions: list[tuple[Question, int]] = []
    sets: dict[bytes, frozenset[int]] = {}  # a few hundred questions recur all over a tree
    while True:
        node: Node = None
        kind = reader.expect("CE", "SE", "TE", "NULL")
        if kind == "CE":
            node = Leaf(reader.count("as a pdf", MAX_PDFS))
        elif kind != "NULL":
            key = reader.count("as a question's key", width - 1, PDF_CLASS)
            if kind == "SE":
                values = reader.integer_vector()
                if values.tobytes() not in sets:
                    sets[values.tobytes()] = frozenset(values.tolist())
                open_questions.append((Question(key, sets[values.tobytes()], []), 2))
            else:
                size = reader.count("table entries", MAX_PHONES + 1, 1)
                open_questions.append((Question(key, None, []), size))
            reader.expect("{" if kind == "SE" else "(")
            if len(open_questions) > MAX_DEPTH:
                raise reader.unexpected(f"a tree at most {MAX_DEPTH} deep", "a deeper one")
            continue
        while open_questions:
            question, size = open_questions[-1]
            question.children.append(node)
            if len(question.children) < size:
                break
            reader.expect(")" if question.yes is None else "}")
            node = open_questions.pop()[0]
        else:
            return node


def tree_bytes(tree: DecisionTree) -> bytes:
    parts = [BINARY_MARK, token("ContextDependency"), integer(tree.width), integer(tree.centre)]
    stack: list[Node | str] = ["EndContextDependency", tree.root, "ToPdf"]
    while stack:
        node = stack.pop()
        if node is None or isinstance(node, str):
            parts.append(token(node or "NULL"))
        elif isinstance(node, Leaf):
            parts += [token("CE"), integer(node.pdf)]
        elif node.yes is None:
            parts += [token("TE"), integer(node.key), integer(len(node.children), signed=False)]
            stack += [")", *reversed(node.children), "("]
        else:
            parts += [token("SE"), integer(node.key), integer_vector(np.array(sorted(node.yes)))]
            stack += ["}", *reversed(node.children), "{"]
    return b"".join(parts)
