import shutil

import pytest
from praatio import textgrid

from tests.paths import GOLDEN, MODEL, ROOT
from tests.recipes.support import AWKWARD, shell, table

RECIPE = (ROOT / "egs" / "aligner" / "run.sh", "--install=false", "--nj=1", "--dir", "my out")
TEXT = table(GOLDEN / "data" / "text")


@pytest.fixture
def recordings(tmp_path):
    folder = tmp_path / AWKWARD / "anna"
    folder.mkdir(parents=True)
    for key in ("scot-1", "scot-2"):
        shutil.copy(GOLDEN / "wav" / f"{key}.wav", folder)
        (folder / f"{key}.lab").write_text(TEXT[key].capitalize() + ".")
    return folder


def tiers(out, key):
    grid = textgrid.openTextgrid(str(out / f"aligned/textgrids/anna/{key}.TextGrid"), False)
    return {tier.name: [entry.label.upper() for entry in tier.entries] for tier in grid.tiers}


def test_our_model_aligns_english(recordings, tmp_path):
    (recordings / "scot-2.lab").write_text("Zzyq " + TEXT["scot-2"])
    said = shell(*RECIPE, AWKWARD, cwd=tmp_path)
    assert tiers(tmp_path / "my out", "scot-1")["words"] == TEXT["scot-1"].split()
    assert "scot-2" in (tmp_path / "my out/aligned/report.html").read_text()
    assert "guessed.dict has guessed pronunciations" in said


def test_the_users_model_dictionary_and_options(recordings, tmp_path):
    own = ("--model", MODEL, "--dictionary", GOLDEN / "lexicon.txt", "--data", AWKWARD)
    shell(*RECIPE, *own, "--", "--confidence-tiers=true", cwd=tmp_path)
    found = tiers(tmp_path / "my out", "scot-2")
    assert found["words"] == TEXT["scot-2"].split()
    assert len(found) == 4


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), "expected a folder of recordings"),
        (("absent",), "absent: expected a folder"),
        ((".", "out"), "Results go to --dir"),
        (("--model", "french.zip", "."), "--model needs --dictionary"),
    ],
)
def test_a_wrong_command_line_writes_nothing(tmp_path, words, message):
    assert message in shell(*RECIPE, *words, cwd=tmp_path, fails=True)
    assert list(tmp_path.iterdir()) == []
