"""A model's feature pipeline, from its files: `cmvn_opts`, and deltas or splicing with LDA."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.features.choice import choose_features
from kaldi_mel.features.configs import Demand
from kaldi_mel.features.front_end import FrontEnd
from kaldi_mel.features.kaldi_options import parse_kaldi_options
from kaldi_mel.features.lda_warps import lda_warps
from kaldi_mel.features.pipeline import FeatureSpec, delta_matrix, delta_warps
from kaldi_mel.features.spread import LARGEST_MISFIT, misfit
from kaldi_mel.formats.matrix import matrix_bytes, read_matrix
from kaldi_mel.formats.stream import BINARY_MARK
from kaldi_mel.formats.text import object_reader, parse_options
from kaldi_mel.model.arrays import Floats
from kaldi_mel.system.mfa import MfaMeta
from kaldi_mel.system.model_files import ModelFiles

T = TypeVar("T")


@dataclass(frozen=True)
class _CmvnOpts:
    norm_means: bool = True
    norm_vars: bool = False
    skip_dims: str = ""
    reverse: bool = False
    utt2spk: str = ""  # the steps give their own


@dataclass(frozen=True)
class _DeltaOpts:
    delta_order: int = 2
    delta_window: int = 2
    truncate: int = 0


@dataclass(frozen=True)
class _SpliceOpts:
    left_context: int = 4
    right_context: int = 4


@dataclass(frozen=True, eq=False)
class _Window:
    """The step from raw features to the model's. The fields are those of `FeatureSpec`."""

    raw_dim: int
    left: int
    right: int
    matrix: Floats
    description: str
    delta_order: int | None = None
    truncates: bool = False


def read_feature_spec(
    files: ModelFiles,
    variances: Floats,
    mfa: MfaMeta | None,
    config: Path | None,
    data: Path | None,
    from_audio: bool,
) -> FeatureSpec:
    """`variances`, shape (dim,), are the speaker-independent model's over all of its states."""
    cmvn = _CmvnOpts(norm_means=mfa.uses_cmvn) if mfa else _options(_CmvnOpts, files, "cmvn_opts")
    lda, dim = "lda.mat" if mfa else "final.mat", len(variances)
    window = _lda(files, lda, dim, mfa) if files.has(lda) else _deltas(files, lda, dim)
    raw_dim = window.raw_dim
    measure = partial(
        misfit, matrix=window.matrix[:, :-1].reshape(dim, -1, raw_dim), variances=variances
    )
    choice = choose_features(
        Demand(str(files.path), raw_dim, window.truncates, _blind if cmvn.norm_vars else measure),
        files.folder,
        stated=mfa.front_end if mfa else None,
        given=config,
        data=data,
        from_audio=from_audio,
    )
    front = choice.front_end
    skip_dims = _skip_dims(files, cmvn, raw_dim)
    if mfa and front.pitch:  # MFA appends pitch after CMVN
        skip_dims = tuple(range(front.mel.dim, raw_dim))
    generator = front.warp_generator() if front.dim == raw_dim and not cmvn.norm_vars else None
    if window.delta_order is None:
        warps = lda_warps(window.matrix, window.left, window.right, generator)
    else:
        warps = delta_warps(raw_dim, window.delta_order, generator)
    return FeatureSpec(
        raw_dim,
        window.left,
        window.right,
        window.matrix,
        window.description,
        front,
        choice.frame_seconds,
        norm_means=cmvn.norm_means,
        norm_vars=cmvn.norm_vars,
        skip_dims=skip_dims,
        reverse_cmvn=cmvn.reverse,
        cmvn_of_transcribed=mfa is not None,
        truncates=window.truncates,
        vtln=choice.vtln,
        config_files=tuple(choice.files),
        warps=warps,
    )


