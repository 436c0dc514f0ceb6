"""Warning of a user's table whose keys miss the speakers or utterances that they are meant for."""

import logging
import os
import re
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from pathlib import Path

from kaldi_mel.corpus.speakers import Data, as_key
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import nfc, numbered_lines, read_text

_BY_SPEAKER = ("spk2accent", "spk2warp", "cmvn.scp")
_BY_UTTERANCE = ("utt2warp", "utt2score", "utt2word_scores", "utt2phone_scores")
_log = logging.getLogger(__name__)


def _first(line: str) -> str:
    return line.split()[0]


def _unpadded(key: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)", "", key)


# Each slip, with a line's key and a name as they would match without it.
_SLIPS: dict[str, tuple[Callable[[str], str], Callable[[str], str]]] = {
    "its columns are parted by commas or semicolons, where spaces are expected": (
        lambda line: (
            re.split("[,;]", line)[0].strip('" ').lower() if re.search("[,;]", line) else ""
        ),
        str.lower,
    ),
    "its keys are in quotes, or end in a colon": (lambda line: _first(line).strip("\"':"), str),
    "its keys have another letter case": (lambda line: _first(line).lower(), str.lower),
    "its keys have spaces, which must be written as _": (
        lambda line: as_key(line.split("\t")[0] if "\t" in line else line.rsplit(maxsplit=1)[0]),
        str,
    ),
    "its keys are file names, with a folder or a suffix": (lambda x: Path(_first(x)).stem, str),
    "its keys have lost or gained leading zeros, as in a spreadsheet": (
        lambda line: _unpadded(_first(line)),
        _unpadded,
    ),
}


def check_tables(data: Data) -> None:
    """Looks at each optional table in the data's folder."""
    speakers = {nfc(speaker.name) for speaker in data.speakers}
    speakers.update(name for file in data.files.values() for name in file.turn_speakers)
    utterances = {nfc(u.key) for speaker in data.speakers for u in speaker.utterances}
    for name in (*_BY_SPEAKER, *_BY_UTTERANCE):
        file = data.path / name
        if not os.path.lexists(file):
            for other in (f"{name}{suffix}" for suffix in (".txt", ".csv", ".tsv")):
                if os.path.lexists(data.path / other):
                    _log.warning("%s is not read: name it %s", data.path / other, name)
            continue
        with suppress(KaldiMelError):  # the command that needs the table reports this
            lines = [line for _, line in numbered_lines(nfc(read_text(file)))]
            if name in _BY_SPEAKER:
                warn_if_unmatched(file, lines, speakers, "speaker", utterances)
            else:
                warn_if_unmatched(file, lines, utterances, "utterance", speakers)


def warn_if_unmatched(
    file: Path,
    lines: Iterable[str],
    names: Collection[str],
    kind: str,
    others: Collection[str] = (),
) -> None:
    """Warns if no line starts with one of the `names`, or if one misses its name by a known slip.

    `kind` is "speaker" or "utterance", and `others` are the names of the other kind.
    """
    lines = list(lines)
    missing = set(names).difference(map(_first, lines))
    strays = [line for line in lines if _first(line) not in names]
    if not missing or not strays:
        return
    matches_none = len(missing) == len(names)
    problem = (
        f"no line names any {kind} of the data" if matches_none else f"a line misses its {kind}"
    )
    found = _slip(strays, missing)
    if not found and matches_none:
        swapped = any(_first(line) in others for line in strays)
        wrong = "utterances" if kind == "speaker" else "speakers"
        cause = f"its keys are {wrong}" if swapped else "it was made for other data"
        if any(line.split()[-1] in names for line in strays):
            cause = "its columns are in the wrong order"
        found = cause, strays[0], min(missing)
    if found:
        cause, line, name = found
        _log.warning(
            "%s: %s: expected a key such as %s, found %r.\nThe likely cause: %s.",
            *(file, problem, name, line[:60], cause),
        )


def _slip(lines: list[str], names: set[str]) -> tuple[str, str, str] | None:
    """The first slip that would explain a line, with that line and its name."""
    for cause, (of_line, of_name) in _SLIPS.items():
        meant = {of_name(name): name for name in sorted(names)}
        for line in lines:
            if name := meant.get(of_line(line)):
                return cause, line, name
    return None
