"""Decoding, adapting and training a prior with no transcripts."""

import numpy as np
import pytest

import kaldi_mel
from kaldi_mel.formats.archive import read_archive
from kaldi_mel.formats.matrix import read_matrix
from tests.builders import copy_of, matrices, utterances, write_data, write_table
from tests.paths import GOLDEN, MODEL

GRAPH, DATA = GOLDEN / "small" / "graph", GOLDEN / "data"
ADAPT = ("decode", "--adapt=true", "--passes=2", GRAPH)


def data_of(path, features):
    """The golden speakers and transcripts, with these features by key."""
    return write_data(
        path, {key: (*utterances(key)[key][:2], raw) for key, raw in features.items()}
    )


def errors(out):
    return int((out / "wer").read_text().split()[3])


def ctm(out):
    return [line.split() for line in (out / "words.ctm").read_text().splitlines()]


@pytest.fixture(scope="module")
def distorted(tmp_path_factory):
    """The golden speech, with its cepstra scaled and mixed as another voice's might be."""
    mixing = np.eye(13) + 0.3 * (np.eye(13, k=1) - np.eye(13, k=-1))
    entries = {key: raw @ mixing.T for key, raw in matrices(DATA / "feats.ark").items()}
    return data_of(tmp_path_factory.mktemp("distorted") / "data", entries)


@pytest.fixture(scope="module")
def adapted(distorted, tmp_path_factory):
    out = tmp_path_factory.mktemp("adapted")
    kaldi_mel.decode(GRAPH, distorted, MODEL, out, adapt=True, passes=2)
    return out


def test_adapting_lowers_the_errors(run, distorted, adapted, tmp_path):
    run("decode", GRAPH, distorted, MODEL, tmp_path)
    assert errors(adapted) < 0.7 * errors(tmp_path)


def test_neither_transcripts_nor_the_number_of_jobs_change_the_words(
    run, distorted, adapted, tmp_path
):
    data = copy_of(distorted, tmp_path / "data")
    (data / "text").unlink()
    run(*ADAPT, "--nj=2", data, MODEL, tmp_path / "out")
    assert (tmp_path / "out/text").read_text() == (adapted / "text").read_text()
    assert not (tmp_path / "out/wer").exists()


def test_the_output_is_a_transform_directory(run, distorted, adapted, tmp_path):
    assert list(dict(read_archive(adapted / "trans.1", read_matrix))) == ["carib", "scot", "us"]
    run("decode", GRAPH, distorted, MODEL, tmp_path / "without")
    run("decode", "--transform-dir", adapted, GRAPH, distorted, MODEL, tmp_path / "with")
    assert errors(tmp_path / "with") < errors(tmp_path / "without")


def test_the_ctm_has_the_words_in_order_and_doubts_the_wrong_ones(run, distorted, tmp_path):
    run("decode", GRAPH, distorted, MODEL, tmp_path)
    rows = ctm(tmp_path)
    said = {key: words for key, *words in map(str.split, (DATA / "text").read_text().splitlines())}
    for key, *words in map(str.split, (tmp_path / "text").read_text().splitlines()):
        own = [row for row in rows if row[0] == key]
        assert [row[4] for row in own] == words
        edges = [round(x, 3) for r in own for x in (float(r[2]), float(r[2]) + float(r[3]))]
        assert edges == sorted(edges)
    right = np.array([row[4] in said[row[0]] for row in rows])
    confidences = np.array([float(row[5]) for row in rows])
    assert 0 <= confidences.min() <= confidences.max() <= 1
    assert confidences[right].mean() > confidences[~right].mean()


def test_one_utterance_a_speaker(run, distorted, tmp_path):
    data = copy_of(distorted, tmp_path / "data")
    write_table(data / "utt2spk", {key: key for key in matrices(DATA / "feats.ark")})
    (data / "spk2utt").unlink(missing_ok=True)
    run("decode", GRAPH, data, MODEL, tmp_path / "before")
    run(*ADAPT, "--passes=1", data, MODEL, tmp_path / "after")
    assert errors(tmp_path / "after") < errors(tmp_path / "before")


def test_a_speaker_with_no_speech_is_decoded_and_named(run, tmp_path):
    entries = {key: raw for key, raw in matrices(DATA / "feats.ark").items() if key < "carib-3"}
    data = data_of(tmp_path / "data", entries | {"us-1": entries["carib-1"][:8]})
    said = run(*ADAPT, "--pool=false", data, MODEL, tmp_path / "out").err
    assert "us is not adapted to: too little speech" in said
    assert "other speakers" not in said
    assert len((tmp_path / "out/text").read_text().splitlines()) == 3


def test_its_options_warn_without_adapt(run, tmp_path):
    data = data_of(tmp_path / "data", {"us-1": matrices(DATA / "feats.ark")["us-1"]})
    said = run("decode", "--pool=false", "--accent=us", GRAPH, data, MODEL, tmp_path / "out").err
    assert "--pool has no effect without --adapt true" in said
    assert "--accent has no effect without --adapt true" in said


def test_a_prior_from_recordings_alone_fits_their_speakers(run, distorted, tmp_path):
    data, prior = copy_of(distorted, tmp_path / "data"), tmp_path / "prior"
    (data / "text").unlink()
    run("train-prior", "--graph", GRAPH, "--rounds=2", data, GOLDEN / "lang", MODEL, prior)
    said = run(*ADAPT, "--passes=1", "--prior", prior, distorted, MODEL, tmp_path / "out").err
    assert "3 speakers given prior all" in said
    assert "transcripts were adapted on" not in said