def cmvn_options(spec: FeatureSpec) -> list[str]:
    """As `apply-cmvn` and Kaldi's online decoders take them."""
    options = [f"--norm-means={spec.norm_means}".lower(), f"--norm-vars={spec.norm_vars}".lower()]
    return options + [f"--skip-dims={':'.join(map(str, spec.skip_dims))}"] * bool(spec.skip_dims)


def splice_options(spec: FeatureSpec) -> list[str]:
    return [f"--left-context={spec.left}", f"--right-context={spec.right}"]


def kaldi_pipeline_files(spec: FeatureSpec, *, has_lda: bool) -> dict[str, bytes]:
    """The files that state `spec` to Kaldi's steps. Without LDA, it has Kaldi's usual deltas."""
    files = {"cmvn_opts": " ".join(cmvn_options(spec)).encode() + b"\n"}
    if has_lda:
        files["splice_opts"] = " ".join(splice_options(spec)).encode() + b"\n"
        matrix = spec.matrix if spec.matrix[:, -1].any() else spec.matrix[:, :-1]
        files["final.mat"] = BINARY_MARK + matrix_bytes(matrix)
    return files


def _blind(_: FrontEnd) -> float:
    """With `--norm-vars`, all features have the same variances."""
    return LARGEST_MISFIT


def _options(cls: type[T], files: ModelFiles, name: str) -> T:
    label = files.label(name)
    return parse_kaldi_options(cls, parse_options(files.text(name), label), label)


def _wrong(files: ModelFiles, name: str, expected: str, found: object) -> KaldiMelError:
    return KaldiMelError(
        f"{files.label(name)}: expected {expected}, found {found}.\n"
        "Restore the file that the model was trained with."
    )


def _lda(files: ModelFiles, name: str, dim: int, mfa: MfaMeta | None) -> _Window:
    matrix = read_matrix(object_reader(files.read(name), files.label(name)))
    if mfa:
        left, right = mfa.splicing(matrix.shape[1])
    else:
        splice = _options(_SpliceOpts, files, "splice_opts")
        left, right = splice.left_context, splice.right_context
    raw_dim, biased = divmod(matrix.shape[1], abs(left) + abs(right) + 1)
    if len(matrix) != dim or biased > 1 or min(left, right, raw_dim - 1) < 0:
        raise _wrong(
            files, name, f"{dim} rows over {left + right + 1} spliced frames", matrix.shape
        )
    if not np.all(np.abs(matrix) < 1e9):
        raise _wrong(files, name, "finite numbers", "others")
    matrix = np.pad(matrix, ((0, 0), (0, 1 - biased))).astype(np.float32)
    return _Window(raw_dim, left, right, matrix, f"splicing ({left} left, {right} right) and LDA")


def _deltas(files: ModelFiles, lda: str, dim: int) -> _Window:
    deltas = _options(_DeltaOpts, files, "delta_opts")
    order, window = deltas.delta_order, deltas.delta_window
    if (
        not (0 <= order <= 9 and 0 < window <= 20)
        or dim % (order + 1)
        or deltas.truncate not in (0, dim // (order + 1))
    ):
        kept = f", {deltas.truncate} dimensions" if deltas.truncate else ""
        found = f"order {order}, window {window}{kept}, and no {lda}"
        raise _wrong(files, "delta_opts", f"deltas that give the model's dimension of {dim}", found)
    raw_dim, reach = dim // (order + 1), order * window
    matrix, description = delta_matrix(raw_dim, order, window), f"deltas of order {order}"
    return _Window(raw_dim, reach, reach, matrix, description, order, deltas.truncate > 0)


def _skip_dims(files: ModelFiles, cmvn: _CmvnOpts, raw_dim: int) -> tuple[int, ...]:
    skipped = [part for part in cmvn.skip_dims.split(":") if part]
    if not all(part.isdecimal() and len(part) < 9 and int(part) < raw_dim for part in skipped):
        raise _wrong(files, "cmvn_opts", f"--skip-dims below {raw_dim}", cmvn.skip_dims)
    return tuple(map(int, skipped))
