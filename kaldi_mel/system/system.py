"""A trained system: a Kaldi experiment directory or an MFA model."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.features.configs import CONFIG_FILES
from kaldi_mel.features.pipeline import FeatureSpec
from kaldi_mel.formats.matrix import read_vector
from kaldi_mel.formats.mdl import parse_model
from kaldi_mel.formats.text import object_reader, parse_symbols
from kaldi_mel.formats.tree import parse_tree
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.decision_tree import DecisionTree, Reach
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.transitions import AcousticModel, Transitions
from kaldi_mel.system.feature_spec import kaldi_pipeline_files, read_feature_spec
from kaldi_mel.system.mfa import META_FILES, MfaMeta, read_meta
from kaldi_mel.system.model_files import ModelFiles
from kaldi_mel.system.other_models import check_parts, refuse_neural_file, refuse_other_layouts

# The files that make a directory with a final.mdl a valid input to the next step.
_COPIED = ("tree", "final.alimdl", "final.occs", "final.mat", "full.mat", "lda.mat", "cmvn_opts",
           "delta_opts", "splice_opts", "phones.txt", *META_FILES)  # fmt: skip
SIDE_FILES = (*_COPIED, *CONFIG_FILES)
_log = logging.getLogger(__name__)
_TRAINING_FRAMES = 1500.0  # a pdf's occupancy when the model has none on record


@dataclass(frozen=True, eq=False)
class System:
    files: ModelFiles
    model: AcousticModel
    tree: DecisionTree
    leaves: list[Reach]
    features: FeatureSpec
    occupancy: Floats
    phones: dict[str, int] | None
    independent_gmms: Gmms | None  # final.alimdl, the SAT system's model of untransformed features
    mfa: MfaMeta | None

    @property
    def input_files(self) -> list[Path]:
        """The files that it was read from, with the data's own that bear on the features."""
        names = self.files.names() if self.mfa else filter(self.files.has, ("final.mdl", *_COPIED))
        return list(dict.fromkeys([*map(self.files.location, names), *self.features.config_files]))

    @property
    def is_sat(self) -> bool:
        return self.independent_gmms is not None

    def independent(self) -> "System":
        """The system for features with no speaker transform."""
        gmms = self.independent_gmms or self.model.gmms
        return replace(
            self, model=AcousticModel(self.model.transitions, gmms), independent_gmms=None
        )

    def side_files(self) -> dict[str, bytes]:
        """All of a model directory but `final.mdl`, for our commands and for Kaldi's steps."""
        found = self.stated_files()
        if self.mfa:  # the steps read neither its metadata nor lda.mat
            found |= kaldi_pipeline_files(self.features, has_lda=self.files.has("lda.mat"))
        return found

    def stated_files(self) -> dict[str, bytes]:
        """The side files that it came with, and the options of its raw features."""
        found = {name: self.files.read(name) for name in _COPIED if self.files.has(name)}
        if self.mfa is None:
            found.setdefault("cmvn_opts", b"\n")
        front = self.features.front_end
        # Options that the model's variances contradict must not become its own.
        in_doubt = front.obstacle and front.dim == self.features.raw_dim and front.mel.kind != "plp"
        if front.origin not in ("", self.mfa and self.mfa.name) and not in_doubt:
            found |= front.files()
        return found


def read_system(
    path: Path, mfcc_config: Path | None = None, data: Path | None = None, from_audio: bool = False
) -> System:
    """What the directory `data` says of its features counts too. It may hold only audio."""
    refuse_neural_file(path)
    files = ModelFiles(path)
    refuse_other_layouts(files)
    model = parse_model(files.read("final.mdl"), files.label("final.mdl"))
    check_parts(files)
    tree = parse_tree(files.read("tree"), files.label("tree"))
    leaves = tree.reaches(model.transitions)
    _check_tree(files, leaves, model)
    mfa = read_meta(files)
    phones = _read_phones(files, mfa, len(model.transitions.topology.phones))
    occupancy, plain = _read_occupancy(files, model.gmms), _read_plain_gmms(files, model)
    means, variances = (plain or model.gmms).moments
    share = occupancy / occupancy.sum()
    overall = share @ (variances + (means - share @ means) ** 2)
    features = read_feature_spec(files, overall, mfa, mfcc_config, data, from_audio)
    return System(files, model, tree, leaves, features, occupancy, phones, plain, mfa)


def _read_phones(files: ModelFiles, mfa: MfaMeta | None, count: int) -> dict[str, int] | None:
    if mfa and (mfa.stated_phones(count) or not files.has("phones.txt")):
        return mfa.numbered_phones(count)
    if files.has("phones.txt"):
        return parse_symbols(files.text("phones.txt"), files.label("phones.txt"))
    return None


def _check_tree(files: ModelFiles, leaves: list[Reach], model: AcousticModel) -> None:
    pdfs = 1 + max((leaf.pdf for leaf in leaves), default=-1)
    if pdfs != model.gmms.num_pdfs:
        problem = f"expected the model's {model.gmms.num_pdfs} pdfs, found {pdfs}"
    elif (stray := _stray_tuple(leaves, model.transitions)) is not None:
        problem = "expected phone {}, state {} to reach pdf {}, as in the model".format(*stray)
    else:
        return
    raise KaldiMelError(
        f"{files.label('tree')}: {problem}.\n"
        "The tree belongs to another model. Use the one that final.mdl was trained with."
    )


def _stray_tuple(leaves: list[Reach], transitions: Transitions) -> list[int] | None:
    leaves_of: dict[int, list[Reach]] = {}
    for leaf in leaves:
        leaves_of.setdefault(leaf.pdf, []).append(leaf)
    topology = transitions.topology
    states = {phone: topology.states(phone) for phone in topology.phones.tolist()}
    for phone, state, pdf, _ in transitions.tuples.tolist():
        pdf_class = states[phone][state].forward_class
        if not any(
            phone in leaf.phones and pdf_class in leaf.classes for leaf in leaves_of.get(pdf, ())
        ):
            return [phone, state, pdf]
    return None


def _read_occupancy(files: ModelFiles, gmms: Gmms) -> Floats:
    if files.has("final.occs"):
        counts = read_vector(object_reader(files.read("final.occs"), files.label("final.occs")))
        if len(counts) == gmms.num_pdfs and np.isfinite(counts).all():
            return np.maximum(counts.astype(np.float64), 1)
        _log.warning(
            "%s: ignored, as it does not hold a count for each of the model's %d pdfs",
            files.label("final.occs"),
            gmms.num_pdfs,
        )
    return np.full(gmms.num_pdfs, _TRAINING_FRAMES)


def _read_plain_gmms(files: ModelFiles, model: AcousticModel) -> Gmms | None:
    if not files.has("final.alimdl"):
        return None
    plain = parse_model(files.read("final.alimdl"), files.label("final.alimdl"))
    if plain.gmms.dim != model.gmms.dim or not np.array_equal(
        plain.transitions.tuples, model.transitions.tuples
    ):
        raise KaldiMelError(
            f"{files.label('final.alimdl')}: expected the states and dimension of final.mdl, found others.\n"
            "It belongs to another model. Replace or remove it."
        )
    return plain.gmms
