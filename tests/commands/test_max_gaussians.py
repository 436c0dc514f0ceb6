"""`--max-gaussians`, from the command line and the API to the files."""

import json
import shutil

import pytest

import kaldi_mel
from kaldi_mel.cli.main import main
from kaldi_mel.formats.text import read_table
from kaldi_mel.store.results import Results
from kaldi_mel.system.system import read_system
from tests.adapt.test_budget import distinct_gaussians
from tests.builders import LANG, model_at, summary, utterances, write_data
from tests.commands.test_mfa import NAVAJO, SAT, members
from tests.paths import GOLDEN, MODEL, needs_test_bed

BUDGET = 250
KEYS = ("us-1", "us-2", "us-3")


def gmms_at(folder, name="final.mdl"):
    return model_at(folder / name).gmms


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("budget")
    words = [f"--max-gaussians={BUDGET}", "--compact=true", write_data(folder / "data"), LANG]
    assert main(["adapt", *map(str, [*words, MODEL, folder / "out"])]) == 0
    return folder / "out"


def test_the_summary_gives_the_sizes_of_the_files(out):
    row, spk = summary(out)["us"], out / "spk" / "us"
    assert distinct_gaussians(gmms_at(spk)) == len(gmms_at(spk / "compact").weights) == BUDGET
    assert gmms_at(spk / "compact").num_pdfs < gmms_at(spk).num_pdfs == gmms_at(MODEL).num_pdfs
    for suffix, folder in (("", MODEL), ("_kept", spk / "compact")):
        assert int(row["states" + suffix]) == gmms_at(folder).num_pdfs
        assert int(row["gaussians" + suffix]) == len(gmms_at(folder).weights)
        size = (folder / "final.mdl").stat().st_size / 1e6
        assert float(row["megabytes" + suffix]) == pytest.approx(size, abs=1e-3)


def test_the_usual_and_the_compact_model_decode_alike(run, out, tmp_path):
    data, texts = out.parent / "data", []
    for name, model, tree in (("usual", out, MODEL), ("compact", *[out / "spk/us/compact"] * 2)):
        run("mkgraph", LANG, tree, tmp_path / name / "graph")
        run("decode", tmp_path / name / "graph", data, model, tmp_path / name / "decode")
        texts.append(read_table(tmp_path / name / "decode" / "text"))
    assert texts[0] == texts[1] == read_table(data / "text")


def test_export_chooses_any_size_from_the_profile(run, out, tmp_path):
    whole = len(gmms_at(MODEL).weights)
    for budget in (BUDGET - 50, BUDGET, BUDGET + 200, 10 * whole):
        target = tmp_path / str(budget)
        run("export", f"--max-gaussians={budget}", "--format=compact", "--speaker=us", out, target)
        assert len(gmms_at(target).weights) == min(budget, whole)
    written = (out / "spk/us/compact/final.mdl").read_bytes()
    assert (tmp_path / str(BUDGET) / "final.mdl").read_bytes() == written


def test_too_small_a_budget_names_the_least_and_writes_nothing(run, out, tmp_path):
    adapt = ("adapt", "--max-utts=0", "--compact=true", out.parent / "data", LANG, MODEL)
    errors = {
        run(*words, "--max-gaussians=5", tmp_path / "small", fails=True).err.split("at least ")[1]
        for words in (adapt, ("export", out))
    }
    assert len(errors) == 1
    assert not (tmp_path / "small").exists()
    least = int(errors.pop().split(",")[0])
    run(*adapt, f"--max-gaussians={least}", tmp_path / "least")
    assert gmms_at(tmp_path / "least/spk/us/compact").sizes.tolist() == [1] * least


def test_an_accents_model_shrinks_without_speech(run, out, tmp_path):
    data, size = out.parent / "data", f"--max-gaussians={BUDGET}"
    run("train-prior", "--rounds=1", data, LANG, MODEL, tmp_path / "prior")
    run("export", size, tmp_path / "prior", tmp_path / "accent")
    assert distinct_gaussians(gmms_at(tmp_path / "accent/spk/all")) == BUDGET
    run(
        "adapt",
        size,
        "--prior",
        tmp_path / "prior",
        "--max-utts=0",
        data,
        LANG,
        MODEL,
        tmp_path / "out",
    )
    found, expected = (gmms_at(tmp_path / name) for name in ("out/spk/us", "accent/spk/all"))
    assert found.fingerprint == expected.fingerprint


def test_the_adapter_gives_the_same_model(out, tmp_path):
    adapter = kaldi_mel.Adapter(LANG, MODEL, max_gaussians=BUDGET)
    for _, text, frames in utterances(*KEYS).values():
        adapter.add(frames, text)
    adapter.model().write(tmp_path)
    assert gmms_at(tmp_path).fingerprint == gmms_at(out / "spk/us").fingerprint


@pytest.mark.parametrize("method", ["auto", "mel+mllr"])
def test_both_models_of_a_sat_system_shrink_on_one_tree(run, out, tmp_path, hierarchy_dir, method):
    model = shutil.copytree(MODEL, tmp_path / "sat")
    shutil.copy(model / "final.mdl", model / "final.alimdl")
    options = (f"--method={method}", f"--max-gaussians={BUDGET}", "--hierarchy", hierarchy_dir)
    run("adapt", *options, "--compact=true", out.parent / "data", LANG, model, tmp_path / "out")
    spk = tmp_path / "out/spk/us"
    assert read_system(spk / "compact").is_sat
    for name in ("final.mdl", "final.alimdl"):
        assert distinct_gaussians(gmms_at(spk, name)) == BUDGET
        assert len(gmms_at(spk / "compact", name).weights) == BUDGET


def counts_of(zipped):
    return json.loads(members(zipped).get("phone_pdf.counts", "{}"))


@needs_test_bed
@pytest.mark.parametrize("source", [SAT, NAVAJO])
def test_the_least_mfa_export_has_a_pruned_tree(run, tmp_path, source):
    data, lexicon, small = tmp_path / "corpus", tmp_path / "lexicon.txt", tmp_path / "small.zip"
    data.mkdir()
    shutil.copy(GOLDEN / "wav" / "us-1.wav", data)
    (data / "us-1.lab").write_text("a")
    lexicon.write_text("a\tn\n")
    run("adapt", "--max-utts=0", data, lexicon, source, tmp_path / "out")
    least = len(Results(tmp_path / "out").hierarchy.roots)
    run("export", "--format=mfa", f"--max-gaussians={least}", tmp_path / "out", small)
    system = read_system(small)
    assert members(small).keys() == members(source).keys()
    assert system.model.gmms.num_pdfs == least < read_system(source).model.gmms.num_pdfs
    assert len(system.model.gmms.weights) == len(system.independent().model.gmms.weights) == least
    for phone, counts in counts_of(small).items():
        assert sum(counts.values()) == sum(counts_of(source)[phone].values())
        assert max(map(int, counts)) < least
