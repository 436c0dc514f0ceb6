"""Writing the models that a profile describes."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from kaldi_mel.corpus.system import System
from kaldi_mel.formats.archive import entry_bytes
from kaldi_mel.formats.files import write_file
from kaldi_mel.formats.matrix import matrix_bytes, vector_bytes
from kaldi_mel.formats.mdl import model_bytes
from kaldi_mel.formats.regtree import mllr_bytes, regtree_bytes, regtree_over_pdfs
from kaldi_mel.formats.stream import BINARY_MARK
from kaldi_mel.formats.tree import tree_bytes
from kaldi_mel.model.arrays import Floats, Ints, identity_transform, sum_by
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.profile import Profile
from kaldi_mel.model.transitions import AcousticModel
from kaldi_mel.pipeline.speaker import Adapted

_side_files = lru_cache(maxsize=1)(System.side_files)


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        write_file(folder / name, content)


def _mdl(system: System, gmms: Gmms) -> bytes:
    return model_bytes(AcousticModel(system.model.transitions, gmms))


def source_files(system: System) -> dict[str, bytes]:
    """The system as it was given. An MFA model keeps every file that it came with."""
    names = system.files.names() if system.mfa else ["final.mdl"]
    return {**_side_files(system), **{name: system.files.read(name) for name in names}}


def transform_entry(speaker: str, transform: Floats | None, dim: int) -> bytes:
    return entry_bytes(
        speaker, matrix_bytes(identity_transform(dim) if transform is None else transform)
    )


def adapted_models(system: System, adapted: Adapted) -> dict[str, bytes]:
    files = {"final.mdl": _mdl(system, adapted.source.adapted(adapted.profile))}
    if adapted.plain:
        files["final.alimdl"] = _mdl(system, adapted.plain.source.adapted(adapted.plain.profile))
    return files


def model_files(system: System, speaker: str, adapted: Adapted) -> dict[str, bytes]:
    """A model directory that works with the source's graph."""
    source, profile = adapted.source, adapted.profile
    files = {
        **_side_files(system),
        **adapted_models(system, adapted),
        **transform_file(system, speaker, profile),
    }
    if profile.transforms is not None and profile.is_mllr:
        moved, pruned = profile.transforms, source.adapted(replace(profile, transforms=None))
        # Kaldi's reader wants at least one matrix, even if no class uses it.
        matrices = moved.matrices if len(moved.matrices) else identity_transform(pruned.dim)[None]
        files["pruned.mdl"] = _mdl(system, pruned)
        files["regtree"] = regtree_bytes(regtree_over_pdfs(moved.tree, moved.class_of_pdf, pruned))
        files["mllr.ark"] = entry_bytes(speaker, mllr_bytes(matrices, moved.matrix_of_class))
    return files


def transform_file(system: System, speaker: str, profile: Profile) -> dict[str, bytes]:
    if profile.feature_transform is None:
        return {}
    return {"trans.ark": transform_entry(speaker, profile.feature_transform, system.model.gmms.dim)}


def compact_files(system: System, speaker: str, adapted: Adapted) -> dict[str, bytes]:
    """A model directory with one pdf for each node of the cut. It needs a graph of its own."""
    profile = adapted.profile
    cut: Ints = np.arange(system.model.gmms.num_pdfs) if profile.cut is None else profile.cut
    _, kept, new_pdf = np.unique(cut, return_index=True, return_inverse=True)
    transitions = system.model.transitions.renumbered(new_pdf, system.occupancy)
    files = {**_side_files(system), **transform_file(system, speaker, profile)}
    files["final.mdl"] = model_bytes(
        AcousticModel(transitions, adapted.source.adapted(profile, kept))
    )
    files["tree"] = tree_bytes(system.tree.renumbered(new_pdf))
    files["final.occs"] = BINARY_MARK + vector_bytes(sum_by(new_pdf, system.occupancy, len(kept)))
    if adapted.plain:  # a merged state takes the plain mixture of its busiest pdf
        busiest = np.argsort(-system.occupancy, kind="stable")
        busiest = busiest[np.unique(new_pdf[busiest], return_index=True)[1]]
        plain = adapted.plain.source.adapted(adapted.plain.profile, busiest)
        files["final.alimdl"] = model_bytes(AcousticModel(transitions, plain))
    return files
