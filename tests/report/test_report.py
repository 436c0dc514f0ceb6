import re
import shutil

import numpy as np
import pytest

from kaldi_mel.formats.tsv import read_tsv
from kaldi_mel.report.errors import Decoding, error_content
from kaldi_mel.report.page import render
from kaldi_mel.report.utterances import RatedUtterance, RatedWord, listing
from tests.paths import GOLDEN, INPUTS, MODEL
from tests.report.support import Page, content_of


def test_rates_are_those_of_decode(run, made):
    run("report", made.uncut, made.after, made.before)
    before, after = content_of(made.uncut)["decodings"]
    for shown, path in ((before, made.before), (after, made.after)):
        assert f"%WER {shown['rate'][0]:.2f} " in (path / "wer").read_text()
    assert after["change"][0] == pytest.approx(after["rate"][0] - before["rate"][0], abs=0.011)


def test_a_change_is_paired_and_only_over_the_same_utterances():
    def decoding(adapted, errors):
        keys = [str(index) for index in range(len(errors))]
        return Decoding("", adapted, keys, keys, np.full(len(errors), 50), errors, {})

    errors = np.arange(1, 41)
    runs = decoding(False, errors), decoding(True, errors - 1), decoding(True, errors[:5])
    before, after, other = error_content(runs)
    assert after["rate"][2] > before["rate"][0]
    assert after["change"] == [-2, -2, -2]
    assert other["change"] is None


def test_wrong_and_damaged_inputs_are_refused(run, made, tmp_path):
    assert "output of `kaldi-mel adapt`" in run("report", made.before, fails=True).err
    assert "output of `kaldi-mel decode`" in run("report", made.out, made.prior, fails=True).err
    damaged = shutil.copytree(made.before, tmp_path / "decode")
    (damaged / "errors.tsv").write_text("utterance\tspeaker\nx\ty\n")
    assert "errors.tsv" in run("report", made.out, damaged, fails=True).err


def test_a_phone_stays_text_in_the_tables(made):
    assert "=1+1" in {row["phone"] for row in read_tsv(made.assess / "phones.tsv")}
    for table in made.assess.glob("*.tsv"):
        assert not re.search(r"(^|\t)=", table.read_text(), re.MULTILINE)


@pytest.mark.parametrize("width", [1200, 360])
def test_the_page_shows_each_speaker_and_names_stay_text(run, made, browser, width):
    run("report", made.out, made.before, made.after, made.assess)
    page, rows = Page(browser, made.out / "report.html", width), read_tsv(made.out / "summary.tsv")
    assert sorted(page.texts("tbody a")) == sorted(made.names.values())
    assert "us-4 left out: no transcript" in page.texts("tbody li")
    for row in rows:
        assert page.texts("#speaker h2") == [row["speaker"]]
        assert "<u>a" in page.texts("#speaker .value")
        kept = page.script(
            "return [...document.querySelectorAll('figure')].map((f) => +f.dataset.kept)"
        )
        assert sum(kept) == int(row["states_kept"]) < int(row["states"])
        page.find("#next").click()
    assert "=1+1" in page.texts("figcaption b")
    assert "after holds 11 utterances that the models were adapted on" in page.texts(".absent")[0]
    assert not page.texts("i, u, tbody b, h2 b")
    page.check()


@pytest.mark.parametrize("utterances", [0, 4])
def test_parts_with_nothing_to_say_are_left_out(run, made, browser, tmp_path, utterances):
    run(
        "adapt",
        "--method",
        "mllr",
        "--max-utts",
        utterances,
        made.data,
        made.lang,
        made.m,
        tmp_path,
    )
    run("report", tmp_path)
    page = Page(browser, tmp_path / "report.html")
    assert page.texts("h2") == ["Speakers", page.texts("tbody a")[0]]
    assert not page.texts(".forest, .absent")
    assert not {"Accent", "Proficiency score", "Native weight"} & set(page.texts("dt, th"))
    assert bool(page.texts(".dendrogram")) == bool(utterances)
    assert ("source model kept (no speech)" in page.texts("tbody li")) == (not utterances)
    page.check()


