"""Systems with speaker-adaptive training, on one that the tests make."""

import json

import numpy as np
import pytest

from kaldi_mel.formats.archive import entry_bytes
from kaldi_mel.formats.bundle import Bundle
from kaldi_mel.formats.matrix import matrix_bytes
from kaldi_mel.formats.mdl import gmms_bytes
from kaldi_mel.system.system import read_system
from tests.builders import (
    LANG,
    SMALL,
    copy_of,
    matrices,
    model_at,
    summary,
    utterances,
    write_archive,
    write_data,
)
from tests.paths import MODEL
from tests.recipes.support import table
from tests.sat import PLANTED, write_sat_system

GRAPH = SMALL / "graph"


@pytest.fixture(scope="module")
def sat(tmp_path_factory):
    return write_sat_system(tmp_path_factory.mktemp("sat") / "model")


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_data(tmp_path_factory.mktemp("us"), utterances("us-1", "us-2", "us-3", "us-4"))


def assert_near_planted(file):
    """Little speech leaves the matrix noisy, but the offsets must be the planted ones."""
    assert np.corrcoef(matrices(file)["us"][:, -1], PLANTED[:, -1])[0, 1] > 0.7


def test_adapting_finds_the_transform_and_moves_both_models(run, data, sat, tmp_path):
    run("adapt", "--passes=1", data, LANG, sat, out := tmp_path / "out")
    row = summary(out)["us"]
    assert float(row["log_likelihood_after"]) > float(row["log_likelihood_before"])
    assert_near_planted(out / "trans.ark")
    for name in ("final.mdl", "final.alimdl"):
        assert (out / "spk/us" / name).read_bytes() != (sat / name).read_bytes()
    run("decode", GRAPH, data, out, out / "decode")
    assert table(out / "decode/text") == table(data / "text")


def test_given_transforms_are_used_as_they_are(run, data, sat, tmp_path):
    write_archive(tmp_path / "given/trans.1", {"us": PLANTED})
    given = ("--transform-dir", tmp_path / "given")
    run("adapt", "--method=map", *given, data, LANG, sat, tmp_path / "out")
    run("align", data, LANG, tmp_path / "out", tmp_path / "ali")
    for file in ("out/trans.ark", "ali/trans.1"):
        np.testing.assert_allclose(matrices(tmp_path / file)["us"], PLANTED, atol=1e-6)


def test_the_right_transform_gives_the_words_of_the_model_behind_it(run, data, sat, tmp_path):
    write_archive(tmp_path / "given/trans.1", {"us": PLANTED})
    run("decode", GRAPH, data, MODEL, tmp_path / "source")
    run("decode", GRAPH, data, sat, tmp_path / "independent")
    run("decode", "--transform-dir", tmp_path / "given", GRAPH, data, sat, tmp_path / "sat")
    timed = [
        [line.split()[:5] for line in (tmp_path / name / "words.ctm").read_text().splitlines()]
        for name in ("source", "independent", "sat")
    ]
    assert timed[0] == timed[1] == timed[2]


def test_without_a_transform_the_archive_holds_the_independent_model(run, data, sat, tmp_path):
    run("adapt", "--max-utts=0", data, LANG, sat, tmp_path / "out")
    run("export", "--format=ark", tmp_path / "out", tmp_path / "gmms.ark")
    independent = gmms_bytes(model_at(sat / "final.alimdl").gmms)
    assert (tmp_path / "gmms.ark").read_bytes() == entry_bytes("us", independent)


def test_the_transform_is_found_without_transcripts(run, data, sat, tmp_path):
    prior, out, adapted = tmp_path / "prior", tmp_path / "out", tmp_path / "adapted"
    run("train-prior", "--graph", GRAPH, "--rounds=1", data, LANG, sat, prior)
    run("decode", "--adapt=true", "--passes=1", "--prior", prior, GRAPH, data, sat, out)
    plain = run("decode", GRAPH, data, sat, tmp_path / "plain").out
    assert float((out / "wer").read_text().split()[1]) <= float(plain.split()[1])
    run("adapt", "--graph", GRAPH, "--passes=2", data, LANG, sat, adapted)
    for folder in (out, adapted):
        assert_near_planted(folder / "trans.1")
    assert abs(json.loads((adapted / "spk/us/record.json").read_text())["frequency_warp"]) < 0.1


@pytest.mark.parametrize(
    "options",
    [("--max-utts=0", "--max-gaussians=600"), ("--method=mel+mllr", "--bias-tolerance=0")],
)
def test_a_smaller_models_gaussians_pair_with_its_alignment_models(
    run, data, sat, tmp_path, options
):
    """Kaldi's fMLLR steps carry Gaussian posteriors from one to the other."""
    run("adapt", *options, "--compact=true", data, LANG, sat, tmp_path / "out")
    for folder in (tmp_path / "out/spk/us", tmp_path / "out/spk/us/compact"):
        final, other = (model_at(folder / name).gmms for name in ("final.mdl", "final.alimdl"))
        assert len(final.weights) != len(model_at(sat / "final.mdl").gmms.weights)
        np.testing.assert_array_equal(final.sizes, other.sizes)
        moved = other.means @ PLANTED[:, :-1].T + PLANTED[:, -1]
        nearest = [
            ((final.means[low:high, None] - moved[low:high]) ** 2).sum(axis=2).argmin(axis=1)
            == np.arange(high - low)
            for low, high in zip(final.offsets[:-1], final.offsets[1:], strict=True)
            if high - low > 1
        ]
        assert np.concatenate(nearest).mean() > 0.7  # by chance, a fifth


def test_it_goes_to_mfa_and_comes_back_as_a_directory_for_kaldis_steps(run, data, sat, tmp_path):
    # MFA splices three frames each side.
    narrow = copy_of(sat, tmp_path / "narrow")
    matrix = read_system(sat).features.matrix[:, 13:-14]
    (narrow / "final.mat").write_bytes(b"\0B" + matrix_bytes(matrix))
    (narrow / "splice_opts").write_text("--left-context=3 --right-context=3\n")
    run("adapt", "--max-utts=0", data, LANG, narrow, tmp_path / "none")
    run("export", "--format=mfa", tmp_path / "none", first := tmp_path / "first.zip")
    run("adapt", "--passes=1", data, LANG, first, tmp_path / "out")
    run("export", "--format=mfa", tmp_path / "out", second := tmp_path / "second.zip")
    before, after = Bundle(first), Bundle(second)
    assert before.names() == after.names()
    changed = {name for name in before.names() if before.read(name) != after.read(name)}
    assert changed == {"final.mdl", "final.alimdl"}

    folder = tmp_path / "out/spk/us"
    for name in ("meta.json", "lda.mat"):  # which the steps do not read
        (folder / name).unlink()
    np.testing.assert_array_equal(read_system(folder).features.matrix[:, :-1], matrix)
