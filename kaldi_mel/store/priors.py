"""Finding and checking stored hierarchies and priors."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.stored import load
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.prior import Prior
from kaldi_mel.store.manifest import made_by, read_manifest
from kaldi_mel.system.system import System

HIERARCHY_FILE = "hierarchy.npz"
PRIOR_FILE = "prior.npz"
PRIOR_SOURCE = (
    "%source"  # the model that a prior directory was trained for; no accent gets this name
)
INDEPENDENT_PRIOR_FILE = "prior.plain.npz"  # for a SAT system's final.alimdl


def check_owner(file: Path, kind: str, found: str, system: System, command: str) -> None:
    if found != (expected := system.model.gmms.fingerprint):
        raise KaldiMelError(
            f"{file}: expected a {kind} for {system.files.label('final.mdl')} (fingerprint {expected}), "
            f"found one for {found}.\nThe {kind} belongs to another model. Run `kaldi-mel {command}` for this one."
        )


def read_hierarchy(path: Path, system: System) -> Hierarchy:
    file = path if path.is_file() else path / HIERARCHY_FILE
    hierarchy = load(file, Hierarchy)
    check_owner(file, "hierarchy", hierarchy.model, system, "prepare")
    parent = hierarchy.tree.parent
    if (
        hierarchy.num_pdfs != system.model.gmms.num_pdfs
        or parent.shape != (parent.max(initial=0) + 1,)
        or parent[-1] != len(parent) - 1
        or np.any(parent[:-1] <= np.arange(len(parent) - 1))
    ):
        raise KaldiMelError(
            f"{file}: expected a tree over the model's pdfs, found a damaged one. Run `kaldi-mel prepare` again."
        )
    return hierarchy


def prior_files(paths: Iterable[Path]) -> list[Path]:
    """Each path is the output of `train-prior`, one accent's folder in it, or that one's file."""
    files = []
    for path in paths:
        if made_by(path) == "train-prior":
            read_manifest(path, "train-prior")
        found = (
            [path]
            if path.is_file()
            else [*path.glob(PRIOR_FILE), *sorted(path.glob(f"[!.]*/{PRIOR_FILE}"))]
        )
        if not found:
            raise KaldiMelError(
                f"{path}: expected the output of `kaldi-mel train-prior`, found none. Check the path."
            )
        files += found
    return list({file.resolve(): file for file in files}.values())


def read_priors(files: Iterable[Path], system: System, hierarchy: Hierarchy) -> dict[str, Prior]:
    priors: dict[str, Prior] = {}
    for file in files:
        prior = load(file, Prior)
        check_owner(file, "prior", prior.model, system, "train-prior")
        if prior.hierarchy != hierarchy.shape:
            raise KaldiMelError(
                f"{file}: expected a prior on hierarchy {hierarchy.shape}, found one on {prior.hierarchy}.\n"
                "Give train-prior and this command the same --hierarchy."
            )
        if priors.setdefault(prior.accent, prior) is not prior:
            raise KaldiMelError(
                f"{file}: a second prior for accent {prior.accent}.\nGive only one, or rename an accent in spk2accent."
            )
    return priors


def hierarchy_facts(hierarchy: Hierarchy) -> dict[str, object]:
    origin = "merged from the leaves" if hierarchy.training_fit is None else "trained by EM"
    return {
        "model": hierarchy.model,
        "number of pdfs": hierarchy.num_pdfs,
        "number of phone states": len(hierarchy.roots),
        "number of nodes": len(hierarchy.tree),
        "inner mixtures": origin if hierarchy.inner else "none",
    }
