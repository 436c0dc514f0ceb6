"""A request's inputs, each read and checked when it is first needed."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from kaldi_mel.adapt.methods import METHODS
from kaldi_mel.adapt.speech import Source
from kaldi_mel.corpus.alignments import Alignments, read_transforms
from kaldi_mel.corpus.data import Data, Speaker, Utterance, read_data
from kaldi_mel.corpus.lang import Lang, read_lang
from kaldi_mel.corpus.system import System, read_system
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.archive import read_archive
from kaldi_mel.formats.matrix import read_matrix
from kaldi_mel.formats.text import nfc
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.prior import Prior
from kaldi_mel.options import (
    AlignOptions,
    AliOption,
    AmountOption,
    DecodeOptions,
    GraphOption,
    HierarchyOption,
    InputOptions,
    MethodOptions,
    PrepareOptions,
    PriorOptions,
    Request,
)
from kaldi_mel.pipeline.console import log
from kaldi_mel.pipeline.results import Results, is_results
from kaldi_mel.pipeline.stores import PLAIN_PRIOR_FILE, prior_files, read_hierarchy, read_priors
from kaldi_mel.train.hierarchy import build_hierarchy

if TYPE_CHECKING:  # the decoder's libraries load only when something is searched
    from kaldi_mel.search.align import Aligner
    from kaldi_mel.search.decode import Decoder

_INPUT_ARGUMENTS = ("data", "lang", "model-dir", "graph-dir")
_PATH_OPTIONS = ("data", "ali", "hierarchy", "prior", "graph", "lm", "transform_dir", "mfcc_config")


class Setup:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.inputs = request.options(InputOptions)
        self._asked = request.options(MethodOptions)
        self.prior_options = request.options(PriorOptions)
        self.max_utts = request.options(AmountOption).max_utts
        self.graph_dir = request.arguments.get("graph-dir") or request.options(GraphOption).graph

    @property
    def input_paths(self) -> list[Path]:
        named = [*self.request.arguments.items(), *self.request.texts]
        if self.request.command == "mkgraph":
            named.remove(("graph-dir", self.graph_dir))
        return [
            Path(value)
            for name, value in named
            if value and name in (*_INPUT_ARGUMENTS, *_PATH_OPTIONS)
        ]

    @cached_property
    def results(self) -> Results | None:
        """The adapted models, when the output of `adapt` stands for the model."""
        path = self.request.path("model-dir")
        if not is_results(path):
            return None
        if self.request.command not in ("decode", "align", "mkgraph", "check"):
            raise KaldiMelError(
                f"{path}: expected one model, found the output of adapt.\nGive the source model, or one of its spk/ folders."
            )
        return Results(path)

    @cached_property
    def system(self) -> System:
        config = Path(self.inputs.mfcc_config) if self.inputs.mfcc_config else None
        return read_system(
            self.results.source_dir if self.results else self.request.path("model-dir"), config
        )

    @cached_property
    def method(self) -> MethodOptions:
        if self.system.mfa and not self.system.is_sat:  # an MFA model has no place for a transform
            return replace(self._asked, feature_transform=False)
        return self._asked

    @cached_property
    def lang(self) -> Lang:
        return read_lang(self.request.path("lang"), self.system)

    @cached_property
    def data(self) -> Data:
        path = self.request.arguments.get("data") or self.request.options(PrepareOptions).data
        return read_data(Path(path), allow_pipes=self.inputs.allow_pipes)

    @cached_property
    def speakers(self) -> list[Speaker]:
        """Those whose alignments and transforms are kept. A job sets this to its share."""
        return self.data.speakers

    def utterances(self, speaker: Speaker) -> list[Utterance]:
        return speaker.utterances[: self.max_utts]

    @cached_property
    def hierarchy(self) -> Hierarchy:
        given = self.request.options(HierarchyOption).hierarchy
        if given:
            return read_hierarchy(Path(given), self.system)
        cuts = self.request.command == "prepare" or METHODS[self.method.method].cuts
        if cuts:
            log.info("merging the inner mixtures of the hierarchy from the leaves")
        return build_hierarchy(self.system, self.lang.phones, self.lang.silence, mixtures=cuts)

    @cached_property
    def prior_files(self) -> list[Path]:
        return prior_files(map(Path, self.prior_options.prior))

    @cached_property
    def priors(self) -> dict[str, Prior]:
        priors = read_priors(self.prior_files, self.system, self.hierarchy)
        if (accent := self.prior_options.accent) and nfc(accent) not in priors:
            raise KaldiMelError(
                f"--accent: expected one of the priors' accents ({', '.join(priors) or 'none given'}), found {accent}."
            )
        return priors

    @cached_property
    def source(self) -> Source:
        """A SAT system's own transform does a warp's work."""
        warped = self.method.feature_transform and not self.system.is_sat
        warps = self.system.features.warps if warped else {}
        return Source(self.system.model.gmms, self.hierarchy, warps=warps)

    @cached_property
    def plain(self) -> "Setup":
        """The same run for a SAT system's `final.alimdl`, which sees untransformed features."""
        plain = Setup(self.request)
        plain.method = replace(self.method, method="auto", passes=1, feature_transform=False)
        plain.system, plain.transforms = self.system.plain(), {}
        plain.hierarchy = replace(
            self.hierarchy, model=plain.system.model.gmms.fingerprint, inner=None
        )
        plain.prior_files = [file.with_name(PLAIN_PRIOR_FILE) for file in self.prior_files]
        return plain

    @cached_property
    def alignments(self) -> Alignments | None:
        path = self.request.options(AliOption).ali
        if not path:
            return None
        if self.graph_dir:
            raise KaldiMelError(
                "--ali and --graph both say what was spoken. Give only one of them."
            )
        wanted = {nfc(u.key) for speaker in self.speakers for u in self.utterances(speaker)}
        return Alignments(Path(path), self.system, wanted)

    @cached_property
    def transforms(self) -> dict[str, Floats]:
        """The speakers' feature transforms from `--transform-dir`, by normalised name."""
        if not self.inputs.transform_dir:
            return {}
        names = {nfc(speaker.name) for speaker in self.speakers}
        found = read_transforms(Path(self.inputs.transform_dir), self.system.model.gmms.dim, names)
        if missing := sorted(names - found.keys()):
            raise KaldiMelError(
                f"{self.inputs.transform_dir}: expected a transform for each speaker, found none for {missing[0]}.\n"
                "Give the directory that was made from this data, or leave out --transform-dir."
            )
        return found

    @cached_property
    def own_transform(self) -> Floats | None:
        """The feature transform that one speaker's adapted model comes with."""
        file = self.request.path("model-dir") / "trans.ark"
        found = list(read_archive(file, read_matrix)) if file.is_file() and not self.results else []
        return found[0][1] if len(found) == 1 else None

    @cached_property
    def aligner(self) -> "Aligner":
        from kaldi_mel.search.align import Aligner

        return Aligner(self.system, self.lang, self.request.options(AlignOptions))

    @cached_property
    def decoder(self) -> "Decoder":
        from kaldi_mel.search.decode import Decoder

        return Decoder(Path(self.graph_dir), self.system, self.request.options(DecodeOptions))
