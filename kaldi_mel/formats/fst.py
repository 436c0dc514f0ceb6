"""OpenFst's binary `vector` and `const` files, with standard arcs."""

import struct

import numpy as np

from kaldi_mel.formats.stream import Reader
from kaldi_mel.model.arrays import Floats, Ints, offsets_of
from kaldi_mel.model.fst import Fst

_MAGIC = 2125659606
_EXPANDED, _MUTABLE = 1, 2  # the only properties that we claim; OpenFst works out the others
_ALIGNED = 4
_ARC = np.dtype([("ilabel", "<i4"), ("olabel", "<i4"), ("cost", "<f4"), ("target", "<i4")])
_STATE = np.dtype([("final", "<f4"), ("first", "<u4"), ("arcs", "<u4"), ("epsilons", "<u4", 2)])


def parse_fst(data: bytes, name: str) -> Fst:
    reader = Reader(data, name)
    if (magic := reader.take(4)) != struct.pack("<i", _MAGIC):
        raise reader.unexpected("a binary OpenFst file", magic)
    kind, arc_type = _string(reader), _string(reader)
    if kind not in (b"vector", b"const") or arc_type != b"standard":
        raise reader.unexpected("a vector or const FST with standard arcs", (kind, arc_type))
    version, flags, _, start, states, num_arcs = struct.unpack("<iiQqqq", reader.take(40))
    for _ in range((flags & 1) + (flags >> 1 & 1)):
        _skip_symbols(reader)
    sizes: Ints
    if kind == b"const":
        alignment = 16 if flags & _ALIGNED or version == 1 else 1
        reader.take(-reader.position % alignment)
        table = np.frombuffer(reader.take(states * _STATE.itemsize), dtype=_STATE)
        finals, sizes = table["final"], table["arcs"].astype(np.int64)
        reader.take(-reader.position % alignment)
        body = reader.take(num_arcs * _ARC.itemsize)
    else:
        finals, sizes, body = _read_vector_states(reader, states)
    arcs = np.frombuffer(body, dtype=_ARC)
    if not 0 <= start < len(finals) or sizes.sum() != len(arcs):
        raise reader.unexpected(
            "a graph with a start state and all its arcs", f"{len(finals)} states"
        )
    fields = (arcs["target"], arcs["ilabel"], arcs["olabel"])
    if min(field.min(initial=0) for field in fields) < 0 or fields[0].max(initial=0) >= len(finals):
        raise reader.unexpected("arcs between the graph's states", "others")
    with np.errstate(invalid="ignore"):
        if not (np.all(arcs["cost"] > -np.inf) and np.all(finals > -np.inf)):
            raise reader.unexpected("costs that are numbers", "NaN or minus infinity")
    return Fst(start, finals, np.repeat(np.arange(len(sizes)), sizes), *fields, arcs["cost"])


def _string(reader: Reader) -> bytes:
    return reader.take(struct.unpack("<i", reader.take(4))[0])


def _skip_symbols(reader: Reader) -> None:
    reader.take(4)
    _string(reader)
    for _ in range(struct.unpack("<qq", reader.take(16))[1]):
        _string(reader)
        reader.take(8)


def _read_vector_states(reader: Reader, states: int) -> tuple[Floats, Ints, bytes]:
    """A state is three words, its final cost and its number of arcs, and then four for each arc."""
    data = reader.rest()
    words = np.frombuffer(data, dtype="<u4", count=len(data) // 4).astype(np.uint32, copy=False)
    word, last, at, heads = words.data, len(words) - 3, 0, []
    # A graph that was written to a pipe does not state its size.
    for _ in range(states if states >= 0 else len(words)):
        if at > last:
            break
        heads.append(at)
        at += 3 + 4 * word[at + 1]
    starts = np.array(heads, dtype=np.int64)
    if words[starts + 2].any():
        raise reader.unexpected("a state's number of arcs", "a negative or a huge one")
    if at > len(words):
        raise reader.truncated(f"{word[heads[-1] + 1]} arcs")
    if len(heads) < states or (states < 0 and 4 * at < len(data)):
        raise reader.truncated("another state")
    is_arc = np.ones(at, dtype=bool)
    is_arc[starts[:, None] + np.arange(3)] = False
    arcs = words[:at][is_arc].astype("<u4", copy=False).tobytes()
    return words[starts].view(np.float32), words[starts + 1].astype(np.int64), arcs


def fst_bytes(fst: Fst) -> bytes:
    """The `const` form, which is what `mkgraph.sh` writes."""
    order = np.argsort(fst.source, kind="stable")
    arcs = np.empty(len(order), dtype=_ARC)
    for field in ("ilabel", "olabel", "cost", "target"):
        arcs[field] = getattr(fst, field)[order]
    size = len(fst.finals)
    states = np.empty(size, dtype=_STATE)
    states["final"], states["arcs"] = fst.finals, np.bincount(fst.source, minlength=size)
    states["first"] = offsets_of(states["arcs"])[:-1]
    for side, labels in enumerate((fst.ilabel, fst.olabel)):
        states["epsilons"][:, side] = np.bincount(fst.source[labels == 0], minlength=size)
    header = struct.pack("<ii5si8s", _MAGIC, 5, b"const", 8, b"standard")
    header += struct.pack("<iiQqqq", 2, 0, _EXPANDED, fst.start, size, len(arcs))
    return header + states.tobytes() + arcs.tobytes()


def vector_fst_bytes(fst: Fst, acoustic: Floats | None = None) -> bytes:
    """The `vector` form, as Kaldi's archives hold it after a key and a space.

    With the arcs' `acoustic` costs, of shape (arcs,), it is a Kaldi `Lattice`.
    """
    costs = [fst.cost] if acoustic is None else [fst.cost, acoustic]
    order, size = np.argsort(fst.source, kind="stable"), len(fst.finals)
    counts = np.bincount(fst.source, minlength=size)
    # In words of four bytes, a state is its final costs and a long count, and then its arcs.
    head, width = len(costs) + 2, len(costs) + 3
    words = np.zeros(head * size + width * len(order), dtype="<i4")
    reals = words.view("<f4")
    states = head * np.arange(size) + width * offsets_of(counts)[:-1]
    reals[states], words[states + len(costs)] = fst.finals, counts
    if acoustic is not None:
        reals[states + 1] = np.where(np.isinf(fst.finals), np.inf, 0)
    arcs = head * (fst.source[order].astype(np.int64) + 1) + width * np.arange(len(order))
    words[arcs], words[arcs + 1] = fst.ilabel[order], fst.olabel[order]
    for place, cost in enumerate(costs, 2):
        reals[arcs + place] = cost[order]
    words[arcs + width - 1] = fst.target[order]
    kind = b"standard" if acoustic is None else b"lattice4"
    header = struct.pack("<ii6si8s", _MAGIC, 6, b"vector", 8, kind)
    header += struct.pack("<iiQqqq", 2, 0, _EXPANDED | _MUTABLE, fst.start, size, len(order))
    return header + words.tobytes()
