"""A Kaldi system's features and phones, said in the Montreal Forced Aligner's terms."""

import json
import logging
from dataclasses import asdict
from typing import Any

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.features.mfcc import MfccSpec
from kaldi_mel.features.pipeline import FeatureSpec, delta_matrix
from kaldi_mel.formats.matrix import matrix_bytes
from kaldi_mel.formats.stream import BINARY_MARK
from kaldi_mel.formats.text import symbols_text
from kaldi_mel.lexicon.phones import base_name, silence_by_name
from kaldi_mel.model.arrays import Floats
from kaldi_mel.system.mfa import MFCC_OPTIONS, PITCH_OPTIONS, SPLICE_CONTEXT, MfaMeta
from kaldi_mel.system.system import System

_VERSION = "3.0.0"  # of MFA, whose metadata we write
_RATE = 16000  # MFA reads all audio at this rate, whatever the metadata says
_HARMLESS = ("channel", "vtln_low", "vtln_high", "vtln_map", "utt2spk", "delta_pitch_noise_stddev")
_log = logging.getLogger(__name__)


def mfa_files(system: System) -> dict[str, bytes]:
    """All of an MFA model but its Gaussians. Refuses a system that MFA cannot run."""
    spec, phones = system.features, _phones(system)
    meta = {
        "version": _VERSION,
        "architecture": "gmm-hmm",
        "features": {**_feature_keys(system), "uses_speaker_adaptation": system.is_sat},
        **_phone_keys(system, phones),
    }
    files = {
        "meta.json": json.dumps(meta, ensure_ascii=False, indent=1).encode(),
        "phones.txt": symbols_text(phones).encode(),
        "tree": system.files.read("tree"),
    }
    if has_mfa_deltas(spec):
        return files
    if max(spec.left, spec.right) > SPLICE_CONTEXT:
        expected = f"the usual deltas, or at most {SPLICE_CONTEXT} spliced frames each side"
        raise _cannot_run(
            system, expected, f"{spec.description}, over {spec.left + spec.right + 1} frames"
        )
    return files | {"lda.mat": lda_bytes(spec, spec.matrix)}


def has_mfa_deltas(spec: FeatureSpec) -> bool:
    return np.array_equal(spec.matrix, delta_matrix(spec.raw_dim, order=2, window=2))


def lda_bytes(spec: FeatureSpec, matrix: Floats) -> bytes:
    """`matrix`, of the shape of the spec's own, over the window that MFA splices."""
    margins = [max(SPLICE_CONTEXT - side, 0) * spec.raw_dim for side in (spec.left, spec.right)]
    weights, bias = np.pad(matrix[:, :-1], ((0, 0), margins)), matrix[:, -1:]
    return BINARY_MARK + matrix_bytes(np.hstack([weights, bias]) if bias.any() else weights)


def _cannot_run(system: System, expected: str, found: str) -> KaldiMelError:
    return KaldiMelError(
        f"{system.files.path}: MFA cannot run this model: expected {expected}, found {found}.\n"
        "Use --format kaldi."
    )


def _feature_keys(system: System) -> dict[str, Any]:
    spec, front = system.features, system.features.front_end
    if not isinstance(front.mel, MfccSpec) or front.obstacle or front.dim != spec.raw_dim:
        found = f"{spec.raw_dim} features that its option files do not describe"
        raise _cannot_run(system, "MFCCs", found if front.mel.kind == "mfcc" else front.description)
    if front.rate != _RATE:
        raise _cannot_run(system, f"a sample frequency of {_RATE}", f"{front.rate:g}")
    pitch_dims = tuple(range(front.mel.dim, front.dim))
    if spec.norm_vars or spec.reverse_cmvn or (spec.norm_means and spec.skip_dims != pitch_dims):
        raise _cannot_run(system, "CMVN of the means of just the MFCCs", "other cmvn_opts")
    if not front.origin:
        _log.warning(
            "%s has no mfcc.conf: assuming --use-energy=false at 16 kHz.", system.files.path
        )
    parts: list[Any] = [
        front.mel,
        *([front.pitch.tracking, front.pitch.processing] if front.pitch else []),
    ]
    values = {name: value for part in reversed(parts) for name, value in asdict(part).items()}
    table = MFCC_OPTIONS | (PITCH_OPTIONS if front.pitch else {})
    keys = {key: _plain(values[name.replace("-", "_")]) for key, (name, _) in table.items()}
    keys |= {"type": "mfcc", "use_pitch": bool(front.pitch), "uses_cmvn": spec.norm_means}
    # What MFA would make of these keys must be what the model takes.
    read = MfaMeta("meta.json", {"features": keys}).front_end
    theirs = [read.mel, *([read.pitch.tracking, read.pitch.processing] if read.pitch else [])]
    for ours, other in zip(parts, theirs, strict=True):
        for name in (name for name in asdict(ours) if name not in _HARMLESS):
            if getattr(ours, name) != getattr(other, name):
                option = f"--{name.replace('_', '-')}={getattr(other, name)}".lower()
                raise _cannot_run(system, option, str(getattr(ours, name)).lower())
    return keys


def _plain(value: Any) -> Any:
    """MFA wants whole numbers as integers."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _phones(system: System) -> dict[str, int]:
    if system.phones is None:
        raise KaldiMelError(
            f"{system.files.label('phones.txt')}: missing, and an MFA model needs it.\n"
            "Copy it from the lang directory."
        )
    ids = sorted(system.model.transitions.topology.phones.tolist())
    names = {index: name for name, index in system.phones.items()}
    if ids != list(range(1, len(ids) + 1)) or any(names.get(i, "#").startswith("#") for i in ids):
        raise _cannot_run(
            system, "phones numbered from 1 on, none named with #", "others in phones.txt"
        )
    return {"<eps>": 0, **{names[index]: index for index in ids}}


def _phone_keys(system: System, phones: dict[str, int]) -> dict[str, Any]:
    bases = {index: base_name(name, phones) for name, index in phones.items() if index}
    silences = list(dict.fromkeys(bases[index] for index in silence_by_name(phones, system)))
    if not silences:  # utils/prepare_lang.sh numbers the silences first
        silences = [bases[1]]
        _log.warning("%s: taking the first phone, %s, for silence.", system.files.path, bases[1])
    noise = next((name for name in silences if name.lower() == "spn"), silences[-1])
    positional = any(bases[index] != name for name, index in phones.items() if index)
    return {
        "phones": sorted(set(bases.values()) - {silences[0], noise}),
        "phone_mapping": phones,
        "optional_silence_phone": silences[0],
        "oov_phone": noise,
        "position_dependent_phones": positional,
    }
