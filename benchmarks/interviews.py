"""Long recordings with imperfect transcripts, which the test bed's `interviews/` makes and scores."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.bed import Bed

COLUMNS = ("recordings", "minutes", "placed", "strays", "CPU", "MB")
_Row = Iterator[list[str]]
_FAULTS = ("exact", "gaps", "unsaid", "noise", "loose", "all")
_SECONDS, _GAP_SECONDS, _RATE = 3 * 3600, 600, 16000


def _script(bed: Bed, name: str, *paths: Path) -> str:
    command = [sys.executable, str(bed.root / "interviews" / name), *map(str, paths)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


@cache
def _cases(bed: Bed) -> Path:
    _script(bed, "make.py", folder := bed.fresh())
    return folder


def _row(bed: Bed, case: Path) -> list[str]:
    inputs, out = (case / "corpus", case.parent / "lexicon.txt", bed.model), bed.fresh()
    cost = bed.run("align", "--adapt=true", *inputs, out)
    found = dict(pair.split("=") for pair in _script(bed, "score.py", case, out).split())
    minutes = sum(soundfile.info(file).duration for file in case.glob("corpus/*/*.flac")) / 60
    figures = found["placed"], found["stray"], f"{cost.cpu:.1f}", f"{cost.megabytes:.0f}"
    return [f"`{case.name}`", f"{minutes:.0f}", *figures]


def _spoilt(bed: Bed) -> _Row:
    for fault in _FAULTS:
        for group in ("natives", "learners", "long"):
            yield _row(bed, _cases(bed) / f"{group}-{fault}")


def _three_hours(bed: Bed) -> _Row:
    """`long-exact` over and over, with ten untranscribed minutes of learners in the middle."""
    source, case = _cases(bed) / "long-exact", _cases(bed) / "three-hours"
    [(name, words)] = json.loads((source / "truth.json").read_text()).items()
    stem = source / "corpus" / name / name
    sound = soundfile.read(stem.with_suffix(".flac"), dtype="int16")[0]
    learners = sorted(_cases(bed).glob("learners-exact/corpus/*/*.flac"))
    others = np.concatenate([soundfile.read(file, dtype="int16")[0] for file in learners])
    gap = np.resize(others, round(_GAP_SECONDS * bed.scale * _RATE))
    times = max(round((_SECONDS * bed.scale * _RATE - len(gap)) / len(sound)), 2)
    (folder := case / "corpus" / name).mkdir(parents=True)
    truth = []
    with soundfile.SoundFile(folder / f"{name}.flac", "w", _RATE, 1) as file:
        for time in range(times):
            if time == times // 2:
                file.write(gap)
            at = file.frames / _RATE
            truth += [[at + start, at + end, *rest] for start, end, *rest in words]
            file.write(sound)
    (folder / f"{name}.txt").write_text(stem.with_suffix(".txt").read_text() * times)
    (case / "truth.json").write_text(json.dumps({name: truth}))
    yield _row(bed, case)


ROWS: dict[str, Callable[[Bed], _Row]] = {"spoilt": _spoilt, "three-hours": _three_hours}
