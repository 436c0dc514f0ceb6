"""Our steps beside the stock steps that they replace, on the SAT system, both writing lattices.

A ratio is the stock step's CPU time over ours, so more is better. `KALDI_ROOT` must be set.
"""

import os
import shlex
import shutil
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

from benchmarks.bed import Bed
from benchmarks.cost import BenchmarkError, Cost, measure, medians
from benchmarks.inputs import Sample

COLUMNS = ("row", "speakers", "speech", "CPU", "MB", "stock step", "CPU", "MB", "ratio")
_DECODING = ("--acwt", 0.04, "--max-active", 2500, "--lattice-beam", 4, "--skip-scoring", "true")


@cache
def _recipe(bed: Bed) -> Path:
    """A recipe's directory with both kinds of step, and `tri3b`."""
    stock = Path(os.environ.get("KALDI_ROOT", ""), "egs", "wsj", "s5").absolute()
    if not (stock / "steps").is_dir() or not shutil.which("gmm-latgen-faster"):
        raise BenchmarkError("the steps need Kaldi's programs on the PATH, and KALDI_ROOT.")
    recipe = bed.fresh()
    for link, target in (("steps", stock / "steps"), ("tri3b", bed.root / "exp" / "tri3b")):
        (recipe / link).mkdir(parents=True)
        for entry in target.iterdir():
            if not entry.name.startswith("mel_"):
                (recipe / link / entry.name).symlink_to(entry)
    (recipe / "utils").symlink_to(stock / "utils")
    folders = shlex.quote(f"{recipe}/utils:{Path(sys.executable).parent}")
    (recipe / "path.sh").write_text(f"export PATH={folders}:$PATH LC_ALL=C\n")
    bed.run("copy-steps", recipe)
    return recipe


def _step(bed: Bed, name: str, *words: object) -> Cost:
    """Its last argument, the output, is added here."""
    recipe, out = _recipe(bed), f"tri3b/{bed.fresh().name}"
    line = shlex.join(map(str, [f"steps/{name}.sh", "--nj", 1, *words, out]))
    return measure(["bash", "-c", f"cd {shlex.quote(str(recipe))} && {line}"])


def _beside(
    bed: Bed, row: str, sample: Sample, ours: list[str], stock: str, words: list[object]
) -> Iterator[list[str]]:
    sides = [partial(_step, bed, *ours, *words), partial(_step, bed, stock, *words)]
    cost, other = medians(sides, bed.settings.runs)
    first, second = ([f"{one.cpu:.2f}", f"{one.megabytes:.0f}"] for one in (cost, other))
    size = [str(sample.speakers), f"{sample.seconds:.0f}"]
    yield [f"`{row}`", *size, *first, f"`steps/{stock}.sh`", *second, f"{other.cpu / cost.cpu:.2f}"]


def _align_lats(bed: Bed) -> Iterator[list[str]]:
    sample = bed.sample(bed.talkers("learners_adult_adapt"))
    words: list[object] = [sample.path, bed.lang, "tri3b"]
    return _beside(bed, "align-lats", sample, ["mel_align_lats"], "align_fmllr_lats", words)


def _decode_adapt(bed: Bed) -> Iterator[list[str]]:
    sample = bed.sample(bed.talkers("learners_adult_eval", aligned=False))
    words: list[object] = [*_DECODING, "tri3b/graph_learners", sample.path]
    ours = ["mel_decode", "--adapt", "true"]
    return _beside(bed, "decode-adapt", sample, ours, "decode_fmllr", words)


ROWS: dict[str, Callable[[Bed], Iterator[list[str]]]] = {
    "align-lats": _align_lats,
    "decode-adapt": _decode_adapt,
}
