"""`Adapter.align` gives what the command gives."""

import shutil

import pytest

import kaldi_mel
from kaldi_mel.formats.tsv import read_tsv
from tests.builders import LANG, utterances, write_data
from tests.paths import GOLDEN, MODEL

ONE = utterances("scot-1")
_, TEXT, FEATURES = ONE["scot-1"]


@pytest.mark.parametrize("kind", ["plain", "adapted", "sat"])
def test_words_and_phones_are_those_of_the_command(tmp_path, kind):
    model = shutil.copytree(MODEL, tmp_path / "model")
    if kind == "sat":
        shutil.copy(model / "final.mdl", model / "final.alimdl")
    options = {"adapt": True, "passes": 1} if kind == "adapted" else {}
    kaldi_mel.align(write_data(tmp_path / "data", ONE), LANG, model, tmp_path / "out", **options)
    adapter = kaldi_mel.Adapter(LANG, model, passes=1)
    if kind == "adapted":
        adapter.add(FEATURES, TEXT)
    found = adapter.align(FEATURES, TEXT)
    for name, tier in (("word", found.words), ("phone", found.phones)):
        rows = read_tsv(tmp_path / f"out/{name}s.tsv")
        assert [one.text for one in tier] == [row[name] for row in rows]
        for column in ("start", "end", "confidence"):
            expected = [float(row[column]) for row in rows]
            assert [getattr(one, column) for one in tier] == pytest.approx(expected, abs=0.001)
    assert adapter.model().summary.utterances == (kind == "adapted")


def test_unknown_words_are_named_also_by_an_adapter_that_decodes():
    adapter = kaldi_mel.Adapter(LANG, MODEL, graph=GOLDEN / "small/graph")
    found = adapter.align(FEATURES, TEXT.replace("YELLOW", "[ZZZ]"))
    assert found.unknown_words == ("[ZZZ]",)
    assert len(found.words) == len(TEXT.split())


def test_a_dictionarys_unknown_words_are_guessed():
    adapter = kaldi_mel.Adapter(GOLDEN / "lexicon.txt", MODEL)
    found = adapter.align(FEATURES, TEXT.replace("BOAT", "BOATS"))
    assert found.unknown_words == ("BOATS",)
    word = found.words[2]
    assert [p.text for p in found.phones if word.start <= p.start < word.end][:1] == ["B"]
