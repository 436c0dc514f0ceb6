"""The script that goes through the places, run by Praat with its windows left out."""

import re
import shutil
import subprocess
from pathlib import PurePosixPath

import pytest

from kaldi_mel.formats.textgrid import read_textgrid, write_textgrid
from kaldi_mel.report.praat import write_script
from tests.paths import GOLDEN
from tests.report.support import tables

ODD = "l'été 'folder$' \"x\" “y”"
GRIDS = {name: PurePosixPath(ODD, f"{name}.TextGrid") for name in ("talk", "done", "fine")}
SPEAKERS = {name: {"a": ODD, "b": "Ben"} for name in GRIDS}
PLACES = [
    ("recording", "speaker", "start", "end", "reason", "text"),
    ("talk", "b", 2.0, 2.0, "words not said", "never"),
    ("talk", "a", 0.0, 0.5, "doubtful word", ODD + "\nexitScript()"),
    ("talk", "a", 1.0, 1.5, "untranscribed speech", ""),
]


def answered(folder, *buttons):
    """Runs the script with these answers. Returns what it showed, and whether it had the sound."""
    script = (folder / "check.praat").read_text("utf-8")
    stand_in = (
        "appendInfoLine: (sound > 0), reason$[number]\nasked += 1\nclicked = buttons#[asked]\n"
    )
    script = re.sub(r"@show: number\n.*?endPause.*?\n", stand_in, script, flags=re.DOTALL)
    start = f"asked = 0\nbuttons# = {{{', '.join(map(str, buttons))}}}\n"
    (folder / "batch.praat").write_text(start + script, "utf-8")
    command = ["praat", "--no-pref-files", "--run", folder / "batch.praat"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.split("What you changed")[0]


@pytest.mark.skipif(not shutil.which("praat"), reason="praat is not on the PATH")
def test_places_are_marked_saved_and_passed_over_the_next_time(tmp_path):
    shutil.copy(GOLDEN / "wav/us-1.wav", tmp_path / f"{ODD}.wav")
    recordings = [("recording", "speaker", "audio"), ("talk", "a", f"../{ODD}.wav")]
    out = tables(tmp_path / "ali", "align", to_check=PLACES, recordings=recordings)
    tiers = {"Ben - phones": [(0.1234564321, 2.5, "ə")]}
    for path in GRIDS.values():
        write_textgrid(out / "textgrids" / path, 2.5, tiers)
    assert write_script(out, out, GRIDS, SPEAKERS, ["done"])
    shown = answered(out, 4, 3, 4)
    assert shown.startswith(f"1doubtful word: {ODD}\nexitScript()\n1untranscribed speech\n")
    assert read_textgrid(out / "corrected" / GRIDS["talk"]) == tiers | {
        f"{ODD} - checked": [(0, 0.5, "checked")],
        "Ben - checked": [(1.95, 2.05, "checked")],
    }
    assert sorted(file.stem for file in (out / "corrected" / ODD).iterdir()) == ["done", "talk"]
    assert answered(out, 1) == "1untranscribed speech\n"


def test_there_is_no_script_without_places(tmp_path):
    assert not write_script(tables(tmp_path, "align", to_check=PLACES[:1]), tmp_path, {}, {}, [])
    assert not (tmp_path / "check.praat").exists()
