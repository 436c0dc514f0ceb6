"""What `align` makes of all its jobs' results: the whole tables, and what it tells the user."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from kaldi_mel.alignment.job import PARTS, JobAlignments
from kaldi_mel.alignment.tables import HEADERS, UTTERANCE_COLUMNS
from kaldi_mel.alignment.to_check import TO_CHECK_COLUMNS, TO_CHECK_FILE, Doubt, Stretch
from kaldi_mel.boundaries.confidence import DOUBTFUL
from kaldi_mel.console import counted, log
from kaldi_mel.corpus.data import Data
from kaldi_mel.errors import Fault, Reason
from kaldi_mel.formats.files import write_file, writing
from kaldi_mel.formats.tsv import tsv_lines
from kaldi_mel.run.skipped import refuse_mostly_skipped
from kaldi_mel.speaker.self_check import warn_of_no_gain

_UNHEARD = Reason("no word of the transcript was found", Fault.NO_ALIGNMENT)


def refuse_mostly_unaligned(data: Data, shares: Sequence[JobAlignments]) -> None:
    failed = {key: reason for share in shares for key, reason in share.skipped.items()}
    unheard = {key: _UNHEARD for share in shares for key in share.unheard}
    aligned = sum(len(share.utterances) for share in shares) - len(unheard)
    remedy = "\nIf the transcripts are right, --exact true aligns every word." * bool(unheard)
    refuse_mostly_skipped(data, aligned, failed | unheard, remedy)


def write_tables(
    folder: Path, shares: Sequence[JobAlignments], to_check: Sequence[Stretch]
) -> list[str]:
    """Joins the jobs' parts. Returns the doubtful utterances."""
    for name in PARTS:
        with writing(folder / name) as whole:
            whole.write(tsv_lines([HEADERS[name]] if name in HEADERS else []).encode())
            for share in shares:
                with share.parts[name].open("rb") as part:
                    shutil.copyfileobj(part, whole)
    ranked = sorted((pair for share in shares for pair in share.utterances), key=lambda p: p[0])
    lines = tsv_lines([UTTERANCE_COLUMNS, *(row for _, row in ranked)])
    write_file(folder / "utterances.tsv", lines)
    ordered = sorted(to_check, key=lambda one: (one.utterance.recording, one.start))
    write_file(folder / TO_CHECK_FILE, tsv_lines([TO_CHECK_COLUMNS, *map(Stretch.row, ordered)]))
    return [str(row[0]) for score, row in ranked if score < DOUBTFUL]


def left_out(to_check: Sequence[Stretch]) -> tuple[float, int]:
    """The seconds that no transcript covers, and the number of words that were not said."""
    seconds = sum(one.end - one.start for one in to_check if one.doubt is Doubt.UNTRANSCRIBED)
    return round(seconds, 2), sum(len(one.words) for one in to_check if one.doubt is Doubt.UNSAID)


def warn_of_adaptation(shares: Sequence[JobAlignments]) -> None:
    if notes := [pair for share in shares for pair in share.back_offs.items()]:
        count = counted(len(notes), "speaker")
        log.warning("the adaptation backed off for %s, such as %s: %s", count, *notes[0])
    warn_of_no_gain([name for share in shares for name in share.no_gain])
