"""Kaldi's archives: a key and an object for each entry."""

import re
import struct
from collections.abc import Callable
from functools import partial
from pathlib import Path

from kaldi_mel.formats.archive import read_alignment, read_archive
from kaldi_mel.formats.matrix import read_matrix, read_vector
from kaldi_mel.formats.mdl import read_gmms
from kaldi_mel.formats.regtree import read_mllr
from kaldi_mel.formats.stream import BINARY_MARK, Reader
from kaldi_mel.inspection.objects import FST_MAGIC, Facts
from kaldi_mel.model.arrays import Ints

# By arc type: the kind, the bytes of a weight, and whether a string of integers follows it.
_ARC_TYPES = {
    b"standard": ("graphs", 4, False),
    b"lattice4": ("lattices", 8, False),
    b"compactlattice44": ("lattices", 8, True),
}
_KEY = rb"\s*[^\s\0]+ "
_BINARY = re.compile(_KEY + b"(" + BINARY_MARK + b"|" + FST_MAGIC + b")")
_TEXT = re.compile(rb"\s*\S+[ \t]+(\[|<MLLRXFORM>|<DIMENSION>|\n\d+\t)")


def is_archive(start: bytes) -> bool:
    """Rows of integers, as text, are an archive too, but look like any other table."""
    return bool(_BINARY.match(start) or _TEXT.match(start))


def describe_archive(path: Path, start: bytes) -> Facts:
    """`start` is the file's first bytes. Of text, they are in ASCII or UTF-8."""
    entry = re.sub(rb"^\s*\S+[ \t]*", b"", start)
    token = entry.removeprefix(BINARY_MARK)
    if token.startswith(FST_MAGIC):
        found = [facts for _, facts in read_archive(path, _read_fst)]
        return {
            "kind": found[0][0],
            "number of entries": len(found),
            "number of arcs": sum(arcs for _, arcs in found),
        }
    if token.startswith((b"<MLLRXFORM>", b"<DIMENSION>")):
        is_mllr = token.startswith(b"<M")
        entries = read_archive(path, read_mllr) if is_mllr else read_archive(path, read_gmms)
        kind = "MLLR transforms" if is_mllr else "mixtures"
        return {"kind": kind, "number of entries": sum(1 for _ in entries)}
    if token.startswith(b"\n"):
        texts = read_archive(path, lambda reader: reader.until(b"\n\n"))
        return {"kind": "lattices or graphs, as text", "number of entries": sum(1 for _ in texts)}
    if re.match(rb"\[[^\n\]]*\] \[", token):
        rows = [n for _, n in read_archive(path, lambda reader: reader.until(b"\n").count(b"["))]
        return _counted("posteriors", rows)
    if re.match(rb"[FD]V |\[ *[^\s\]][^\n]*(\]|$)", token):
        return _counted(
            "vectors", [len(vector) for _, vector in read_archive(path, read_vector)], "values"
        )
    if token.startswith((b"FM", b"DM", b"CM", b"[")):
        return _counted("matrices", [len(matrix) for _, matrix in read_archive(path, read_matrix)])
    return _numbers(path) if entry.startswith(BINARY_MARK) else describe_alignments(path)


def describe_alignments(path: Path) -> Facts:
    return _counted("alignments", [len(ids) for _, ids in read_archive(path, read_alignment)])


def _counted(kind: str, sizes: list[int], unit: str = "rows") -> Facts:
    return {"kind": kind, "number of entries": len(sizes), f"number of {unit}": sum(sizes)}


def _numbers(path: Path) -> Facts:
    """Binary lists of numbers do not name their type. Only their counts tell it."""
    tests: dict[str, Callable[[Ints], bool]] = {
        "alignments": lambda numbers: bool(numbers[0] == len(numbers) - 1),
        "lists of integers for each frame": partial(_is_nested, width=1),
        "posteriors": partial(_is_nested, width=2),
        "numbers": lambda numbers: len(numbers) == 1,
    }
    kinds, rows = list(tests), []
    for key, numbers in read_archive(path, _read_numbers):
        if not (kinds := [kind for kind in kinds if tests[kind](numbers)]):
            raise Reader(b"", f"{path}: key {key[:100]}").truncated("the rest of the entry")
        rows.append(int(numbers[0]))
    if kinds[0] == "numbers":
        return {"kind": "numbers", "number of entries": len(rows)}
    return _counted(kinds[0], rows)


def _read_numbers(reader: Reader) -> Ints:
    """All that follow. Each starts with its size of 4, which no key does."""
    if reader.peek(1) != b"\4":
        raise reader.unexpected("a matrix, a vector, a lattice or numbers", reader.peek(16))
    size = 5 << 10
    while len(ahead := reader.peek(size)) == size and not ahead[::5].strip(b"\4"):
        size *= 4
    sizes = ahead[::5]
    return reader.integers(len(sizes) - len(sizes.lstrip(b"\4")))


def _is_nested(numbers: Ints, width: int) -> bool:
    """Whether they are a count of lists, and each list a count of items of `width` numbers."""
    at = 1
    for _ in range(numbers[0]):
        if at >= len(numbers) or numbers[at] < 0:
            return False
        at += 1 + width * int(numbers[at])
    return bool(at == len(numbers) and numbers[0] >= 0)


def _read_fst(reader: Reader) -> tuple[str, int]:
    """Steps over a `vector` FST. Returns its kind and its number of arcs."""

    def number(layout: str) -> int:
        return int(struct.unpack(layout, reader.take(struct.calcsize(layout)))[0])

    magic, layout, arc_type = reader.take(4), reader.take(number("<i")), reader.take(number("<i"))
    if magic != FST_MAGIC or layout != b"vector" or arc_type not in _ARC_TYPES:
        raise reader.unexpected("a graph or a lattice", (layout, arc_type))
    kind, weight, has_string = _ARC_TYPES[arc_type]
    states, total = struct.unpack("<iiQqqq", reader.take(40))[4], 0
    for _ in range(states):
        reader.take(weight)
        reader.take(4 * number("<i") if has_string else 0)
        arcs = number("<q")
        if has_string:
            for _ in range(arcs):
                reader.take(8 + weight)
                reader.take(4 * number("<i") + 4)
        else:
            reader.take(arcs * (12 + weight))
        total += arcs
    return kind, total
