"""`kaldi-mel export`: models from profiles, or from an accent's prior."""

from dataclasses import dataclass
from pathlib import Path

from kaldi_mel.commands.spec import Command, input_paths
from kaldi_mel.console import counted, log
from kaldi_mel.corpus.data import Data, read_data
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.exporting.stored import Stored, read_stored
from kaldi_mel.exporting.targets import (
    STREAM,
    for_online_decoder,
    for_steps,
    write_archive,
    write_directories,
    write_mfa_zip,
)
from kaldi_mel.formats.text import nfc
from kaldi_mel.options import Options, option
from kaldi_mel.store.manifest import made_by
from kaldi_mel.store.names import file_names


@dataclass(frozen=True)
class ExportOptions(Options):
    """What is exported"""

    data: str = option(
        "",
        "export the speakers of this data directory, such as one job's split; "
        "--format online also takes its first cepstral mean from there",
        is_input=True,
    )
    speaker: str = option("", "export only this speaker, or this accent of a prior")
    format: str = option(
        "kaldi",
        "kaldi or compact: model directories; ark: one archive for gmm-latgen-map; mfa: a zip; "
        "online: a directory for steps/online/decode.sh",
        choices=("kaldi", "compact", "ark", "mfa", "online"),
    )
    max_gaussians: int | None = option(
        None, "shrink each model to at most this many Gaussians, whatever adapt was given", least=1
    )


def export(out_dir: Path, target: Path, *, options: ExportOptions) -> list[str]:
    """Returns the speakers or accents whose models were written."""
    is_prior, kind = made_by(out_dir) == "train-prior", options.format
    if is_prior and options.data and kind != "online":
        raise KaldiMelError(
            f"{out_dir}: --data chooses among the speakers of adapt, but this is a prior.\nChoose an accent with --speaker."
        )
    stored = read_stored(out_dir)
    if options.max_gaussians is not None:
        stored = stored.within(options.max_gaussians)
    data = read_data(Path(options.data)) if options.data else None
    only_for_cmvn = kind == "online" and (is_prior or options.speaker)
    names = _chosen(stored, None if only_for_cmvn else data, options.speaker)
    file = Path(str(target).removeprefix("ark:"))
    if kind == "ark" or (str(file) == STREAM and kind == "kaldi"):
        write_archive(stored, names, file)
    elif kind == "mfa":
        if len(names) > 1:
            raise KaldiMelError(
                f"{out_dir}: an MFA model is for one speaker or accent, found {len(names)}.\nChoose with --speaker."
            )
        write_mfa_zip(stored, names[0], target)
    elif str(file) == STREAM:
        raise KaldiMelError(f"--format {kind} writes directories, not a stream. Name a directory.")
    else:
        folders = {
            name: Path() if options.speaker else Path("spk", folder)
            for name, folder in file_names(names).items()
        }
        files = (
            for_online_decoder(stored, data)
            if kind == "online"
            else for_steps(stored, compact=kind == "compact")
        )
        given = input_paths(out_dir, out_dir / "source", options)
        write_directories(stored, folders, files, target, given)
    log.info("exported %s", counted(len(names), "model"))
    return names


def _chosen(stored: Stored, data: Data | None, speaker: str) -> list[str]:
    """With `data`, names are spelt as there, so that Kaldi finds them through `utt2spk`."""
    names = [one.name for one in data.speakers] if data else stored.names
    known = set(map(nfc, stored.names))
    if data and (missing := [name for name in names if nfc(name) not in known]):
        raise KaldiMelError(
            f"{data.path}: expected speakers of {stored.path}, found {len(missing)} others, such as {missing[0]}.\n"
            "Adapt to them too, or leave them out of the data."
        )
    chosen = [name for name in names if not speaker or nfc(name) == nfc(speaker)]
    if not chosen:
        raise KaldiMelError(
            f"{stored.path}: --speaker: expected a name such as {names[0]}, found {speaker}."
        )
    return sorted(chosen)


EXPORT = Command(export, lambda _: (), "--format mfa --speaker anna exp/adapted anna.zip")
