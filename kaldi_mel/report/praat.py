"""The Praat script that goes through the places to check by ear."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from importlib.resources import files
from pathlib import Path, PurePath

from kaldi_mel.corpus.recording_table import read_recordings, relative_path
from kaldi_mel.formats.files import write_file
from kaldi_mel.report.places import read_places
from kaldi_mel.report.tables import Row

SCRIPT_FILE = "check.praat"
_SHORTEST = 0.1  # seconds that are marked for a place without length
_MOST_TEXT = 60  # characters that fit Praat's window
# Praat puts a variable's value for its name between apostrophes, even within a string.
_SPECIAL = re.compile("['\0-\x1f\x85\u201c\u201d\u2028\u2029]")


def write_script(
    staged: Path,
    ali_dir: Path,
    grids: Mapping[str, PurePath],
    speakers: Mapping[str, Mapping[str, str]],
    corrected: Collection[str],
) -> bool:
    """From the staged tables. Returns whether there is any place to check.

    `grids` has each recording's path under `textgrids/`, and `speakers` the names that its
    speakers have in it. The TextGrids of the `corrected` recordings hold corrections already.
    """
    places = defaultdict(list)
    for place in read_places(staged):
        places[place["recording"]].append(place)
    if not places:
        return False
    home = Path(os.path.realpath(ali_dir))
    sounds = {key[0]: sound.path for key, sound in read_recordings(staged, ali_dir).items()}
    lines = []
    for recording in sorted({*places, *corrected}):
        if (staged / "textgrids" / grids[recording]).exists():
            audio = relative_path(sounds[recording], home) if recording in sounds else ""
            paths = f"{_string(grids[recording].as_posix())}, {_string(audio)}"
            lines.append(f"@add_recording: {paths}, {int(recording in corrected)}")
            lines += _place_lines(places[recording], speakers[recording])
    body = "".join(f"    {line}\n" for line in lines)
    program = (files(__package__) / SCRIPT_FILE).read_text("utf-8")
    script = f"{program}\nprocedure list\n{body}endproc\n"
    write_file(staged / SCRIPT_FILE, script.encode(errors="replace"))
    return True


def _place_lines(places: Collection[Row], names: Mapping[str, str]) -> Iterator[str]:
    for place in sorted(places, key=lambda place: place["start"]):
        start, end, name = place["start"], place["end"], names.get(place["speaker"], "")
        where = ", ".join(
            [*dict.fromkeys(map(_short, (place["recording"], name))), f"at {start:.2f} s"]
        )
        reason = ": ".join(filter(None, (place["reason"], _short(place["text"]))))
        if start == end:
            start, end = max(start - _SHORTEST / 2, 0), end + _SHORTEST / 2
        tier = f"{name} - checked" if name and len(names) > 1 else "checked"
        yield f"@add_place: {start:.3f}, {end:.3f}, {', '.join(map(_string, (tier, where, reason)))}"


def _short(text: str) -> str:
    return text if len(text) <= _MOST_TEXT else text[:_MOST_TEXT] + "..."


def _string(text: str) -> str:
    """An expression for a text, in which nothing is code."""
    quoted = '"' + text.replace('"', '""') + '"'
    return _SPECIAL.sub(lambda match: f'" + unicode$({max(ord(match[0]), 1)}) + "', quoted)
