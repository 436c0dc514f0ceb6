"""`kaldi-mel compare`: an aligner's boundaries against those of reference TextGrids."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from kaldi_mel.commands.spec import Command
from kaldi_mel.comparison.errors import COLUMNS, Errors, check_matches, paired_tiers
from kaldi_mel.comparison.pairing import counterparts
from kaldi_mel.comparison.phone_map import read_phone_map
from kaldi_mel.console import counted, log
from kaldi_mel.corpus.grid_folders import find_textgrids
from kaldi_mel.errors import KaldiMelError, describe
from kaldi_mel.formats.tsv import read_tsv, tsv_lines
from kaldi_mel.options import Options, option
from kaldi_mel.store.manifest import made_by, refuse_unfinished
from kaldi_mel.store.output import COMPARISON_FILE
from kaldi_mel.store.single import writing_owned


@dataclass(frozen=True)
class CompareOptions(Options):
    """Phone sets"""

    phone_map: str = option(
        "", "a file of labels and their replacements, where the phone sets differ", is_input=True
    )


@dataclass(frozen=True)
class Comparison:
    """The rows of the table, each a dict by column, and the references with no counterpart."""

    rows: list[dict[str, str | float]]
    missing: list[Path]


def compare(reference_dir: Path, ali_dir: Path, *, labels: CompareOptions) -> Comparison:
    refuse_unfinished([reference_dir, ali_dir])
    errors = Errors(read_phone_map(Path(labels.phone_map)) if labels.phone_map else {})
    root, other_root = _grid_folder(reference_dir), _grid_folder(ali_dir)
    references = find_textgrids(root)
    others = find_textgrids(other_root)
    pairs = counterparts(references, root, others, other_root)
    missing = [reference for reference in references if reference not in pairs]
    if not pairs:
        raise KaldiMelError(
            f"{other_root}: expected TextGrids with the names of the references, such as "
            f"{missing[0].name}, found only others, such as {others[0].name}.\n"
            "Name each reference after its recording."
        )
    if missing:
        log.warning(
            "%s, such as %s, had no TextGrid of the same name in %s",
            counted(len(missing), "reference"),
            missing[0],
            other_root,
        )
    for tier, speaker, reference, other in paired_tiers(pairs, _speakers(ali_dir)):
        errors.add(tier, speaker, reference, other)
    check_matches(errors, reference_dir)
    result = Comparison(errors.rows(), missing)
    if made_by(ali_dir) == "align":
        _save(ali_dir / COMPARISON_FILE, result)
    return result


def _grid_folder(path: Path) -> Path:
    """In the output of `align`, only the latest TextGrids count."""
    if made_by(path) != "align":
        return path
    if not (path / "textgrids").is_dir():
        raise KaldiMelError(
            f"{path}: expected TextGrids, found none.\nAlign again without --textgrids false."
        )
    return path / "textgrids"


def _speakers(ali_dir: Path) -> dict[str, str]:
    """The speaker of each recording that has only one, if the aligner listed them."""
    found = defaultdict(set)
    if made_by(ali_dir) == "align" and (ali_dir / "utterances.tsv").is_file():
        for row in read_tsv(ali_dir / "utterances.tsv"):
            found[row.get("recording", "")].add(row.get("speaker", ""))
    return {recording: own.pop() for recording, own in found.items() if len(own) == 1}


def _table(result: Comparison) -> str:
    rows: Sequence[Sequence[object]] = [COLUMNS, *(list(row.values()) for row in result.rows)]
    return tsv_lines(rows)


def _save(file: Path, result: Comparison) -> None:
    """The table is shown all the same where it cannot be saved."""
    try:
        with writing_owned(file) as stream:
            stream.write(_table(result).encode())
    except (KaldiMelError, OSError) as error:
        log.warning("the table was not saved. %s", describe(error))


COMPARE = Command(
    compare, lambda result: _table(result).splitlines(), "corrected aligned", common=("phone_map",)
)