def test_a_thousand_speakers_sort_filter_and_open(run, made, browser, tmp_path):
    run("report", made.out)
    content = content_of(made.out)
    one = {**content["speakers"][0], "back_offs": []}
    content["speakers"] = [
        {**one, "speaker": f"s{n}", "seconds": (n * 7) % 1000, "back_offs": ["odd"] * (n == 5)}
        for n in range(1000)
    ]
    content["scores"] = [("s3", 9.5), ("s4", 10.5)]
    (file := tmp_path / "many.html").write_text(render(content), "utf-8")
    assert file.stat().st_size < 2_000_000
    page = Page(browser, file)
    page.sort_by("Seconds")
    ordered = [f"s{n}" for n in sorted(range(1000), key=lambda n: n * 7 % 1000)]
    assert page.texts("tbody a") == ordered[:200]
    for first in (["s3", "s4"], ["s4", "s3"]):
        page.sort_by("Score")
        assert page.texts("tbody a")[:2] == first
    page.find("#troubled").click()
    assert page.texts("tbody a") == ["s5"]
    page.find("#troubled").click()
    page.find("#all").click()
    assert len(page.texts("tbody a")) == 1000
    page.find("#filter").send_keys("S987")
    page.find("tbody a").click()
    assert page.texts("#speaker h2") == ["s987"]
    page.check()


def test_a_decoding_of_earlier_models_is_refused(run, tmp_path):
    adapt = ("adapt", "--method=bias", "--write-models=false", *INPUTS, tmp_path / "out")
    run(*adapt)
    run("decode", GOLDEN / "small/graph", INPUTS[0], tmp_path / "out", tmp_path / "decode")
    run(*adapt, "--max-utts=1")
    assert "Decode again" in run("report", tmp_path / "out", tmp_path / "decode", fails=True).err


def test_a_distant_speakers_bars_differ_and_sizes_are_shown(run, made, browser, tmp_path):
    run("report", made.out)
    content = content_of(made.out)
    one = content["speakers"][0]
    one["mismatch"] = [1 + index / 10 for index in range(len(one["judged"]))]
    one |= {"gaussians": 8000, "gaussians_kept": 2000, "held_out_gain": 1.25}
    content["speakers"] = [one]
    (file := tmp_path / "far.html").write_text(render(content), "utf-8")
    page = Page(browser, file)
    bars = "[...document.querySelectorAll('#speaker .phone .bar')]"
    widths = page.script(f"return {bars}.map((bar) => parseFloat(bar.style.width))")
    assert len(set(widths)) == len(one["judged"]) > 3
    assert max(widths) <= 100
    assert len(set(page.script(f"return {bars}.map((bar) => bar.style.background)"))) == len(widths)
    assert {"8,000 → 2,000", "+1.25"} <= set(page.texts(".value"))
    assert "maximum expected likelihood (MEL)" in page.texts("header")[0]
    page.check()


def test_an_assessment_alone_lists_its_lowest_scores(run, made, browser):
    run("report", made.assess)
    page, rows = (
        Page(browser, made.assess / "report.html"),
        read_tsv(made.assess / "utterances.tsv"),
    )
    assert [text.strip() for text in page.texts(".utterance p")] == [r["text"] for r in rows[:8]]
    assert sorted(page.texts("#rows td:first-child")) == sorted(made.names.values())
    assert not page.texts("i, u, tbody b")
    page.check()


def test_only_the_worst_utterances_are_kept():
    values = np.random.default_rng(0).permutation(1000) / 1000
    utterances = (RatedUtterance(value, f"u{value}", "anna") for value in values)
    found = listing(utterances, (RatedWord(value, f"u{value}", "anna", "a") for value in values))
    assert [u["words"] for u in found["worst"]] == [[("a", n / 1000)] for n in range(200)]
    assert found["speakers"] == [("anna", 1000, 1000)]


def test_a_size_budget_shows_its_sizes_and_its_cut(run, browser, tmp_path):
    run("adapt", "--max-gaussians=500", "--max-utts=2", "--write-models=false", *INPUTS, tmp_path)
    run("report", tmp_path)
    page, row = Page(browser, tmp_path / "report.html"), read_tsv(tmp_path / "summary.tsv")[0]
    assert "This run wrote none" in page.texts("#sizes .absent")[0]
    assert page.texts("#sizes dt") == ["States", "Gaussians", "Megabytes"]
    assert page.texts("#sizes .value")[1] == f"{int(row['gaussians']):,} → 500"
    kept = page.script(
        "return [...document.querySelectorAll('figure')].map((f) => +f.dataset.kept)"
    )
    assert sum(kept) == int(row["states_kept"]) < int(row["states"])
    page.check()


def test_an_unsupervised_decoding_is_paired_with_the_plain_one(run, made, browser, tmp_path):
    run("decode", "--adapt=true", "--passes=1", made.graph, made.data, MODEL, tmp_path)
    run("report", tmp_path, made.before)
    before, after = content_of(tmp_path)["decodings"]
    assert (before["adapted"], after["adapted"], after["baseline"]) == (False, True, 0)
    page = Page(browser, tmp_path / "report.html")
    assert page.texts("h2") == ["Did recognition improve?", "Speakers"]
    assert sorted(page.texts("#rows td:first-child")) == sorted(made.names.values())
    page.check()
