"""`kaldi-mel info` and `kaldi-mel check`: looking without adapting."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from kaldi_mel.corpus.monotony import refuse_monotony
from kaldi_mel.corpus.system import System, read_system
from kaldi_mel.errors import UnusableUtteranceError
from kaldi_mel.formats.archive import read_alignment, read_archive
from kaldi_mel.formats.bundle import Bundle
from kaldi_mel.formats.files import open_unzipped, read_bytes
from kaldi_mel.formats.fst import parse_fst
from kaldi_mel.formats.matrix import read_matrix, read_vector
from kaldi_mel.formats.mdl import parse_model, read_gmms
from kaldi_mel.formats.regtree import parse_regtree, read_mllr
from kaldi_mel.formats.stored import load, stored_kind
from kaldi_mel.formats.stream import BINARY_MARK
from kaldi_mel.formats.text import object_reader
from kaldi_mel.formats.tree import parse_tree
from kaldi_mel.model.decision_tree import DecisionTree, Leaf
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.prior import Prior
from kaldi_mel.model.profile import Profile
from kaldi_mel.model.transitions import AcousticModel
from kaldi_mel.options import Request
from kaldi_mel.pipeline.console import progress
from kaldi_mel.pipeline.labelling import labeller_of
from kaldi_mel.pipeline.preflight import check_features, refuse_mostly_unusable
from kaldi_mel.pipeline.results import Results, is_results
from kaldi_mel.pipeline.setup import Setup
from kaldi_mel.pipeline.speaker import check_method
from kaldi_mel.pipeline.stores import HIERARCHY_FILE, PRIOR_FILE

Facts = dict[str, object]


def info(path: Path) -> Iterator[Facts]:
    if is_results(path):
        results = Results(path)
        yield {
            "kind": "adapted models",
            "number of speakers": len(results.folders),
            **_system(results.system),
        }
    elif path.is_dir() and not Bundle(path).has("final.mdl") and (
        files := [*path.glob(HIERARCHY_FILE), *path.glob("HCLG.fst"), *path.glob("profile.npz"),
                  *path.glob(PRIOR_FILE), *sorted(path.glob(f"*/{PRIOR_FILE}"))]
    ):  # fmt: skip
        yield from map(_file, files)
    elif path.is_dir():
        yield _system(read_system(path))
    else:
        yield _file(path)


def _model(model: AcousticModel) -> Facts:
    return {
        "number of phones": len(model.transitions.topology.phones),
        "number of pdfs": model.gmms.num_pdfs,
        "number of transition-ids": model.transitions.num_ids,
        "number of transition-states": len(model.transitions.tuples),
        "feature dimension": model.gmms.dim,
        "number of gaussians": len(model.gmms.weights),
        "fingerprint": model.gmms.fingerprint,
    }


def _tree(tree: DecisionTree) -> Facts:
    leaves = sum(isinstance(node, Leaf) for node in tree.nodes())
    return {
        "context width": tree.width,
        "central position": tree.centre,
        "number of leaves": leaves,
    }


def _system(system: System) -> Facts:
    return {
        "layout": "Montreal Forced Aligner" if system.mfa else "Kaldi",
        **_model(system.model),
        **_tree(system.tree),
        "features": f"{system.features.raw_dim} raw, {system.features.description}",
        "speaker-adaptive training": "yes" if system.is_sat else "no",
    }


def _stored(path: Path) -> Facts:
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
    profile = load(path, Profile)
    facts: Facts = {
        "kind": kind,
        "model": profile.model,
        "method": profile.method,
        "accent": profile.accent or "-",
    }
    return (
        facts
        | profile.measures
        | ({} if profile.cut is None else {"states kept": len(np.unique(profile.cut))})
    )


def hierarchy_facts(hierarchy: Hierarchy) -> Facts:
    origin = "merged from the leaves" if hierarchy.training_fit is None else "trained by EM"
    return {
        "model": hierarchy.model,
        "number of pdfs": hierarchy.num_pdfs,
        "number of phone states": len(hierarchy.roots),
        "number of nodes": len(hierarchy.tree),
        "inner mixtures": origin if hierarchy.inner else "none",
    }


def _file(path: Path) -> Facts:
    with open_unzipped(path) as file:
        start = file.read(4096)
    # The first words, whether the file is binary or text in any encoding.
    head = start.removeprefix(BINARY_MARK).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    first, second, *_ = [*head.split(), b"", b""]
    if start.startswith(b"PK\3\4"):
        return _stored(path) if Bundle(path).has("header.json") else _system(read_system(path))
    if first in (b"FM", b"DM", b"FV", b"DV", b"CM", b"CM2", b"CM3", b"["):
        read = read_vector if first.endswith(b"V") else read_matrix
        values = read(object_reader(read_bytes(path), str(path)))
        return {"kind": "matrix" if values.ndim == 2 else "vector", "shape": values.shape}
    if start.startswith(b"\xd6\xfd\xb2\x7e"):
        fst = parse_fst(read_bytes(path), str(path))
        return {
            "kind": "graph",
            "number of states": len(fst.finals),
            "number of arcs": len(fst.cost),
        }
    if first == b"ContextDependency":
        return {"kind": "decision tree", **_tree(parse_tree(read_bytes(path), str(path)))}
    if first == b"<REGTREE>":
        classes = parse_regtree(read_bytes(path), str(path)).classes
        return {"kind": "regression tree", "number of classes": len(classes)}
    if first.startswith(b"<") or start.startswith(BINARY_MARK) or not second:
        return {"kind": "model", **_model(parse_model(read_bytes(path), str(path)))}
    return _archive(path, second.removeprefix(b"B"))


def _archive(path: Path, token: bytes) -> Facts:
    """`token` is what its first entry starts with."""
    if token in (b"<MLLRXFORM>", b"<DIMENSION>"):
        is_mllr = token == b"<MLLRXFORM>"
        entries = read_archive(path, read_mllr) if is_mllr else read_archive(path, read_gmms)
        return {
            "kind": "MLLR transforms" if is_mllr else "mixtures",
            "number of entries": sum(1 for _ in entries),
        }
    is_matrix = token.startswith((b"FM", b"DM", b"CM", b"["))
    rows = [
        len(entry) for _, entry in read_archive(path, read_matrix if is_matrix else read_alignment)
    ]
    return {
        "kind": "matrices" if is_matrix else "alignments",
        "number of entries": len(rows),
        "number of rows": sum(rows),
    }


def check(request: Request) -> Iterator[str]:
    """Runs every check of `adapt`, and aligns each transcript. Gives a line for each finding."""
    setup = Setup(request)
    yield f"model: {setup.system.model.gmms.num_pdfs} pdfs, {setup.system.features.description}"
    setup.lang.lexicon([])
    yield f"lexicon: {len(setup.lang.words)} words"
    skipped = check_features(setup, thorough=True)
    check_method(setup)
    used, unknown = 0, set[str]()
    for speaker in progress(setup.data.speakers, "checking speakers"):
        labeller = labeller_of(setup, speaker)
        for recording in labeller.recordings:
            try:
                refuse_monotony(setup.system, frames := recording.load())
                if recording.given:
                    recording.given(len(frames))
                elif not setup.graph_dir:  # with a graph, adapt ignores the transcripts
                    labeller.align(recording, setup.system.plain().model.gmms)
                used += 1
            except UnusableUtteranceError as reason:
                skipped[recording.key] = str(reason)
        unknown |= labeller.unknown_words.keys()
    yield f"data: {len(setup.data.speakers)} speakers, {used} usable utterances, {len(skipped)} skipped"
    yield from (f"skipped {key}: {reason}" for key, reason in skipped.items())
    if unknown:
        yield f"unknown words ({len(unknown)}): {' '.join(sorted(unknown))}"
    refuse_mostly_unusable(setup, used, skipped)
    yield "ok"
