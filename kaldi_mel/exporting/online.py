"""A directory for Kaldi's `steps/online/decode.sh`, as `prepare_online_decoding.sh` lays it out."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from kaldi_mel.adapt.fmllr_basis import fmllr_basis
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.features.pipeline import FeatureSpec
from kaldi_mel.formats.matrix import matrix_bytes
from kaldi_mel.formats.stream import BINARY_MARK, integer, token
from kaldi_mel.model.arrays import Floats, compose
from kaldi_mel.speaker.loop import Adapted
from kaldi_mel.speaker.models import is_speakers_own, model_files
from kaldi_mel.system.feature_spec import cmvn_options, kaldi_pipeline_files, splice_options
from kaldi_mel.system.system import System

_KEPT = ("final.mdl", "tree", "final.occs", "phones.txt")
_STATS, _BASIS = "global_cmvn.stats", "fmllr.basis"
# A speaker's own model has its transform. One estimated from the decoder's errors only spoils it.
_NO_FMLLR = ("--basis.num-iters=0", "--adaptation-first-utt-delay=3600", "--adaptation-delay=3600")


def check_online(system: System, folder: Path) -> None:
    """Refuses features that the online decoder cannot compute, and a place that it cannot name."""
    spec, front = system.features, system.features.front_end
    if front.obstacle and front.mel.kind != "plp":  # Kaldi computes PLPs, though we do not
        raise KaldiMelError(front.obstacle)
    if front.dim != spec.raw_dim or spec.reverse_cmvn:
        found = "--reverse in cmvn_opts" if spec.reverse_cmvn else f"{spec.raw_dim} other features"
        raise KaldiMelError(
            f"{system.files.path}: --format online: expected a model of {front.description} with "
            f"the usual CMVN, found {found}.\nUse --format kaldi, with steps/decode.sh."
        )
    if re.search(r"[#\n\r]", str(folder.absolute())):
        raise KaldiMelError(
            f"{folder.absolute()}: --format online: expected a path that Kaldi's option files can "
            "hold, found a # or a line break in it.\nChoose another place."
        )


def online_files(
    system: System, name: str, adapted: Adapted, cmvn: Floats | None, folder: Path
) -> dict[str, bytes]:
    """`cmvn`, shape (2, raw_dim + 1), stands in for the speaker's until they have been heard.

    The decoder takes no speaker's transform, so it is folded, with any deltas, into `final.mat`.
    The option files name each other by absolute paths under `folder`.
    """
    usual, transform = model_files(system, name, adapted), adapted.profile.feature_transform
    matrix = compose(transform, system.features.matrix)
    assert matrix is not None
    spec, front = replace(system.features, matrix=matrix), system.features.front_end
    files = {file: usual[file] for file in _KEPT if file in usual}
    files |= kaldi_pipeline_files(spec, has_lda=True) | front.files()
    files |= {f"conf/{file}": content for file, content in front.files().items()}
    files["conf/splice.conf"] = _lines(splice_options(spec))
    files["conf/online_cmvn.conf"] = _lines(_online_cmvn(spec, has_stats=cmvn is not None))
    files[_STATS] = BINARY_MARK + matrix_bytes(_blank(spec) if cmvn is None else cmvn, double=True)
    gmms = adapted.source.adapted(adapted.profile)
    files[_BASIS] = _basis_bytes(fmllr_basis(gmms, system.occupancy, spec.warps.values()))
    paths = {
        f"{front.mel.kind}-config": f"conf/{front.mel.kind}.conf",
        "cmvn-config": "conf/online_cmvn.conf",
        "global-cmvn-stats": _STATS,
        "splice-config": "conf/splice.conf",
        "lda-matrix": "final.mat",
        "model": "final.mdl",
        "fmllr-basis": _BASIS,
    }
    if front.pitch:
        paths["pitch-config"] = "conf/pitch.conf"
        paths["pitch-process-config"] = "conf/pitch_process.conf"
    if system.is_sat and transform is None:
        files["final.alimdl"] = usual["final.alimdl"]
        paths["online-alignment-model"] = "final.alimdl"
    tuples = system.model.transitions.tuples
    speaks = ~adapted.source.hierarchy.silent_pdf[tuples[:, 2]]
    silence = ":".join(map(str, np.setdiff1d(tuples[:, 0], tuples[speaks, 0])))
    options = [f"--feature-type={front.mel.kind}", "--splice-feats=true"]
    options += [f"--add-pitch={str(bool(front.pitch)).lower()}"]
    options += [f"--{option}={folder.absolute() / file}" for option, file in paths.items()]
    options += [f"--silence-phones={silence}", f"--endpoint.silence-phones={silence}"]
    options += _NO_FMLLR if is_speakers_own(adapted.profile) else ()
    return files | {"conf/online_decoding.conf": _lines(options)}


def _online_cmvn(spec: FeatureSpec, *, has_stats: bool) -> list[str]:
    """The decoder appends pitch after CMVN."""
    skipped = tuple(dim for dim in spec.skip_dims if dim < spec.front_end.mel.dim)
    return cmvn_options(replace(spec, skip_dims=skipped)) + ["--global-frames=0"] * (not has_stats)


def _blank(spec: FeatureSpec) -> Floats:
    """The decoder wants statistics, even where it gives them no weight."""
    return np.array([[0.0] * spec.raw_dim + [1], [1.0] * spec.raw_dim + [0]])


def _basis_bytes(basis: Floats) -> bytes:
    head = token("<BASISFMLLRPARAM>", "<NUMBASIS>") + integer(len(basis), signed=False)
    matrices = b"".join(map(matrix_bytes, basis))
    return BINARY_MARK + head + token("<BASIS>") + matrices + token("</BASISFMLLRPARAM>")


def _lines(options: list[str]) -> bytes:
    return os.fsencode("".join(f"{option}\n" for option in options))
