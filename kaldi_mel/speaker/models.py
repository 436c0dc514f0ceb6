"""The files of the models that a profile describes."""

import json
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.archive import entry_bytes
from kaldi_mel.formats.matrix import matrix_bytes, vector_bytes
from kaldi_mel.formats.mdl import model_bytes
from kaldi_mel.formats.regtree import mllr_bytes, regtree_bytes, regtree_over_pdfs
from kaldi_mel.formats.stream import BINARY_MARK
from kaldi_mel.formats.tree import tree_bytes
from kaldi_mel.model.arrays import Floats, Ints, identity_transform, sum_by
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.pairing import paired
from kaldi_mel.model.profile import Profile
from kaldi_mel.model.transitions import AcousticModel
from kaldi_mel.speaker.loop import Adapted
from kaldi_mel.system.system import System

# Beside a model directory that we write, these would be read as parts of it.
MODEL_FILES = ("final.mdl", "final.alimdl", "final.mat", "lda.mat", "tree", "*_opts", "meta.json",
               "meta.yaml", "trans.ark", "*.fmpe")  # fmt: skip
_side_files = lru_cache(maxsize=1)(System.side_files)
_MFA_COUNTS = "phone_pdf.counts"  # the frames of each phone in each pdf, as JSON


def _mdl(system: System, gmms: Gmms) -> bytes:
    return model_bytes(AcousticModel(system.model.transitions, gmms))


def source_files(system: System) -> dict[str, bytes]:
    """The system as it was given. An MFA model keeps every file that it came with."""
    names = system.files.names() if system.mfa else ["final.mdl"]
    return {**system.stated_files(), **{name: system.files.read(name) for name in names}}


def transform_entry(speaker: str, transform: Floats | None, dim: int) -> bytes:
    return entry_bytes(
        speaker, matrix_bytes(identity_transform(dim) if transform is None else transform)
    )


def _on_source_tree(system: System, adapted: Adapted) -> dict[str, bytes]:
    files = {"final.mdl": _mdl(system, adapted.source.adapted(adapted.profile))}
    if adapted.independent:
        new_pdf = _renumbering(system, adapted.profile)[1]
        files["final.alimdl"] = _mdl(system, _alignment_gmms(system, adapted).select(new_pdf))
    return files


def _alignment_gmms(system: System, adapted: Adapted) -> Gmms:
    """A SAT system's `final.alimdl`, with the Gaussians of each node of the cut paired to `final.mdl`'s."""
    assert adapted.independent
    profile = adapted.profile
    twin, (kept, new_pdf) = _whole(adapted.independent), _renumbering(system, profile)
    if profile.cut is None and profile.clusters is None:
        return twin
    whole, small = _whole(adapted), adapted.source.adapted(profile, kept)
    if not np.array_equal(whole.sizes, twin.sizes):  # the source's did not pair either
        other = adapted.independent
        return other.source.adapted(other.profile, kept)
    return paired(small, whole, twin, new_pdf, system.occupancy)


def _whole(adapted: Adapted) -> Gmms:
    return adapted.source.adapted(replace(adapted.profile, cut=None, clusters=None))


def adapted_models(system: System, adapted: Adapted) -> dict[str, bytes]:
    """The files that replace the source's, for MFA. It builds its own graphs from the tree."""
    profile = adapted.profile
    kept, new_pdf = _renumbering(system, profile)
    if profile.budget is None or len(kept) == len(new_pdf):
        return _on_source_tree(system, adapted)
    files = _on_pruned_tree(system, adapted)
    if not system.files.has("final.occs"):
        del files["final.occs"]
    if system.files.has(_MFA_COUNTS):
        files[_MFA_COUNTS] = _renumbered_counts(system, new_pdf)
    return files


def _renumbered_counts(system: System, new_pdf: Ints) -> bytes:
    counts: dict[str, dict[int, float]] = {}
    try:
        for phone, pdfs in json.loads(system.files.read(_MFA_COUNTS)).items():
            own = counts[phone] = {}
            for pdf, count in pdfs.items():
                new = int(new_pdf[int(pdf)])
                own[new] = own.get(new, 0) + count
    except (ValueError, TypeError, AttributeError, IndexError):
        raise KaldiMelError(
            f"{system.files.label(_MFA_COUNTS)}: expected each phone's counts of the model's {len(new_pdf)} pdfs, "
            "found something else.\nRemove the file from the source model, and adapt again."
        ) from None
    return json.dumps(counts, ensure_ascii=False).encode()


