"""An `Adapter` keeps a bounded amount of speech, and a saved one goes on as if nothing happened."""

import itertools
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from kaldi_mel import Adapter, KaldiMelError
from kaldi_mel.formats.stored import load, save
from kaldi_mel.live.saved import SavedSpeaker
from tests.builders import alignments, model_at, utterances, write_system
from tests.paths import ROOT
from tests.test_api import CMVN, FEATURES, GRAPH, LANG, MODEL, TEXTS

TEST = FEATURES["scot-4"]


def talk(adapter, start, stop):
    for key in itertools.islice(itertools.cycle(["scot-1", "scot-2", "scot-3"]), start, stop):
        adapter.add(FEATURES[key], TEXTS[key])
    return adapter


def assert_same(one, other):
    assert one.model().summary == other.model().summary
    np.testing.assert_array_equal(*(a.model().log_likelihoods(TEST) for a in (one, other)))


def test_the_memory_and_its_file_stop_growing(short_memory, tmp_path):
    adapter, sizes = Adapter(LANG, MODEL, method="map"), []
    adapter.add(np.full((9, 13), np.nan), "THE", key="early")
    for count in range(15):
        talk(adapter, count, count + 1).save(tmp_path / "scot")
        sizes.append((tmp_path / "scot").stat().st_size)
    assert max(sizes) < 56 * short_memory + 4000
    adapter.add(TEST[:5], TEXTS["scot-4"], key="late")
    summary, said = adapter.model().summary, 5 * sum(len(FEATURES[f"scot-{n}"]) for n in "123")
    assert 0.75 * short_memory < summary.frames <= short_memory
    assert summary.skipped == {"late": "the transcript does not align"}
    forgotten = (said - summary.frames) / 100
    assert summary.back_offs == (f"latest speech only (the first {forgotten:.0f} s forgotten)",)
    assert summary.log_likelihood_after > summary.log_likelihood_before


@pytest.mark.parametrize(("options", "least"), [({}, 0.8), ({"graph": GRAPH}, 0.6)])
def test_settled_labels_are_near_kaldis(short_memory, options, least):
    """Kaldi's own decoder gets two of the utterance's eight words wrong."""
    adapter, expected = Adapter(LANG, MODEL, passes=1, **options), alignments()
    for key, (_, text, features) in utterances("us-1", "us-2", "us-3", "us-4").items():
        adapter.add(features, text, key=key)
    _, text, features = utterances("us-1")["us-1"]
    adapter.add(features, text, key="again")
    last, table = (
        adapter._learner.memory.utterances[-1],
        model_at(MODEL / "final.mdl").transitions.table,
    )
    assert np.mean(last.pdfs == table.pdf[expected["us-1"]]) > least


def test_one_long_utterance_loses_its_start(short_memory):
    adapter, keys = Adapter(LANG, MODEL, method="map"), [*FEATURES] * 2
    adapter.add(np.concatenate([FEATURES[k] for k in keys]), " ".join(TEXTS[k] for k in keys))
    assert adapter.model().summary.frames == short_memory * 5 // 6


@pytest.mark.parametrize(
    ("before", "options"),
    [(0, {}), (2, {"cmvn": CMVN, "method": "fmllr"}), (6, {}), (3, {"graph": GRAPH, "passes": 1})],
)
def test_a_loaded_speaker_goes_on_exactly(short_memory, tmp_path, before, options):
    adapter = talk(Adapter(LANG, MODEL, **options), 0, before)
    adapter.add(TEST[:0], "THE")
    adapter.save(tmp_path / "scot")
    loaded = Adapter.load(tmp_path / "scot", LANG, MODEL)
    assert_same(adapter, loaded)
    assert_same(*(talk(one, before, before + 2) for one in (adapter, loaded)))


def test_a_speaker_loads_in_another_process_and_directory(tmp_path, monkeypatch, hierarchy_dir):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(hierarchy_dir, "tree")
    adapter = talk(Adapter(LANG, MODEL, hierarchy="tree", method="mel+mllr"), 0, 2)
    adapter.save("scot")
    adapter.model().write("here")
    code = (
        "import sys, kaldi_mel; kaldi_mel.Adapter.load(*sys.argv[1:4]).model().write(sys.argv[4])"
    )
    paths = [tmp_path / "scot", LANG, MODEL, tmp_path / "there"]
    subprocess.run([sys.executable, "-c", code, *paths], cwd=ROOT, check=True)
    assert len({(tmp_path / f / "final.mdl").read_bytes() for f in ("here", "there")}) == 1
    (tmp_path / "tree").rename("moved")
    with pytest.raises(KaldiMelError, match=r"saved with hierarchy=.*tree, which does not exist"):
        Adapter.load("scot", LANG, MODEL)
    assert_same(adapter, Adapter.load("scot", LANG, MODEL, hierarchy="moved"))


def test_other_priors_get_a_warning(tmp_path, warnings):
    stored = ROOT / "tests/stored/v1"
    options = {"hierarchy": stored / "hierarchy", "prior": stored / "prior"}
    Adapter(LANG, stored / "model", **options).save(tmp_path / "scot")
    Adapter.load(tmp_path / "scot", LANG, stored / "model")
    assert not warnings.messages
    Adapter.load(tmp_path / "scot", LANG, stored / "model", prior=None)
    assert "saved with other priors" in warnings.text


def test_saving_replaces_no_other_file(tmp_path):
    (notes := tmp_path / "notes.txt").write_text("mine")
    for path, message in ((notes, "Nothing was replaced"), (tmp_path, "found a directory")):
        with pytest.raises(KaldiMelError, match=message):
            Adapter(LANG, MODEL).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_a_wrong_or_damaged_file_is_refused(tmp_path):
    talk(Adapter(LANG, MODEL), 0, 1).save(path := tmp_path / "scot")
    with pytest.raises(KaldiMelError, match="found one of another model"):
        Adapter.load(path, LANG, write_system(tmp_path / "model"))
    with pytest.raises(KaldiMelError, match="found a prior"):
        Adapter.load(ROOT / "tests/stored/v1/rated/prior.npz", LANG, MODEL)
    good = load(path, SavedSpeaker)
    for change in (
        {"features": good.features[1:]},
        {"features": good.features[:, 1:]},
        {"pdfs": good.pdfs + 10**6},
        {"basis": 2},
        {"options": {"beam": 3}},
    ):
        save(path, replace(good, **change))
        with pytest.raises(KaldiMelError, match="damaged"):
            Adapter.load(path, LANG, MODEL)
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(KaldiMelError, match="truncated"):
        Adapter.load(path, LANG, MODEL)
