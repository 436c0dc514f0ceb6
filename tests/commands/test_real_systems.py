"""Systems of each kind that Kaldi trained, from the test bed."""

import pytest

from kaldi_mel.formats.tsv import read_tsv
from tests.paths import TEST_BED, needs_test_bed

pytestmark = needs_test_bed
PUNJABI = TEST_BED / "foreign" / "punjabi"
SAT = PUNJABI / "exp" / "tri4"


def first_utterances(source, base, path, count, speaker=""):
    """The first speaker's, or the named one's, with absolute paths."""
    path.mkdir()
    for name in ("utt2spk", "text", "feats.scp", "cmvn.scp"):
        lines = (source / name).read_text(encoding="utf-8").splitlines(keepends=True)
        lines = [line for line in lines if line.startswith(speaker)][:count]
        if name.endswith(".scp"):
            lines = [line.replace(" ", f" {base}/", 1) for line in lines]
        (path / name).write_text("".join(lines), encoding="utf-8")
    return path


@pytest.fixture
def punjabi(tmp_path):
    data = first_utterances(PUNJABI / "data/test", PUNJABI, tmp_path / "data", 3)
    return data, PUNJABI / "data" / "lang_bigram"


def gain(out):
    (row,) = read_tsv(out / "summary.tsv")
    return float(row["log_likelihood_after"]) - float(row["log_likelihood_before"])


@pytest.mark.parametrize("name", ["mono", "tri3b"])
def test_english_systems(run, tmp_path, name):
    data = first_utterances(TEST_BED / "data/learners_adult_adapt", TEST_BED, tmp_path / "data", 4)
    model, out = TEST_BED / "exp" / name, tmp_path / "out"
    run("adapt", "--method=mllr", data, TEST_BED / "data/lang", model, out)
    assert gain(out) > 0
    assert (out / "spk/so0024/final.alimdl").exists() == (name == "tri3b")


@pytest.mark.parametrize("name", ["mono", "tri3", "tri4"])
def test_punjabi_systems(run, punjabi, tmp_path, name):
    model, out = PUNJABI / "exp" / name, tmp_path / "out"
    run("adapt", "--passes=1", *punjabi, model, out)
    assert gain(out) > 0
    line = run("decode", "--beam=8", model / "graph", punjabi[0], out, tmp_path / "decode").out
    assert float(line.split()[1]) < 10
