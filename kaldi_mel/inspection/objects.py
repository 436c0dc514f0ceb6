"""Files that hold one object: Kaldi's, or one of our stored files."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.bundle import Bundle
from kaldi_mel.formats.files import read_bytes
from kaldi_mel.formats.fst import parse_fst
from kaldi_mel.formats.matrix import read_matrix, read_vector
from kaldi_mel.formats.mdl import parse_model, read_gmms
from kaldi_mel.formats.regtree import parse_regtree
from kaldi_mel.formats.stored import load, stored_kind
from kaldi_mel.formats.stream import Reader
from kaldi_mel.formats.text import object_reader
from kaldi_mel.formats.tree import parse_tree
from kaldi_mel.model.decision_tree import DecisionTree, Leaf
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.prior import Prior
from kaldi_mel.model.profile import Profile
from kaldi_mel.model.transitions import AcousticModel
from kaldi_mel.store.priors import hierarchy_facts

Facts = dict[str, object]
FST_MAGIC = b"\xd6\xfd\xb2\x7e"
_STORED_DEPTH, _STORED_FIELDS = 3, 40  # how much of a stored class is shown
_ARRAYS = (b"FM", b"DM", b"FV", b"DV", b"CM", b"CM2", b"CM3", b"[")
# By first token: the kind, and what comes next. That is tokens to skip and integers to name.
_HEADS: dict[bytes, tuple[str, tuple[str, ...]]] = {
    b"BTS": ("tree statistics", ("number of contexts",)),
    b"<Questions>": ("questions for building a tree", ()),
    b"<Topology>": ("HMM topology", ()),
    b"<LDAACCS>": ("LDA statistics", ("<VECSIZE>", "feature dimension", "<NUMCLASSES>", "number of classes")),
    b"<MlltAccs>": ("MLLT statistics", ()),
    b"<BASISFMLLRACCUS>": ("statistics for an fMLLR basis", ()),
    b"<BASISFMLLRPARAM>": ("fMLLR basis", ("<NUMBASIS>", "number of bases")),
    b"<LinearVtln>": ("linear VTLN transforms", ("number of warps",)),
    b"<DiagGMM>": ("diagonal GMM", ()),
    b"<FullGMM>": ("full-covariance GMM", ()),
}  # fmt: skip
_OBJECTS = (
    *_ARRAYS,
    *_HEADS,
    b"ContextDependency",
    b"<REGTREE>",
    b"<DIMENSION>",
    b"<TransitionModel>",
)


def is_object(first_token: bytes) -> bool:
    return first_token in _OBJECTS or first_token.startswith(FST_MAGIC)


def describe_object(path: Path, first_token: bytes) -> Facts:
    """What is no other object is read as a model, whose reader says what it found."""
    data, name = read_bytes(path), str(path)
    if data.startswith(FST_MAGIC):
        fst = parse_fst(data, name)
        return {
            "kind": "graph",
            "number of states": len(fst.finals),
            "number of arcs": len(fst.cost),
        }
    if first_token in _ARRAYS:
        return _array(object_reader(data, name), first_token)
    if first_token in _HEADS:
        return _by_head(object_reader(data, name), first_token)
    if first_token == b"ContextDependency":
        return {"kind": "decision tree", **tree_facts(parse_tree(data, name))}
    if first_token == b"<REGTREE>":
        return {
            "kind": "regression tree",
            "number of classes": len(parse_regtree(data, name).classes),
        }
    if first_token == b"<DIMENSION>":
        return {"kind": "mixtures", "number of pdfs": read_gmms(object_reader(data, name)).num_pdfs}
    return {"kind": "model", **model_facts(parse_model(data, name))}


def model_facts(model: AcousticModel) -> Facts:
    return {
        "number of phones": len(model.transitions.topology.phones),
        "number of pdfs": model.gmms.num_pdfs,
        "number of transition-ids": model.transitions.num_ids,
        "number of transition-states": len(model.transitions.tuples),
        "feature dimension": model.gmms.dim,
        "number of gaussians": len(model.gmms.weights),
        "fingerprint": model.gmms.fingerprint,
    }


def tree_facts(tree: DecisionTree) -> Facts:
    leaves = sum(isinstance(node, Leaf) for node in tree.nodes())
    return {
        "context width": tree.width,
        "central position": tree.centre,
        "number of leaves": leaves,
    }


def _array(reader: Reader, token: bytes) -> Facts:
    values = (read_vector if token.endswith(b"V") else read_matrix)(reader)
    if reader.at_end():
        return {"kind": "matrix" if values.ndim == 2 else "vector", "shape": values.shape}
    if not reader.skip(b"<NUMPDFS> "):
        return {"kind": "statistics that start with an array", "shape": values.shape}
    # The array was the transitions' counts.
    pdfs, (_, found, tail) = reader.integer(), reader.rest().rpartition(b"<total_frames> ")
    if not found:
        raise reader.truncated("<total_frames>")
    last = Reader(tail, reader.name)
    last.binary = reader.binary
    return {
        "kind": "GMM statistics",
        "number of pdfs": pdfs,
        "number of frames": round(last.real(), 1),
    }


def _by_head(reader: Reader, token: bytes) -> Facts:
    kind, fields = _HEADS[token]
    facts: Facts = {"kind": kind}
    reader.token()
    for field in fields:
        if field.startswith("<"):
            reader.expect(field)
        else:
            facts[field] = reader.integer()
    if token.endswith(b"GMM>"):
        reader.expect("<GCONSTS>")
        facts["number of gaussians"] = len(read_vector(reader))
    if token.startswith(b"<"):
        _, closed, after = reader.rest().rpartition(b"</" + token[1:])
        if not closed:
            raise reader.truncated("</" + token[1:].decode())
        if token == b"<DiagGMM>" and after.strip():
            facts["kind"] = "fMPE transform"
    return facts


def describe_stored(path: Path) -> Facts:
    kind = stored_kind(path)
    if kind == "hierarchy":
        return {"kind": kind, **hierarchy_facts(load(path, Hierarchy))}
    if kind == "prior":
        prior = load(path, Prior)
        return {
            "kind": kind,
            "model": prior.model,
            "accent": prior.accent,
            "speakers": prior.speakers,
            "frames": prior.frames,
        }
    if kind == "profile":
        profile = load(path, Profile)
        facts = {"model": profile.model, "method": profile.method, "accent": profile.accent or "-"}
        cut, kept = profile.clusters.cut if profile.clusters else profile.cut, {}
        if cut is not None:
            kept["states kept"] = len(np.unique(cut))
        if profile.clusters:
            kept["gaussians kept"] = int(profile.clusters.cluster_of.max()) + 1
        if profile.budget:
            kept["most gaussians allowed"] = profile.budget
        return {"kind": kind, **facts, **profile.measures, **kept}
    bundle = Bundle(path)
    content = json.loads(bundle.read("header.json")).get("content")
    fields = dict(islice(_fields("", content, bundle, _STORED_DEPTH), _STORED_FIELDS))
    return {"kind": kind} | {name: value for name, value in fields.items() if name != "kind"}


def _fields(name: str, value: Any, bundle: Bundle, depth: int) -> Iterator[tuple[str, object]]:
    """Of a stored class of any kind. The first item of a list stands for the others."""
    if isinstance(value, str) and value.endswith(".npy") and bundle.has(value):
        yield name, _shape(bundle, value)
    elif isinstance(value, dict):
        for key, part in value.items() if depth else ():
            yield from _fields(f"{name} {key}".strip().replace("_", " "), part, bundle, depth - 1)
    elif isinstance(value, list) and any(isinstance(item, dict | list) for item in value):
        yield f"number of {name}", len(value)
        yield from _fields(f"{name} 1", value[0], bundle, depth - 1) if depth else ()
    elif isinstance(value, list):
        yield name, " ".join(map(str, value[:12])) + " ..." * (len(value) > 12) or "-"
    else:
        yield name, "-" if value in (None, "") else value


def _shape(bundle: Bundle, member: str) -> str:
    if not (shape := re.search(rb"'shape': (\([\d, ]*\))", bundle.read(member)[:4096])):
        raise KaldiMelError(
            f"{bundle.label(member)}: expected an array, found none. Make the file again."
        )
    return f"array of shape {shape[1].decode()}"
