"""`kaldi-mel export`: models from profiles, or from an accent's prior."""

import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from kaldi_mel.adapt.mel.budget import check_budget
from kaldi_mel.commands.spec import Command, input_paths
from kaldi_mel.console import counted, log, progress
from kaldi_mel.corpus.data import read_data
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.archive import entry_bytes
from kaldi_mel.formats.files import write_files
from kaldi_mel.formats.mdl import gmms_bytes
from kaldi_mel.formats.text import nfc
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.profile import Profile
from kaldi_mel.options import Options, option
from kaldi_mel.run.model import read_model
from kaldi_mel.run.plan import read_independent_start, read_start
from kaldi_mel.speaker.loop import Adapted
from kaldi_mel.speaker.mfa_model import mfa_zip
from kaldi_mel.speaker.models import MODEL_FILES, compact_files, model_files
from kaldi_mel.store.manifest import made_by, manifest_of
from kaldi_mel.store.names import file_names
from kaldi_mel.store.output import open_output, refuse_inputs
from kaldi_mel.store.priors import PRIOR_SOURCE, prior_files, read_hierarchy
from kaldi_mel.store.results import Results
from kaldi_mel.store.seen import read_seen, seen_file
from kaldi_mel.store.single import is_ours, writing_owned
from kaldi_mel.system.system import System


@dataclass(frozen=True)
class ExportOptions(Options):
    """What is exported"""

    data: str = option(
        "", "export the speakers of this data directory, such as one job's split", is_input=True
    )
    speaker: str = option("", "export only this speaker, or this accent of a prior")
    format: str = option(
        "kaldi",
        "kaldi or compact: model directories; ark: one archive for gmm-latgen-map; mfa: a zip",
        choices=("kaldi", "compact", "ark", "mfa"),
    )
    max_gaussians: int | None = option(
        None, "shrink each model to at most this many Gaussians, whatever adapt was given", least=1
    )


@dataclass(frozen=True)
class _Stored:
    """The speakers of `adapt`, or the accents of `train-prior`."""

    system: System
    hierarchy: Hierarchy
    names: list[str]
    adapted: Callable[[str], Adapted]
    seen: Callable[[str], frozenset[str]]  # the utterances whose transcripts were adapted on

    def within(self, budget: int) -> "_Stored":
        check_budget(self.hierarchy, budget)
        return replace(self, adapted=lambda name: self.adapted(name).within(budget))


def export(out_dir: Path, target: Path, *, options: ExportOptions) -> list[str]:
    """Returns the speakers or accents whose models were written."""
    is_prior = made_by(out_dir) == "train-prior"
    if is_prior and options.data:
        raise KaldiMelError(
            f"{out_dir}: --data chooses among the speakers of adapt, but this is a prior.\nChoose an accent with --speaker."
        )
    stored = _accents(out_dir) if is_prior else _speakers(out_dir)
    if options.max_gaussians is not None:
        stored = stored.within(options.max_gaussians)
    names, file = _chosen(out_dir, stored.names, options), Path(str(target).removeprefix("ark:"))
    streamed = str(file) == "-"
    if options.format == "ark" or (streamed and options.format == "kaldi"):
        with _opened(file, out_dir) as archive:
            _write_archive(archive, out_dir, names, stored.adapted)
    elif options.format == "mfa":
        if len(names) > 1:
            raise KaldiMelError(
                f"{out_dir}: an MFA model is for one speaker or accent, found {len(names)}.\nChoose with --speaker."
            )
        stem = "model" if streamed else target.stem.strip(".") or "model"
        content = mfa_zip(stored.system, stored.adapted(names[0]), stem)
        with _opened(target, out_dir) as stream:
            stream.write(content)
        if not streamed and target.suffix != ".zip":
            log.warning("%s is a zip. MFA loads it only under a name that ends in .zip.", target)
    elif streamed:
        raise KaldiMelError("--format compact writes directories, not a stream. Name a directory.")
    else:
        files = compact_files if options.format == "compact" else model_files
        folders, given = file_names(names), input_paths(out_dir, out_dir / "source", options)
        with open_output(target, "export", MODEL_FILES, given) as output:
            for name in progress(names, "writing models"):
                folder = output.staged if options.speaker else output.staged / "spk" / folders[name]
                write_files(folder, files(stored.system, name, stored.adapted(name)))
                write_files(folder, seen_file(stored.seen(name)))
            output.publish()
    log.info("exported %s", counted(len(names), "model"))
    return names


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
        archive.write(entry_bytes(name, gmms_bytes(one.model()[0])))
    if transformed:
        log.info("apply %s to the features last: these models expect it", path / "trans.ark")


def _opened(target: Path, origin: Path) -> AbstractContextManager[IO[bytes]]:
    """A file to write, unless it is among the inputs, or is the model that they came from."""
    if str(target) == "-":
        return nullcontext(sys.stdout.buffer)
    inputs = [origin, Path(manifest_of(origin).get("model", origin))]
    is_inside = target.resolve().is_relative_to(origin.resolve())
    if is_inside and os.path.lexists(target) and not is_ours(target):
        inputs.append(target)
    refuse_inputs([target], inputs, target)
    return writing_owned(target)


def _speakers(path: Path) -> _Stored:
    results = Results(path)
    return _Stored(
        results.system, results.hierarchy, list(results.folders), results.adapted, results.seen
    )


def _accents(path: Path) -> _Stored:
    files, model = prior_files([path]), read_model(path / PRIOR_SOURCE)
    system, hierarchy = model.system, read_hierarchy(path / PRIOR_SOURCE, model.system)
    start = read_start(system, hierarchy, files)
    other = read_independent_start(system, hierarchy, files) if system.is_sat else None
    folders = {name: file.parent for name, file in zip(start.priors, files, strict=True)}

    def adapted(name: str) -> Adapted:
        independent = Adapted(other.of(name), Profile(on_accent=True)) if other else None
        profile = Profile(on_accent=True, feature_transform=model.transform)
        return Adapted(start.of(name), profile, independent)

    return _Stored(
        system, hierarchy, list(folders), adapted, lambda n: model.seen | read_seen(folders[n])
    )


EXPORT = Command(export, lambda _: (), "--format mfa --speaker anna exp/adapted anna.zip")
