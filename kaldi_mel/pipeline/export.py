"""`kaldi-mel export`: models from profiles, or from an accent's prior."""

import os
import sys
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from kaldi_mel.adapt.speech import Source
from kaldi_mel.corpus.system import System, read_system
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.archive import entry_bytes
from kaldi_mel.formats.bundle import zip_bytes
from kaldi_mel.formats.files import write_file, writing
from kaldi_mel.formats.mdl import gmms_bytes
from kaldi_mel.formats.text import nfc
from kaldi_mel.model.profile import Profile
from kaldi_mel.options import ExportOptions, Request
from kaldi_mel.pipeline.console import progress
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

_MODEL_FILES = (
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
    path, target, options = (
        request.path("out-dir"),
        request.arguments["target"],
        request.options(ExportOptions),
    )
    system, names, adapted = _accents(path) if made_by(path) == "train-prior" else _speakers(path)
    if options.speaker:
        if nfc(options.speaker) not in map(nfc, names):
            raise KaldiMelError(
                f"{path}: --speaker: expected a name such as {names[0]}, found {options.speaker}."
            )
        names = [name for name in names if nfc(name) == nfc(options.speaker)]
    if options.format == "ark" or target.removeprefix("ark:") == "-":
        file = target.removeprefix("ark:")
        with (
            nullcontext(sys.stdout.buffer)
            if file == "-"
            else writing(_file_target(Path(file), path, system)) as archive
        ):
            for name in names:
                one = adapted(name)
                archive.write(entry_bytes(name, gmms_bytes(one.source.adapted(one.profile))))
    elif options.format == "mfa":
        if len(names) > 1:
            raise KaldiMelError(
                f"{path}: an MFA model is for one speaker or accent, found {len(names)}.\nChoose with --speaker."
            )
        zipped = _file_target(Path(target), path, system)
        write_file(zipped, mfa_zip(system, adapted(names[0]), zipped.stem))
    else:
        files, folders = (
            compact_files if options.format == "compact" else model_files,
            file_names(names),
        )
        with open_output(Path(target), "export", _MODEL_FILES, [path, path / "source"]) as output:
            for name in progress(names, "writing models"):
                folder = output.staged if options.speaker else output.staged / "spk" / folders[name]
                write_files(folder, files(system, name, adapted(name)))
            output.publish()
    return len(names)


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
