"""What a run knows before it hears a speaker: the hierarchy, the priors and how to label."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from kaldi_mel.adapt.mel.budget import check_budget
from kaldi_mel.adapt.methods import METHODS, options_read, uses_prior
from kaldi_mel.adapt.speech import Source
from kaldi_mel.console import log
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import nfc
from kaldi_mel.lexicon import Lang
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.options import AlignOptions, DecodeOptions, MethodOptions, PriorOptions
from kaldi_mel.speaker.loop import Plan, Start, independent_method
from kaldi_mel.speaker.searches import LabelSource, Recogniser, Transcripts
from kaldi_mel.store.manifest import refuse_unfinished
from kaldi_mel.store.priors import (
    INDEPENDENT_PRIOR_FILE,
    prior_files,
    read_hierarchy,
    read_priors,
)
from kaldi_mel.system.system import System
from kaldi_mel.train.hierarchy import build_hierarchy


def hierarchy_for(system: System, lang: Lang, given: str = "", *, cuts: bool = False) -> Hierarchy:
    """The one that was given, or else one built from the model. A cut needs inner mixtures."""
    if given:
        refuse_unfinished([Path(given)])
        return read_hierarchy(Path(given), system)
    if cuts:
        log.info("merging the inner mixtures of the hierarchy from the leaves")
    return build_hierarchy(system, lang.phones, lang.silence, mixtures=cuts)


def read_start(system: System, hierarchy: Hierarchy, files: Sequence[Path] = ()) -> Start:
    """`files` are priors. A SAT system's VTLN is part of its own transform."""
    warps = {} if system.is_sat or system.mfa else system.features.warps
    source = Source(system.model.gmms, hierarchy, warps=warps)
    return Start(source, read_priors(files, system, hierarchy))


def read_independent_start(
    system: System, hierarchy: Hierarchy, files: Sequence[Path] = ()
) -> Start:
    """The same for a SAT system's `final.alimdl`."""
    independent = system.independent()
    hierarchy = replace(hierarchy, model=independent.model.gmms.fingerprint, inner=None)
    files = [file.with_name(INDEPENDENT_PRIOR_FILE) for file in files]
    source = Source(independent.model.gmms, hierarchy)
    return Start(source, read_priors(files, independent, hierarchy))


def given_priors(choice: PriorOptions) -> list[Path]:
    return prior_files(map(Path, choice.prior))


def check_accent(start: Start, choice: PriorOptions) -> None:
    if choice.accent and nfc(choice.accent) not in start.priors:
        known = ", ".join(start.priors) or "none given"
        raise KaldiMelError(
            f"--accent: expected one of the priors' accents ({known}), found {choice.accent}."
        )
    if choice.accent or not start.priors:
        why = "with --accent" if choice.accent else "without --prior"
        choice.warn_unused(why, ["detector", "native_margin"])


def require_prior(choice: PriorOptions) -> None:
    if not choice.prior:
        raise KaldiMelError(
            "--prior is required.\nRun `kaldi-mel train-prior`, and give its output."
        )


def read_plan(
    system: System, lang: Lang, method: MethodOptions, choice: PriorOptions, hierarchy: str = ""
) -> Plan:
    """Reads what the method needs, so that a misfit shows before the work starts."""
    name, needs = method.method, METHODS[method.method]
    method = _effective(system, method)
    if not (uses_prior(method) or system.is_sat):  # a SAT system's final.alimdl takes one anyway
        choice.warn_unused(f"with --method {name}" + _unless_from_accent(method))
        choice = PriorOptions()
    tree, files = hierarchy_for(system, lang, hierarchy, cuts=needs.cuts), given_priors(choice)
    if method.max_gaussians is not None:
        check_budget(tree, method.max_gaussians)
    start = read_start(system, tree, files)
    check_accent(start, choice)
    if needs.needs_prior and not start.priors:
        raise KaldiMelError(
            f"--method {name} needs an accent's prior.\nRun `kaldi-mel train-prior`, and give its output as --prior."
        )
    if needs.cuts and tree.inner is None:
        raise KaldiMelError(
            f"--method {name} needs a hierarchy with inner mixtures.\n"
            "Give the output of `kaldi-mel prepare`, or leave out --hierarchy."
        )
    independent = read_independent_start(system, tree, files) if system.is_sat else None
    return Plan(start, independent, method, choice)


def _unless_from_accent(method: MethodOptions) -> str:
    return ", unless --from-accent is true" * ("from_accent" in options_read(method))


def _effective(system: System, asked: MethodOptions) -> MethodOptions:
    """The options as this system can follow them, with a warning for each that has no effect."""
    read = options_read(asked)
    if system.is_sat:
        read |= options_read(independent_method(asked)) - {"feature_transform"} | {"warp"}
    asked.warn_unused(f"with --method {asked.method} and these options", asked.given - read)
    if system.mfa and not system.is_sat:
        wanted = read & {name for name in ("feature_transform", "warp") if getattr(asked, name)}
        asked.warn_unused("on this MFA model, which has no place for a feature transform", wanted)
        return replace(asked, feature_transform=False)
    return asked


def read_recogniser(
    graph_dir: Path,
    system: System,
    options: DecodeOptions,
    first_beam: float = 0,
    first_max_active: int | None = None,
) -> Recogniser:
    """Reads the graph at once, so that a misfit shows before the work starts."""
    from kaldi_mel.search.decode import Decoder

    refuse_unfinished([graph_dir])
    recogniser = Recogniser(
        system, partial(Decoder, graph_dir, system, options, first_beam, first_max_active)
    )
    _ = recogniser.decoder
    return recogniser


def read_search(
    system: System,
    lang: Lang,
    aligning: AlignOptions,
    decoding: DecodeOptions,
    *,
    graph: str,
    ali: str,
    realigns: bool = False,
) -> LabelSource:
    """How speech gets its labels. With `realigns`, given alignments are only the first."""
    if graph and ali:
        raise KaldiMelError("--ali and --graph both say what was spoken. Give only one of them.")
    if graph:
        aligning.warn_unused("with --graph")
        return read_recogniser(Path(graph), system, decoding)
    decoding.warn_unused("without --graph")
    return transcripts_for(system, lang, aligning, aligns=realigns or not ali)


def transcripts_for(
    system: System, lang: Lang, options: AlignOptions, *, aligns: bool = True
) -> Transcripts:
    if not aligns:
        options.warn_unused("with --ali, as nothing is aligned")
    return Transcripts(system, lang, options)
