"""Models, and parts of models, that are not a GMM-HMM on Kaldi's usual features."""

import logging
from fnmatch import fnmatchcase
from itertools import islice
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.bundle import MAX_MEMBERS, Bundle
from kaldi_mel.system.model_files import ModelFiles

# What Kaldi's neural recipes, Vosk, sherpa, Whisper, NeMo and their frameworks leave.
_NEURAL = ("final.raw", "*.nnet", "final.ie", "frame_subsampling_factor", "*.onnx", "*.safetensors",
           "*.pt", "*.pth", "*.ckpt", "*.nemo", "*.tflite", "*.gguf", "ggml-*.bin", "model.bin",
           "pytorch_model*.bin")  # fmt: skip
_DEPTHS = ("*", "*/*", "*/*/*")  # as far down as exp/chain/tdnn/final.mdl lies in exp
_MOST_MODELS_READ = 3
_ONLY_GMMS = "Only GMM systems can be adapted. Use the one whose alignments it was trained on, such as exp/tri3."
# Parts that stand between the features and the Gaussians: what each is, and the remedy.
_UNAPPLIED = {
    "*.fmpe": ("an fMMI (fMPE) feature transform", "Use the model that fMMI training began with."),
    "tandem": ("a second stream of features (a tandem system)", "Use a system with one stream."),
    "online_cmvn": ("online CMVN", "Use a system with CMVN for each speaker."),
}
# Parts that the model works without.
_UNUSED = {
    "final.lvtln": "its linear VTLN transforms are not used. Each speaker gets our own VTLN and fMLLR.",
    "final.rescore_mdl": "this model is not used, only final.mdl. Name the file to use it instead.",
}
_log = logging.getLogger(__name__)


def refuse_neural_file(path: Path) -> None:
    if path.is_file() and _is_neural_name(path.name):
        raise _neural(str(path))


def refuse_other_layouts(files: ModelFiles) -> None:
    """Where there is no `final.mdl`, says what there is instead, if that is a model."""
    if files.has("final.mdl"):
        return
    bundle, names = files.bundle, _members(files.bundle)
    finals = [name for name in names if Path(name).name == "final.mdl"]
    models = finals or [name for name in names if name.endswith(".mdl")]
    contents = ((name, bundle.read(name)) for name in models[:_MOST_MODELS_READ])
    if gmm := next((name for name, content in contents if b"<DiagGMM>" in content), None):
        raise KaldiMelError(
            f"{files.path}: expected final.mdl, found a model at {gmm}.\n"
            f"Give {bundle.label(gmm)}{'' if files.path.is_dir() else ', once the zip is unpacked'}."
        )
    neural = [name for name in models[:1] if b"<Nnet" in bundle.read(name)]
    if neural := neural or [name for name in names if _is_neural_name(Path(name).name)]:
        raise _neural(bundle.label(neural[0]))


def check_parts(files: ModelFiles) -> None:
    """Refuses a GMM system with a part that we cannot apply, and warns of one that we leave out."""
    names = files.names()
    for pattern, (kind, remedy) in _UNAPPLIED.items():
        if name := next((name for name in names[::-1] if fnmatchcase(name, pattern)), None):
            raise KaldiMelError(
                f"{files.label(name)}: the model needs {kind}, which is not supported.\n{remedy}"
            )
    for name, effect in _UNUSED.items():
        if name in names and files.read(name) != files.read("final.mdl"):
            _log.warning("%s: %s", files.label(name), effect)


def _members(bundle: Bundle) -> list[str]:
    if not bundle.path.is_dir():
        return bundle.names()
    entries = islice((e for depth in _DEPTHS for e in bundle.path.glob(depth)), MAX_MEMBERS)
    names = [entry.relative_to(bundle.path).as_posix() for entry in entries if entry.is_file()]
    return sorted(names, key=lambda name: (name.count("/"), name))


def _is_neural_name(name: str) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in _NEURAL)


def _neural(name: str) -> KaldiMelError:
    return KaldiMelError(f"{name}: expected a GMM-HMM, found a neural network.\n{_ONLY_GMMS}")
