"""Steps in a recipe that has run before: old output, old copies, and warnings in logs."""

import subprocess

import pytest

from kaldi_mel.formats.files import write_files
from tests.builders import LANG, SMALL, snapshot, utterances, write_data, write_system
from tests.paths import MODEL, ROOT

STOCK = {"ali.1.gz": b"a", "ali.7.gz": b"b", "fsts.1.gz": b"c", "trans.1": b"d", "num_jobs": b"7"}


def test_a_stock_steps_output_is_set_aside_only_when_asked(run, tmp_path):
    inputs = (write_data(tmp_path / "data", utterances("us-1")), LANG, write_system(tmp_path / "m"))
    write_files(out := tmp_path / "ali", STOCK | {"notes": b"mine"})
    assert "With --set-aside true" in run("align", *inputs, out, fails=True).err
    assert snapshot(out) == STOCK | {"notes": b"mine"}
    run("align", "--set-aside=true", *inputs, out)
    assert snapshot(out / "replaced/1") == STOCK
    assert [file.name for file in out.glob("*.gz")] == ["ali.1.gz"]
    assert (out / "notes").read_bytes() == b"mine"

    (out / "ali.1.gz").write_bytes(b"the stock step ran here again")
    assert "With --set-aside true" in run("align", *inputs, out, fails=True).err
    run("align", "--set-aside=true", *inputs, out)
    assert snapshot(out / "replaced/2") == {"ali.1.gz": b"the stock step ran here again"}


def test_the_model_is_never_set_aside(run, tmp_path):
    data, model = write_data(tmp_path / "data", utterances("us-1")), write_system(tmp_path / "m")
    said = run("align", "--set-aside=true", data, LANG, model, model, fails=True).err
    assert "would overwrite the input" in said


def test_a_jobs_warning_reaches_the_user_and_is_marked_in_the_log(run, tmp_path):
    entries = utterances("us-1", "scot-1")
    entries["us-1"] = (*entries["us-1"][:2], entries["us-1"][2][:30])
    words = ("--adapt=true", "--passes=1", "--cmd=run.pl", SMALL / "graph")
    said = run(
        "decode", *words, write_data(tmp_path / "data", entries), MODEL, tmp_path / "out"
    ).err
    assert said.count("us is not adapted to") == 1
    assert "WARNING: us is not adapted to" in (tmp_path / "out/log/decode.1.log").read_text()


@pytest.mark.parametrize("release", ["7529784", "b526c5b"])
def test_a_releases_copies_are_renewed(run, tmp_path, release):
    (tmp_path / "steps").mkdir()
    for name in ("adapt", "align", "common", "decode", "prepare", "train_prior"):
        show = ["git", "show", f"{release}:kaldi_mel/recipes/mel_{name}.sh"]
        if (done := subprocess.run(show, cwd=ROOT, capture_output=True, check=False)).returncode:
            pytest.skip("the release is not in this checkout's history")
        (tmp_path / f"steps/mel_{name}.sh").write_bytes(done.stdout)
    run("copy-steps", tmp_path)
    for file in (ROOT / "kaldi_mel/recipes").glob("*.sh"):
        assert (tmp_path / "steps" / file.name).read_bytes() == file.read_bytes()
