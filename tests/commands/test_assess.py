import numpy as np
import pytest

from kaldi_mel.formats.text import read_table
from kaldi_mel.formats.tsv import read_tsv
from tests.learners import SYSTEM, TEXT, succeed, write_data, write_table
from tests.paths import INPUTS


def drawl(key, frames):
    """`us-1+3` is slowed by three quarters."""
    return frames[np.arange(0, len(frames), 1 / (1 + int(key[-1]) / 4)).astype(int)]


def drawling(path, voices, name="{}".format):
    """Speakers who are rated by their speed."""
    keys = {f"{key}+{slow}": slow for key in TEXT for slow in range(5) if key[:-2] in voices}
    speaker_of = {key: name(key.split("-")[0] + key[-1]) for key in keys if key[-3] in "12"}
    ratings = {key: f"{9 - slow} 0 0" for key, slow in keys.items()}
    return write_data(path, speaker_of, drawl, utt2score=ratings)


@pytest.fixture(scope="module")
def prior(tmp_path_factory):
    path = tmp_path_factory.mktemp("rated")
    succeed("train-prior", drawling(path / "data", ("carib", "scot")), *SYSTEM, path / "prior")
    return path / "prior"


@pytest.fixture
def assess(run, prior, hierarchy_dir):
    return lambda *words, **more: run(
        "assess", "--prior", prior, "--hierarchy", hierarchy_dir, *words, **more
    )


def test_new_speakers_are_ranked_without_their_ratings(assess, tmp_path):
    data = drawling(tmp_path / "data", ("us",), "={}".format)
    (data / "utt2score").write_bytes(b"\xff never read")
    assess(data, *SYSTEM, out := tmp_path / "out")
    scores = read_table(out / "spk2score")
    assert list(scores) == [f"=us{slow}" for slow in range(5)]
    assert np.corrcoef(list(map(float, scores.values())), -np.arange(5))[0, 1] > 0.9
    rows = read_tsv(out / "speakers.tsv")
    assert [row["score"] for row in rows] == list(scores.values())
    assert all(
        row["weight"] and row["states_kept"] and row["expected_log_likelihood"] for row in rows
    )
    for name in ("speakers.tsv", "phones.tsv", "dendrogram.tsv"):
        assert "'=us0\t" in (out / name).read_text()
    top = [row for row in read_tsv(out / "dendrogram.tsv") if row["name"] == "=us0"][-1]
    judged = [row["phone"] for row in read_tsv(out / "phones.tsv") if row["name"] == "=us0"]
    assert sorted(f"{top['left']} {top['right']}".split()) == sorted(judged)


def test_jobs_change_nothing(assess, tmp_path):
    for jobs in "12":
        assess("--nj", jobs, *INPUTS, tmp_path / jobs)
    for name in ("spk2score", "speakers.tsv", "merged.tsv"):
        assert (tmp_path / "1" / name).read_text() == (tmp_path / "2" / name).read_text()


def test_a_speaker_with_no_usable_speech_gets_no_score(assess, tmp_path):
    owners = {"us-1": "us", "us-2": "us", "scot-1": "mute"}
    data = write_data(tmp_path / "data", owners, text={key: TEXT[key] for key in ("us-1", "us-2")})
    assert "mute has no score" in assess(data, *SYSTEM, tmp_path / "out").err
    assert list(read_table(tmp_path / "out" / "spk2score")) == ["us"]
    assert "scot-1: no transcript" in read_tsv(tmp_path / "out" / "speakers.tsv")[0]["notes"]


def test_with_too_few_ratings_the_weight_stands_in(run, tmp_path):
    data = write_data(tmp_path / "data", {key: key[:-2] for key in TEXT}, utt2score={"us-1": 5})
    assert "no score is fitted" in run("train-prior", data, *SYSTEM, tmp_path / "prior").err
    said = run("assess", "--prior", tmp_path / "prior", *INPUTS, out := tmp_path / "out")
    assert "holds the interpolation weight" in said.err
    weights = {row["speaker"]: row["weight"] for row in read_tsv(out / "speakers.tsv")}
    assert read_table(out / "spk2score") == weights


@pytest.mark.parametrize("rating", ["good", "nan", "inf", ""])
def test_a_bad_rating_is_refused_before_the_work(run, tmp_path, rating):
    data = write_data(tmp_path / "data", {"us-1": "us"})
    write_table(data / "utt2score", {"us-1": rating})
    said = run("train-prior", data, *SYSTEM, tmp_path / "prior", fails=True)
    assert "utt2score: key us-1: expected a rating" in said.err
    assert not (tmp_path / "prior").exists()


def test_with_no_prior_goodness_stands_in(run, tmp_path):
    out = tmp_path / "out"
    assert "WARNING" not in run("assess", *INPUTS, out).err.upper()
    rows = read_tsv(out / "speakers.tsv")
    assert read_table(out / "spk2score") == {row["speaker"]: row["goodness"] for row in rows}
    assert {row["weight"] + row["accent"] + row["score"] for row in rows} == {""}


def test_utterances_are_ranked_too(assess, tmp_path):
    assess(drawling(tmp_path / "data", ("us",)), *SYSTEM, out := tmp_path / "out")
    scores = read_table(out / "utt2score")
    ratings = [9 - int(key[-1]) for key in scores]
    assert len(scores) == 10
    assert np.abs(np.array(list(scores.values()), float) - ratings).mean() < 1
    listed = [row["score"] for row in read_tsv(out / "utterances.tsv")]
    assert listed == sorted(scores.values(), key=float)
