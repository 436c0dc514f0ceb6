"""`kaldi-mel export`: models from profiles, or from an accent's prior."""

import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import IO

from kaldi_mel.adapt.speech import Source
from kaldi_mel.corpus.data import read_data
from kaldi_mel.corpus.system import System, read_system
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.archive import entry_bytes
from kaldi_mel.formats.bundle import zip_bytes
from kaldi_mel.formats.files import writing
from kaldi_mel.formats.mdl import gmms_bytes
from kaldi_mel.formats.text import nfc
from kaldi_mel.model.profile import Profile
from kaldi_mel.options import ExportOptions, Request
from kaldi_mel.pipeline.console import log, progress
from kaldi_mel.pipeline.models import (
    adapted_models,
    compact_files,
    model_files,
    source_files,
    write_files,
)
from kaldi_mel.pipeline.outputs import (
    file_names,
    made_by,
    open_output,
    read_manifest,
    refuse_inputs,
)
from kaldi_mel.pipeline.results import Results
from kaldi_mel.pipeline.speaker import Adapted
from kaldi_mel.pipeline.stores import (
    PLAIN_PRIOR_FILE,
    PRIOR_SOURCE,
    prior_files,
    read_hierarchy,
    read_priors,
)

MODEL_FILES = (
    "*.mdl",
    "final.*",
    "*.mat",
    "tree",
    "*_opts",
    "phones.txt",
    "mfcc.conf",
    "meta.*",
    "regtree",
    "*.ark",
    "spk",
)


def export(request: Request) -> int:
    """Returns the number of models."""
    path, target = request.path("out-dir"), request.arguments["target"]
    options, is_prior = request.options(ExportOptions), made_by(path) == "train-prior"
    if is_prior and options.data:
        raise KaldiMelError(
            f"{path}: --data chooses among the speakers of adapt, but this is a prior.\nChoose an accent with --speaker."
        )
    system, names, adapted = _accents(path) if is_prior else _speakers(path)
    names = _chosen(path, names, options)
    streamed = target.removeprefix("ark:") == "-"
    if options.format == "ark" or (streamed and options.format == "kaldi"):
        with _opened(target.removeprefix("ark:"), path, system) as archive:
            _write_archive(archive, path, names, adapted)
    elif options.format == "mfa":
        if len(names) > 1:
            raise KaldiMelError(
                f"{path}: an MFA model is for one speaker or accent, found {len(names)}.\nChoose with --speaker."
            )
        stem = "model" if streamed else Path(target).stem.strip(".") or "model"
        content = mfa_zip(system, adapted(names[0]), stem)
        with _opened(target, path, system) as file:
            file.write(content)
        if not streamed and not target.endswith(".zip"):
            log.warning("%s is a zip. MFA loads it only under a name that ends in .zip.", target)
    elif streamed:
        raise KaldiMelError("--format compact writes directories, not a stream. Name a directory.")
    else:
        files = compact_files if options.format == "compact" else model_files
        folders = file_names(names)
        inputs = [path, path / "source", *([Path(options.data)] if options.data else [])]
        with open_output(Path(target), "export", MODEL_FILES, inputs) as output:
            for name in progress(names, "writing models"):
                folder = output.staged if options.speaker else output.staged / "spk" / folders[name]
                write_files(folder, files(system, name, adapted(name)))
            output.publish()
    return len(names)


def _chosen(path: Path, names: list[str], options: ExportOptions) -> list[str]:
    """With `--data`, names are spelt as there, so that Kaldi finds them through `utt2spk`."""
    if options.data:
        known = set(map(nfc, names))
        names = [speaker.name for speaker in read_data(Path(options.data)).speakers]
        if missing := [name for name in names if nfc(name) not in known]:
            raise KaldiMelError(
                f"{options.data}: expected speakers of {path}, found {len(missing)} others, such as {missing[0]}.\n"
                "Adapt to them too, or leave them out of the data."
            )
    chosen = [name for name in names if not options.speaker or nfc(name) == nfc(options.speaker)]
    if not chosen:
        raise KaldiMelError(
            f"{path}: --speaker: expected a name such as {names[0]}, found {options.speaker}."
        )
    return sorted(chosen)


def _write_archive(
    archive: IO[bytes], path: Path, names: list[str], adapted: Callable[[str], Adapted]
) -> None:
    transformed = False
    for name in names:
        one = adapted(name)
        transformed |= one.profile.feature_transform is not None
        if one.profile.feature_transform is None:  # a SAT model then sees plain features
            one = one.plain or one
        archive.write(entry_bytes(name, gmms_bytes(one.source.adapted(one.profile))))
    if transformed:
        log.info("apply %s to the features last: these models expect it", path / "trans.ark")


def _opened(target: str, origin: Path, system: System) -> AbstractContextManager[IO[bytes]]:
    if target == "-":
        return nullcontext(sys.stdout.buffer)
    return writing(_file_target(Path(target), origin, system))


def _file_target(target: Path, origin: Path, system: System) -> Path:
    """A file to write, unless it is one of the inputs or the model that they came from."""
    manifest = read_manifest(origin, made_by(origin) or "adapt")
    inside = (
        [target]
        if os.path.lexists(target) and target.resolve().is_relative_to(origin.resolve())
        else []
    )
    refuse_inputs([target], [origin, system.files.path, Path(manifest["model"]), *inside])
    return target


def mfa_zip(system: System, adapted: Adapted, name: str) -> bytes:
    """The source model's own files, with its one or two models replaced."""
    if system.mfa is None:
        raise KaldiMelError(
            f"{system.files.path}: expected an MFA model as the source, found a Kaldi directory.\nUse --format kaldi."
        )
    if adapted.profile.feature_transform is not None and not system.is_sat:
        raise KaldiMelError(
            f"--method {adapted.profile.method} transforms features, and this MFA model has no place for that.\n"
            "Adapt with another method."
        )
    files = {**source_files(system), **adapted_models(system, adapted)}
    kept = {file: content for file, content in files.items() if not file.endswith(".npz")}
    return zip_bytes({f"{name}/{file}": content for file, content in kept.items()}, compress=True)


def _speakers(path: Path) -> tuple[System, list[str], Callable[[str], Adapted]]:
    results = Results(path)

    def adapted(name: str) -> Adapted:
        plain = Adapted(*results.profile(name, plain=True)) if results.system.is_sat else None
        return Adapted(*results.profile(name), plain)

    return results.system, list(results.folders), adapted


def _accents(path: Path) -> tuple[System, list[str], Callable[[str], Adapted]]:
    files, system = prior_files([path]), read_system(path / PRIOR_SOURCE)
    hierarchy = read_hierarchy(path / PRIOR_SOURCE, system)
    priors = read_priors(files, system, hierarchy)

    def adapted(name: str) -> Adapted:
        plain, profile = None, Profile(on_accent=True)
        if system.is_sat:
            others = read_priors(
                [file.with_name(PLAIN_PRIOR_FILE) for file in files], system.plain(), hierarchy
            )
            plain = Adapted(Source(system.plain().model.gmms, hierarchy, others[name]), profile)
        return Adapted(Source(system.model.gmms, hierarchy, priors[name]), profile, plain)

    return system, list(priors), adapted
