"""Every method, on unusual models and on speakers who say next to nothing."""

import subprocess

import numpy as np
import pytest

from kaldi_mel.adapt.methods import METHODS
from kaldi_mel.cli.main import main
from kaldi_mel.features.mfcc import MfccSpec, compute_mfcc
from kaldi_mel.formats.mdl import parse_model
from tests.builders import (
    LANG,
    model_at,
    summary,
    utterances,
    write_data,
    write_system,
)
from tests.paths import needs_kaldi

# All of them have unseen states: the golden speech lacks some phones.
SHAPES = {
    "one state, single Gaussians, no final.occs": {"states": 1, "sizes": (1,), "occs": False},
    "five states, unequal mixtures, left context": {"states": 5, "sizes": (1, 7, 2), "width": 2, "centre": 1},
    "zero weights, five phones of context": {"zero_weights": True, "sizes": (3, 1), "width": 5, "centre": 2},
    "tuples, right context": {"states": 1, "tuples": True, "width": 2, "centre": 0},
}  # fmt: skip


def prepared(path, model):
    """Options that give a hierarchy and a prior for the model."""
    others = write_data(path / "others", utterances("scot-1", "scot-2", "carib-3", "carib-4"))
    hierarchy = f"--hierarchy={path}/hierarchy"
    for words in (
        ["prepare", "--data", others, "--em-iterations=1", LANG, model, path / "hierarchy"],
        ["train-prior", hierarchy, others, LANG, model, path / "prior"],
    ):
        assert main(list(map(str, words))) == 0
    return [hierarchy, f"--prior={path}/prior", "--accent=all"]


@pytest.fixture(scope="module", params=SHAPES)
def odd(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("odd")
    model = write_system(path / "model", **SHAPES[request.param])
    return model, prepared(path, model)


def assert_sound(folder):
    """Reading a model checks that it is finite, with positive variances."""
    for file in folder.rglob("*.mdl"):
        gmms = parse_model(file.read_bytes(), str(file)).gmms
        assert np.all(np.add.reduceat(gmms.weights, gmms.offsets[:-1]) > 0.999)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("method", METHODS)
def test_an_odd_model_is_adapted(method, odd, adapt, data, tmp_path):
    model, options = odd
    options = (
        options if METHODS[method].needs_prior or method in ("auto", "multiscale") else options[:1]
    )
    adapt(data, f"--method={method}", f"--compact={METHODS[method].cuts}", *options, model=model)
    row = summary(tmp_path / "out")["us"]
    assert row["utterances"] == "3"
    before, after = float(row["log_likelihood_before"]), float(row["log_likelihood_after"])
    assert after > before or method in ("mel", "pmel")  # these two may find nothing to cut
    assert abs(after - before) < 100
    assert_sound(tmp_path / "out" / "spk")


def test_an_odd_model_decodes_what_it_was_adapted_on(odd, adapt, run, data, tmp_path):
    adapt(data, model=odd[0])
    run("mkgraph", LANG, odd[0], tmp_path / "graph")
    line = run(
        "decode",
        "--acoustic-scale=0.3",
        "--beam=40",
        tmp_path / "graph",
        data,
        tmp_path / "out",
        tmp_path / "decode",
    ).out
    assert float(line.split()[1]) < 25


@needs_kaldi
def test_kaldi_accepts_our_alignments_for_an_odd_model(odd, run, data, tmp_path):
    run("align", data, LANG, odd[0], tmp_path / "ali")
    command = [
        "ali-to-phones",
        "--ctm-output",
        odd[0] / "final.mdl",
        f"ark:gunzip -c {tmp_path}/ali/ali.1.gz|",
        "-",
    ]
    kaldis = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    ours = (tmp_path / "ali" / "phones.ctm").read_text()
    assert [line.split()[:4] for line in ours.splitlines()] == [
        line.split()[:4] for line in kaldis.splitlines()
    ]


def degenerate_speakers():
    _, text, frames = utterances("us-4")["us-4"]
    random = np.random.default_rng(0)
    return {
        "brief-1": ("brief", "A", frames[:20]),
        "silent-1": ("silent", "!SIL", np.tile(frames[-8:], (60, 1))),
        "vowel-1": (
            "vowel",
            "A " * 40,
            np.tile(frames[28:38], (60, 1)) + random.normal(0, 0.1, (600, 13)),
        ),
        "muted-1": ("muted", text, np.zeros((600, 13))),
        "stuck-1": ("stuck", text, np.tile(frames[40:42], (300, 1))),
    }


@pytest.fixture(scope="module")
def mono_options(mono, tmp_path_factory):
    return prepared(tmp_path_factory.mktemp("degenerate"), mono)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("method", METHODS)
def test_a_degenerate_speaker_keeps_the_source_model(method, adapt, mono, mono_options, tmp_path):
    data = write_data(tmp_path / "data", degenerate_speakers())
    with_prior = METHODS[method].needs_prior
    lines = adapt(
        data, f"--method={method}", *mono_options[: None if with_prior else 1]
    ).out.splitlines()
    rows = summary(tmp_path / "out")
    assert (
        [line.split()[0] for line in lines]
        == list(rows)
        == ["brief", "muted", "silent", "stuck", "vowel"]
    )
    assert_sound(tmp_path / "out" / "spk")
    for name, row in rows.items():
        assert row["utterances"] == "1" or "no speech" in row["skipped_utterances"]
        assert ("source model kept" in row["back_offs"]) or (
            with_prior and "prior alone" in row["back_offs"]
        ), name
        if not with_prior:
            ours = parse_model(
                (tmp_path / "out" / row["directory"] / "final.mdl").read_bytes(), name
            )
            assert np.array_equal(ours.gmms.means, model_at(mono / "final.mdl").gmms.means)


def test_a_silent_recording_with_a_transcript_is_not_adapted_on(adapt, run, models, mono, tmp_path):
    noise = np.random.default_rng(0).normal(0, 30, 48000)
    room = ("us", utterances()["us-4"][1], compute_mfcc(noise, MfccSpec(use_energy=False)))
    data = write_data(tmp_path / "data", {"room": room})
    assert "source model kept (no speech)" in adapt(data).out
    assert models() == {"us": (mono / "final.mdl").read_bytes()}
    assert "skipped room: no speech" in run("check", data, LANG, mono).out
    assert "microphone" in run("train-prior", data, LANG, mono, tmp_path / "prior", fails=True).err
