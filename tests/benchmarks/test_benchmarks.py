"""The benchmark runs, on a test bed of the golden files. No time is judged."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from benchmarks import inputs
from benchmarks.cost import BenchmarkError, Cost, measure, medians
from kaldi_mel.cli.main import main
from kaldi_mel.system.system import read_system
from tests.paths import GOLDEN, INPUTS, MODEL, ROOT, needs_kaldi


@pytest.fixture(scope="module")
def bed(tmp_path_factory):
    bed = tmp_path_factory.mktemp("bed")
    shutil.copytree(MODEL, bed / "exp" / "tri1")
    shutil.copytree(GOLDEN / "lang", bed / "data" / "lang")
    for name in ("learners_prior", "learners_adult_adapt"):
        shutil.copytree(GOLDEN / "data", bed / "data" / name)
    shutil.copytree(GOLDEN / "data", bed / "data", dirs_exist_ok=True)  # what the scp files name
    assert main(["align", *map(str, INPUTS), str(bed / "exp" / "tri1_ali_learners_prior")]) == 0
    (bed / "exp" / "tri1_ali_learners_adult_adapt").symlink_to("tri1_ali_learners_prior")
    return bed


def benchmark(*words, path=os.environ["PATH"]):
    command = [sys.executable, "-m", "benchmarks", *map(str, words)]
    environment = {**os.environ, "PATH": path}
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def rows(done):
    """Each row's cells by its name, after checking that they fit their table's head."""
    assert done.returncode == 0, done.stderr
    found = {}
    for table in done.stdout.split("\n\n")[1:]:
        head, _, *lines = (line.strip("| ").split(" | ") for line in table.splitlines())
        assert {len(cells) for cells in lines} == {len(head)}
        found |= {cells[0].strip("`"): cells for cells in lines}
    return found


def test_without_kaldi_the_baseline_is_real_time(bed):
    words = ("map", "align", "speakers", "--speakers=1", "--scale=0.001", "--runs=1")
    found = rows(benchmark(bed, *words, path=""))
    assert list(found) == ["align", "map", "speakers"]
    assert "real time" in found["map"]
    assert found["speakers"][5].startswith("10 speakers")


@needs_kaldi
def test_with_kaldi_its_program_is_the_baseline(bed):
    found = rows(benchmark(bed, "fmllr", "adapt", "--speakers=1", "--runs=1"))
    assert "`gmm-est-fmllr`" in found["fmllr"]
    assert "Kaldi's best chain" in found["adapt"]


def test_each_budget_gives_a_smaller_file(bed, tmp_path):
    shutil.copytree(bed, tmp_path / "bed", symlinks=True)
    shutil.copytree(GOLDEN / "data", tmp_path / "bed/data/learners_adult_eval")
    shutil.copytree(GOLDEN / "lang", tmp_path / "bed/data/lang_learners")
    found = rows(benchmark(tmp_path / "bed", "compact", "shrinking", "--speakers=1", path=""))
    sizes = [float(cells[4]) for name, cells in found.items() if name != "shrinking"]
    assert len(sizes) == 5
    assert sizes == sorted(set(sizes), reverse=True)
    assert float(found["none"][7]) > 0  # seconds of speech, which has no alignments here
    assert found["shrinking"][1].endswith("Gaussians")


def test_the_sides_take_turns_and_each_figure_is_a_median():
    costs = iter([(1, 9, 5), (40, 4, 4), (3, 7, 6), (10, 5, 5), (2, 1, 70), (20, 6, 6)])
    found = medians([lambda: Cost(*next(costs))] * 2, 3)
    assert found == [Cost(2, 7, 6), Cost(20, 5, 5)]


@pytest.mark.parametrize(
    ("words", "said"),
    [([], "expected a test bed"), (["mlr"], "unknown row mlr"), (["--speakers=0"], "positive")],
)
def test_bad_arguments(tmp_path, words, said):
    done = benchmark(tmp_path, *words)
    assert done.returncode != 0
    assert said in done.stderr
    assert "Traceback" not in done.stderr


def test_peak_memory_is_that_of_the_largest_descendant_and_not_ours():
    ballast = np.ones(200_000_000, dtype=np.uint8)
    grandchild = ["sh", "-c", '"$0" -c "b\'x\' * 100_000_000"; true', sys.executable]
    assert 100 < measure(grandchild).megabytes < ballast.nbytes / 1e6


def test_a_failed_program_gives_no_figure():
    with pytest.raises(BenchmarkError, match="broken"):
        measure(["sh", "-c", "echo broken >&2; exit 3"])


def test_enlarged_inputs_are_valid(bed, run, tmp_path, system):
    ali_dir = bed / "exp" / "tri1_ali_learners_prior"
    talker = inputs.read_talkers(bed / "data" / "learners_prior", ali_dir)[0]
    long = inputs.in_one_breath(inputs.talking_for(talker, 60), tmp_path / "feats.ark")
    sample = inputs.write_sample(tmp_path / "long", [long])
    inputs.write_split_model(MODEL, tmp_path / "model", 3)

    assert (len(long.takes), sample.seconds >= 60) == (1, True)
    sizes = read_system(tmp_path / "model").model.gmms.sizes
    assert sizes.tolist() == (3 * system.model.gmms.sizes).tolist()
    run("check", "--ali", sample.path, sample.path, GOLDEN / "lang", tmp_path / "model")
