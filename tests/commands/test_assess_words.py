"""The scores of words and utterances, from `train-prior` to the files of `assess`."""

import numpy as np
import pytest

from kaldi_mel.formats.text import read_table
from kaldi_mel.formats.tsv import read_tsv
from tests.learners import SYSTEM, TEXT, succeed, write_data
from tests.paths import GOLDEN, ROOT, TEST_BED, needs_test_bed
from tests.sat import write_sat_system

WRONG = ("USUAL", "CHURCH", "YELLOW", "PLEASE", "VILLAGE")


def misread(path, voices, speakers):
    """In each transcript one word is not what was said, and only that word is rated low."""
    speaker_of, text, ratings = {}, {}, {}
    keys = [(key, n) for key in TEXT for n in range(speakers) if key[:-2] in voices]
    for index, (key, number) in enumerate(keys):
        words, name = TEXT[key].split(), f"{key}+{number}"
        place = 3 * index % len(words)
        words[place] = next(w for w in np.roll(WRONG, index) if w not in words)
        speaker_of[name], text[name] = f"{key[:-2]}{number}", " ".join(words)
        ratings[name] = " ".join("1" if at == place else "5" for at in range(len(words)))
    return write_data(path, speaker_of, text=text, utt2word_scores=ratings)


def scores_in(file):
    return {key: np.array(line.split(), float) for key, line in read_table(file).items()}


@pytest.fixture(scope="module")
def prior(tmp_path_factory):
    path = tmp_path_factory.mktemp("words")
    data = misread(path / "data", ("carib", "scot"), 5)
    succeed("train-prior", "--rounds=1", data, *SYSTEM, path / "prior")
    return path / "prior"


@pytest.fixture
def assess(run, prior, hierarchy_dir):
    return lambda *words: run("assess", "--prior", prior, "--hierarchy", hierarchy_dir, *words)


def test_a_new_speakers_wrong_words_score_low(assess, tmp_path):
    data = misread(tmp_path / "data", ("us",), 2)
    ratings = scores_in(data / "utt2word_scores")
    (data / "utt2word_scores").write_bytes(b"\xff never read")
    assess(data, *SYSTEM, out := tmp_path / "out")
    scores = scores_in(out / "utt2word_scores")
    assert list(scores) == sorted(ratings)
    found, rated = (np.concatenate([table[key] for key in scores]) for table in (scores, ratings))
    assert np.corrcoef(found, rated)[0, 1] > 0.6
    assert 1 <= found.min() < found.max() <= 5
    for key, (score,) in scores_in(out / "utt2score").items():
        assert score == pytest.approx(scores[key].mean(), abs=2e-3)


def test_each_word_between_spaces_gets_one_score(assess, tmp_path):
    text = {
        "us-1": "“The yellow-boat — came [long pause] back, xyzzy the rain.”",
        "us-2": TEXT["us-2"],
        "us-3": "xyzzy",
    }
    data = write_data(tmp_path / "data", dict.fromkeys(text, "us"), text=text)
    said = assess(data, *SYSTEM, out := tmp_path / "out").err
    assert "1 utterance had no score" in said
    assert "us-3: " in read_tsv(out / "speakers.tsv")[0]["notes"]
    scores = scores_in(out / "utt2word_scores")
    assert {key: len(found) for key, found in scores.items()} == {"us-1": 10, "us-2": 8}
    rows = [row for row in read_tsv(out / "words.tsv") if row["utterance"] == "us-1"]
    assert [row["word"] for row in rows] == text["us-1"].split()
    unjudged = [row["word"] for row in rows if row["judged"] == "0"]
    assert unjudged == ["—", "[long", "pause]", "xyzzy"]


def test_given_alignments_hardly_change_a_word(assess, tmp_path):
    assess(GOLDEN / "data", *SYSTEM, tmp_path / "own")
    assess("--ali", GOLDEN / "small", GOLDEN / "data", *SYSTEM, tmp_path / "given")
    own, given = (scores_in(tmp_path / name / "utt2word_scores") for name in ("own", "given"))
    assert list(own) == list(given) == list(TEXT)
    for key in TEXT:  # a second pass searches near the first, and may move a boundary
        np.testing.assert_allclose(own[key], given[key], atol=0.1)


def test_a_released_prior_gives_goodness(run, tmp_path):
    stored = ROOT / "tests/stored/v1"
    data = write_data(tmp_path / "data", {"us-1": "us", "us-2": "us"})
    inputs = (data, GOLDEN / "lang", stored / "model")
    said = run("assess", "--prior", stored / "prior", *inputs, tmp_path / "out").err
    assert "a word's score is its goodness" in said
    scores = scores_in(tmp_path / "out/utt2word_scores")
    assert [len(found) for found in scores.values()] == [8, 8]
    assert all(((found > -10) & (found < 0.001)).all() for found in scores.values())


@pytest.mark.parametrize(
    ("line", "message"),
    [("5 5", "expected 8 ratings"), ("5 x", "expected a rating"), ("", "expected a rating")],
)
def test_bad_word_ratings_are_refused_before_the_work(run, tmp_path, line, message):
    data = write_data(tmp_path / "data", {"us-1": "us"}, utt2word_scores={"us-1": line})
    said = run("train-prior", data, *SYSTEM, tmp_path / "prior", fails=True)
    assert f"utt2word_scores: key us-1: {message}" in said.err
    assert not (tmp_path / "prior").exists()


def test_too_few_rated_speakers_get_a_warning(run, tmp_path):
    data = misread(tmp_path / "data", ("us",), 1)
    said = run("train-prior", "--rounds=1", data, *SYSTEM, tmp_path / "prior").err
    assert "no word score is fitted: expected 10 rated speakers" in said


def assessed_alone(run, out, *inputs):
    run("train-prior", "--rounds=1", *inputs, out / "prior")
    run("assess", "--prior", out / "prior", *inputs, out / "assess")
    return scores_in(out / "assess/utt2word_scores")


def test_a_sat_model_finds_the_wrong_words(run, tmp_path):
    data = misread(tmp_path / "data", ("us",), 1)
    scores = assessed_alone(
        run, tmp_path, data, GOLDEN / "lang", write_sat_system(tmp_path / "sat")
    )
    ratings = scores_in(data / "utt2word_scores")
    assert sum(scores[key].argmin() == ratings[key].argmin() for key in ratings) >= 3


@needs_test_bed
def test_an_mfa_model_scores_a_folder_of_recordings(run, tmp_path):
    folder = TEST_BED / "foreign/mfa"
    inputs = (folder, folder / "test_acoustic.txt", folder / "mono_model.zip")
    (found,) = assessed_alone(run, tmp_path, *inputs).values()
    assert len(found) == len(next(folder.glob("*.lab")).read_text().split())
    assert np.ptp(found) > 1
