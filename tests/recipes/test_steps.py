import os
import shutil

import pytest

from kaldi_mel.commands.copy_steps import copy_steps
from tests.paths import GOLDEN, MODEL, ROOT
from tests.recipes.support import AWKWARD, shell, speakers_of, table

STEPS = ("prepare", "train_prior", "adapt", "decode", "align", "align_lats")
GRAPH, LANG = GOLDEN / "small" / "graph", GOLDEN / "lang"


@pytest.fixture
def step(tmp_path):
    """Runs a copied step without Kaldi, in a recipe whose own name is awkward."""
    recipe = tmp_path / "my recipe"
    recipe.mkdir()
    copy_steps(recipe)
    speakers_of(recipe / "data", "us")

    def step(name, *words, fails=False):
        return shell(f"steps/mel_{name}.sh", *words, cwd=recipe, fails=fails, kaldi=False)

    step.recipe = recipe
    return step


def test_copying_twice_changes_nothing(run, tmp_path):
    listed = run("copy-steps", tmp_path).out
    assert run("copy-steps", tmp_path).out == listed
    assert all(os.access(tmp_path / f"steps/mel_{name}.sh", os.X_OK) for name in STEPS)
    assert sorted(os.listdir(tmp_path / "conf")) == sorted(os.listdir(ROOT / "conf"))


def test_an_edited_copy_is_kept_and_nothing_else_is_written(run, tmp_path):
    (tmp_path / "steps").mkdir()
    (tmp_path / "steps/mel_decode.sh").write_text("mine")
    assert "mel_decode.sh: edited" in run("copy-steps", tmp_path, fails=True).err
    assert [file.read_text() for file in tmp_path.glob("*/*")] == ["mine"]


def test_a_mistyped_recipe_is_not_created(run, tmp_path):
    assert "found none" in run("copy-steps", tmp_path / "typo", fails=True).err
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("name", STEPS)
def test_usage_has_an_example(step, name):
    assert f"e.g.: steps/mel_{name}.sh" in step(name, "one", fails=True)
    assert "--cmd" in step(name, "--help")


def test_every_step_takes_awkward_paths_without_kaldi(step):
    exp = step.recipe / AWKWARD
    data = speakers_of(exp / "data", "us")
    step("prepare", LANG, MODEL, exp / "h")
    step("train_prior", "--hierarchy", exp / "h", data, LANG, MODEL, exp / "p")
    options = ("--method", "pmel", "--hierarchy", exp / "h", f"--prior={exp}/p")
    step("adapt", *options, data, LANG, MODEL, exp / "a")
    assert "aligned 4" in step("align", data, LANG, exp / "a", exp / "ali")
    assert "%WER" in step("decode", GRAPH, data, exp / "a/decode")
    assert "pmel" in (exp / "a/summary.tsv").read_text()
    assert len(table(exp / "a/decode/text")) == 4
    for log in ("a/log/adapt.1.log", "ali/log/align.1.log", "a/decode/log/decode.1.log"):
        assert (exp / log).is_file()


def test_kaldis_config_files_are_read_and_the_command_line_wins(step):
    config = step.recipe / "decode.config"
    config.write_text("first_beam=10.0  # not ours\r\nacwt=oops\r\nstage=1\r\n")
    words = (GRAPH, "data", MODEL, "out")
    assert "expected lattices" in step("decode", "--config", config, *words, fails=True)
    said = step("decode", "--stage", "0", "--config", config, *words, fails=True)
    assert "--acoustic-scale: expected a number from 0.0001, found 'oops'" in said


def test_our_config_files_set_the_number_of_jobs(step):
    (step.recipe / "my.conf").write_text("--nj=0  # too few\n")
    said = step("adapt", "--config", "my.conf", "data", LANG, MODEL, "out", fails=True)
    assert "--nj: expected" in said
    (step.recipe / "my.conf").write_text("--nj=1\n--method=bias\n")
    step(
        "adapt",
        "--config",
        "my.conf",
        speakers_of(step.recipe / "two", "us", "scot"),
        LANG,
        MODEL,
        "out",
    )
    assert os.listdir(step.recipe / "out/log") == ["adapt.1.log"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--stage", "x"), "--stage: expected a whole number"),
        (("--skip-scoring", "maybe"), "expected true or false"),
        (("--bean", "9"), "Did you mean --beam?"),
        (("--decoder", "kaldi"), "expected Kaldi's lattice-determinize-phone-pruned on the PATH"),
        (("--config", "absent.conf"), "absent.conf: no such file"),
    ],
)
def test_bad_options_are_named(step, words, message):
    assert message in step("decode", *words, GRAPH, "data", MODEL, "out", fails=True)
    assert not (step.recipe / "out").exists()


def test_kaldis_habitual_options(step):
    shutil.copytree(MODEL, exp := step.recipe / "exp")
    (exp / "final.mdl").rename(exp / "3.mdl")
    habits = ("--num-threads", "2", "--boost-silence", "1.25", "--nj", "1")
    assert "aligned 4" in step(
        "align", "--iter", "3", "--beam", "10", *habits, "data", LANG, "exp", "ali"
    )
    assert (step.recipe / "ali/final.mdl").read_bytes() == (exp / "3.mdl").read_bytes()
    said = step("decode", "--model", "exp/3.mdl", *habits, GRAPH, "data", "exp/decode")
    assert "%WER" in said
    assert "--boost-silence has no effect" in said


def test_what_the_first_releases_step_calls_still_runs(step):
    words = ("auto", "6.0", "--cmd=run.pl", "--nj=4", "--", GRAPH, "data", MODEL, "out")
    said = shell("python", "-m", "kaldi_mel.recipes.decode", *words, cwd=step.recipe, kaldi=False)
    assert "%WER" in said
    assert "no effect" not in said
    (step.recipe / "out/lat.1.gz").write_bytes(b"stale")
    said = step("decode", "--stage", "1", GRAPH, "data", MODEL, "out", fails=True)
    assert "expected lattices of these models" in said


def test_a_later_stage_skips_the_work(step):
    step("adapt", "--stage", "1", "data", LANG, MODEL, "out")
    assert not (step.recipe / "out").exists()
