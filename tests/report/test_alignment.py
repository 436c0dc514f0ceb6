import shutil

import pytest

from kaldi_mel.formats.textgrid import read_textgrid, write_textgrid
from kaldi_mel.formats.tsv import read_tsv
from tests.learners import succeed
from tests.paths import GOLDEN, MODEL
from tests.report.support import Page, content_of


@pytest.fixture(scope="module")
def aligned(tmp_path_factory):
    """Of six recordings, one has a wrong word, one an unknown word and one no transcript."""
    path = tmp_path_factory.mktemp("aligned")
    texts = {
        "us-1": "THE YELLOW BOAT CAME BACK BEFORE THE RAIN",
        "us-2": "SHE THOUGHT THE VILLAGE YELLOW WAS VERY OLD",
        "us-3": "PLEASE PUT THE GOOD BOOKS ON THE LARGE <i>",
        "us-4": "",
        "scot-1": "THE YELLOW BOAT CAME BACK BEFORE THE RAIN",
        "scot-2": "SHE THOUGHT THE VILLAGE CHURCH WAS VERY OLD",
    }
    for key, text in texts.items():
        (folder := path / "corpus" / key[:-2]).mkdir(parents=True, exist_ok=True)
        shutil.copy(GOLDEN / "wav" / f"{key}.wav", folder)
        (folder / f"{key}.lab").write_text(text)
    inputs = ("--exact=true", path / "corpus", GOLDEN / "lexicon.txt", MODEL)
    succeed("align", "--adapt=true", *inputs, path / "reference")
    tiers = read_textgrid(path / "reference/textgrids/scot/scot-1.TextGrid")
    write_textgrid(path / "mine/scot-1.TextGrid", 3, tiers | {"checked": [(0, 3, "x")]})
    succeed("align", "--corrected", path / "mine", *inputs, path / "ali")
    succeed("compare", path / "reference/textgrids", path / "ali")
    return path / "ali"


@pytest.mark.parametrize("width", [1200, 360])
def test_doubtful_words_and_boundary_errors_are_shown(run, aligned, browser, width):
    run("report", aligned)
    page = Page(browser, aligned / "report.html", width)
    assert page.texts("h1, h2") == [
        "Alignment report", "What to check by ear", "Boundary errors", "Speakers",
    ]  # fmt: skip
    places = read_tsv(aligned / "to_check.tsv")
    (start,) = [float(row["start"]) for row in places if "YELLOW" in row["text"]]
    heads = [text.rsplit(" 0:", 1) for text in page.texts(".place .play")]
    assert [float(time) for word, time in heads if "YELLOW" in word] == [
        pytest.approx(start, abs=0.006)
    ]
    assert len(page.texts(".place img")) == len(page.texts(".reason")) == len(places)
    assert page.texts("summary") == ["1 utterance not aligned", "1 word not in the lexicon"]
    overall = read_tsv(aligned / "boundary_errors.tsv")[0]
    assert f"{float(overall['mean_ms']):.1f} ms mean error" in page.texts(".value")
    assert "Learning from the corrected TextGrids" in page.texts("h3")
    assert page.texts("#rows td:first-child") == ["scot", "us"]
    assert not page.texts("i")
    page.check()


def test_an_alignment_joins_an_adaptation_in_either_order(run, made, aligned):
    run("report", made.uncut, aligned, made.after)
    run("report", aligned, made.after, made.uncut)
    first, second = content_of(made.uncut), content_of(aligned)
    assert any("YELLOW" in place["text"] for place in first["alignments"][0]["places"])
    assert first | {"name": "", "sources": []} == second | {"name": "", "sources": []}
    assert "found a second" in run("report", made.uncut, made.out, fails=True).err


def test_an_alignment_without_confidences_says_so(run, aligned, browser, tmp_path):
    old = shutil.copytree(aligned, tmp_path / "old", ignore=shutil.ignore_patterns("*.tsv"))
    run("report", old)
    page = Page(browser, old / "report.html")
    assert "no confidences" in page.texts(".absent")[0]
    page.check()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace("confidence", "x"), "expected the column confidence"),
        (lambda text: text + "a\tb\tc\td\t0\t1\tnan\n", "expected a number"),
    ],
)
def test_a_damaged_table_is_refused(run, aligned, tmp_path, damage, message):
    file = shutil.copytree(aligned, tmp_path / "ali") / "words.tsv"
    file.write_text(damage(file.read_text()))
    assert message in run("report", file.parent, fails=True).err
