"""Regression trees and MLLR transforms, as `gmm-decode-faster-regtree-mllr` reads them."""

from dataclasses import dataclass

import numpy as np

from kaldi_mel.formats.matrix import matrix_bytes, read_matrix
from kaldi_mel.formats.mdl import MAX_DIM, MAX_TUPLES
from kaldi_mel.formats.stream import BINARY_MARK, Reader, integer, integer_vector, integers, token
from kaldi_mel.formats.text import object_reader
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.tree import Tree


@dataclass(frozen=True, eq=False)
class Regtree:
    tree: Tree
    classes: list[Ints]  # for each leaf, rows of (pdf, component)


def regtree_over_pdfs(tree: Tree, class_of_pdf: Ints, gmms: Gmms) -> Regtree:
    """The regression tree in which all Gaussians of a pdf share a class."""
    component = np.arange(len(gmms.weights)) - gmms.offsets[gmms.pdf_of]
    pairs, class_of = np.column_stack([gmms.pdf_of, component]), class_of_pdf[gmms.pdf_of]
    return Regtree(tree, [pairs[class_of == leaf] for leaf in range(tree.num_leaves)])


def parse_regtree(data: bytes, name: str) -> Regtree:
    reader = object_reader(data, name)
    reader.expect("<REGTREE>")
    reader.expect("<NUMNODES>")
    size = reader.count("nodes", MAX_TUPLES, 1)
    reader.expect("<PARENTS>")
    parent = reader.integer_vector()
    if (
        len(parent) != size
        or parent.max() != size - 1
        or np.any(parent[:-1] <= np.arange(size - 1))
    ):
        raise reader.unexpected(f"{size} parents, each above its child", parent.tolist())
    for expected in ("</PARENTS>", "<BASECLASSES>", "<NUMBASECLASSES>"):
        reader.expect(expected)
    classes = []
    for index in range(reader.count("classes", size, 1)):
        reader.expect("<CLASS>")
        reader.count("as the class number", index, index)
        classes.append(reader.integers(2 * reader.count("Gaussians", MAX_TUPLES, 1)).reshape(-1, 2))
        reader.expect("</CLASS>")
    reader.expect("</BASECLASSES>")
    return Regtree(Tree(parent), classes)


def regtree_bytes(regtree: Regtree) -> bytes:
    parts = [BINARY_MARK, token("<REGTREE>", "<NUMNODES>"), integer(len(regtree.tree))]
    parts += [token("<PARENTS>"), integer_vector(regtree.tree.parent)]
    parts += [
        token("</PARENTS>", "<BASECLASSES>", "<NUMBASECLASSES>"),
        integer(len(regtree.classes)),
    ]
    for index, pairs in enumerate(regtree.classes):
        parts += [
            token("<CLASS>"),
            integer(index),
            integer(len(pairs)),
            integers(pairs),
            token("</CLASS>"),
        ]
    return b"".join([*parts, token("</BASECLASSES>")])


def read_mllr(reader: Reader) -> tuple[Floats, Ints]:
    """The matrices, of shape (n, dim, dim + 1), and each class's matrix or -1."""
    reader.expect("<MLLRXFORM>")
    reader.expect("<NUMXFORMS>")
    count = reader.count("transforms", MAX_TUPLES)
    reader.expect("<DIMENSION>")
    dim = reader.count("dimensions", MAX_DIM, 1)
    matrices = []
    for _ in range(count):
        reader.expect("<XFORM>")
        matrices.append(read_matrix(reader))
        if matrices[-1].shape != (dim, dim + 1):
            raise reader.unexpected(f"a {dim} x {dim + 1} transform", matrices[-1].shape)
    reader.expect("<BCLASS2XFORMS>")
    matrix_of_class = reader.integer_vector()
    reader.expect("</MLLRXFORM>")
    return np.array(matrices).reshape(count, dim, dim + 1), matrix_of_class


def mllr_bytes(matrices: Floats, matrix_of_class: Ints) -> bytes:
    parts = [token("<MLLRXFORM>", "<NUMXFORMS>"), integer(len(matrices))]
    parts += [token("<DIMENSION>"), integer(matrices.shape[1])]
    parts += [token("<XFORM>") + matrix_bytes(matrix) for matrix in matrices]
    parts += [token("<BCLASS2XFORMS>"), integer_vector(matrix_of_class), token("</MLLRXFORM>")]
    return b"".join(parts)