def model_files(system: System, speaker: str, adapted: Adapted) -> dict[str, bytes]:
    """A model directory that works with the source's graph."""
    source, profile = adapted.source, adapted.profile
    files = {
        **_side_files(system),
        **_on_source_tree(system, adapted),
        **_model_transform_files(system, speaker, profile),
    }
    if profile.transforms is not None and profile.is_mllr:
        moved, pruned = profile.transforms, source.adapted(replace(profile, transforms=None))
        # Kaldi's reader wants at least one matrix, even if no class uses it.
        matrices = moved.matrices if len(moved.matrices) else identity_transform(pruned.dim)[None]
        files["pruned.mdl"] = _mdl(system, pruned)
        files["regtree"] = regtree_bytes(regtree_over_pdfs(moved.tree, moved.class_of_pdf, pruned))
        files["mllr.ark"] = entry_bytes(speaker, mllr_bytes(matrices, moved.matrix_of_class))
    return files


def transform_files(entries: bytes, *, needed: bool) -> dict[str, bytes]:
    """What makes a folder a `--transform-dir`. `trans.ark` says that its models need one.

    There is one job, so that Kaldi's steps find every speaker however they split the data.
    """
    return {"trans.1": entries, "num_jobs": b"1\n", **({"trans.ark": entries} if needed else {})}


def own_transform_files(system: System, speaker: str, transform: Floats | None) -> dict[str, bytes]:
    entry = transform_entry(speaker, transform, system.model.gmms.dim)
    return transform_files(entry, needed=transform is not None)


def is_speakers_own(profile: Profile) -> bool:
    """Whether one speaker's speech shaped it. An accent's model, or one that only shrank, had none."""
    return "log_likelihood_after" in profile.measures


def _model_transform_files(system: System, speaker: str, profile: Profile) -> dict[str, bytes]:
    """A model that was adapted to no one speaker is for everyone, and gets no `trans.1`.

    Kaldi's cleanup steps apply one that they find, and lose each speaker that it lacks.
    """
    files = own_transform_files(system, speaker, profile.feature_transform)
    if is_speakers_own(profile):
        return files
    return {name: content for name, content in files.items() if name == "trans.ark"}


def compact_files(system: System, speaker: str, adapted: Adapted) -> dict[str, bytes]:
    """A model directory with one pdf for each node of the cut. It needs a graph of its own."""
    return {
        **_side_files(system),
        **_model_transform_files(system, speaker, adapted.profile),
        **_on_pruned_tree(system, adapted),
    }


def _renumbering(system: System, profile: Profile) -> tuple[Ints, Ints]:
    """A source pdf for each node of the cut, and each source pdf's number among those."""
    nodes = profile.nodes(system.model.gmms.num_pdfs)
    return np.unique(nodes, return_index=True, return_inverse=True)[1:]


def _compact_model(system: System, adapted: Adapted) -> AcousticModel:
    kept, new_pdf = _renumbering(system, adapted.profile)
    transitions = system.model.transitions.renumbered(new_pdf, system.occupancy)
    return AcousticModel(transitions, adapted.source.adapted(adapted.profile, kept))


def _on_pruned_tree(system: System, adapted: Adapted) -> dict[str, bytes]:
    model, (kept, new_pdf) = _compact_model(system, adapted), _renumbering(system, adapted.profile)
    files = {
        "final.mdl": model_bytes(model),
        "tree": tree_bytes(system.tree.renumbered(new_pdf)),
        "final.occs": BINARY_MARK + vector_bytes(sum_by(new_pdf, system.occupancy, len(kept))),
    }
    if adapted.independent:
        files["final.alimdl"] = model_bytes(replace(model, gmms=_alignment_gmms(system, adapted)))
    return files


@dataclass(frozen=True)
class ModelSize:
    gaussians: int
    megabytes: float  # of `final.mdl` in binary form


def _size_of(model: AcousticModel) -> ModelSize:
    megabytes = round(len(model_bytes(model)) / 1e6, 3)
    return ModelSize(len(model.gmms.weights), megabytes)


_source_size = lru_cache(maxsize=1)(_size_of)


def model_sizes(system: System, adapted: Adapted) -> tuple[ModelSize, ModelSize]:
    """The source model's size, and that of the speaker's compact one."""
    before, profile = _source_size(system.model), adapted.profile
    if profile.cut is None and profile.clusters is None:
        return before, before
    return before, _size_of(_compact_model(system, adapted))
