"""The boundary options put into effect, and the files of learnt conventions."""

from dataclasses import asdict
from pathlib import Path

from kaldi_mel.alignment.corrections import Learnt
from kaldi_mel.alignment.options import BoundaryOptions
from kaldi_mel.alignment.refinement import Refinement
from kaldi_mel.boundaries.conventions import Conventions
from kaldi_mel.console import counted, log
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.stored import load, save
from kaldi_mel.formats.tsv import write_tsv
from kaldi_mel.lexicon import Lang
from kaldi_mel.store.manifest import refuse_unfinished
from kaldi_mel.system.system import System

CONVENTIONS_FILE = "conventions.npz"


def refinement_for(system: System, lang: Lang, options: BoundaryOptions) -> Refinement:
    if options.boundaries == "frames":
        options.warn_unused("with --boundaries frames", ["corrected", "conventions"])
        return Refinement(system, lang, refine=False)
    if options.corrected or not options.conventions:
        options.warn_unused("with --corrected", ["conventions"] if options.conventions else [])
        return Refinement(system, lang, refine=True)
    conventions = _read_conventions(Path(options.conventions), system)
    refinement = Refinement(system, lang, refine=True, conventions=conventions)
    if unknown := sorted(set(refinement.phone_set.names) - set(conventions.phones)):
        log.warning(
            "%s was learnt on a model without %s, such as %s. They get only what all phones share.",
            options.conventions,
            counted(len(unknown), "phone"),
            " ".join(unknown[:5]),
        )
    return refinement


def _read_conventions(path: Path, system: System) -> Conventions:
    refuse_unfinished([path])
    if not (file := path / CONVENTIONS_FILE if path.is_dir() else path).exists():
        raise KaldiMelError(
            f"{file}: expected the conventions that `align --corrected` saves, found no such file.\n"
            "Check the path. Corrected TextGrids are given as --corrected."
        )
    conventions, shift = load(file, Conventions), system.features.frame_seconds
    if conventions.frame_seconds != shift:
        raise KaldiMelError(
            f"{file}: expected conventions for frames of {shift} s, found them for "
            f"{conventions.frame_seconds} s.\nLearn them again with this model and --corrected."
        )
    return conventions


def write_learnt(folder: Path, learnt: Learnt) -> None:
    save(folder / CONVENTIONS_FILE, learnt.conventions)
    rows = [
        {"recording": recording, "speaker": speaker, **asdict(gain)}
        for (recording, speaker), gain in [*learnt.gains.items(), (("", ""), learnt.gain)]
    ]
    write_tsv(folder / "corrections.tsv", list(rows[0]), rows)
