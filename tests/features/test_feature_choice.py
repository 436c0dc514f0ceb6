"""Which raw features a model gets, from what it and the data say."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from kaldi_mel.corpus.data import read_data
from kaldi_mel.corpus.loading import SpeakerFeatures
from kaldi_mel.errors import KaldiMelError, UnusableUtteranceError
from kaldi_mel.features.mfcc import MfccSpec, compute_mfcc, dct_matrix
from kaldi_mel.formats.audio import read_audio
from kaldi_mel.formats.mdl import model_bytes
from kaldi_mel.model.gmm import single_gaussians
from kaldi_mel.run.model import read_model
from tests.builders import SMALL, matrices, write_table
from tests.paths import GOLDEN, MODEL

MFCC, WAV = "--use-energy=false\n--dither=0\n", GOLDEN / "wav" / "us-1.wav"
FBANK = "--num-mel-bins=13\n--dither=0\n"


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


@pytest.fixture
def recipe(tmp_path, system):
    """Reads a model of some `kind` in a recipe with these files, for one recording."""
    model, data = tmp_path / "exp" / "tri1", tmp_path / "data" / "test"
    shutil.copytree(MODEL, model, ignore=shutil.ignore_patterns("mfcc.conf"))
    data.mkdir(parents=True)
    write_table(data / "wav.scp", {"us-1": WAV})
    write_table(data / "utt2spk", {"us-1": "us"})
    statics = {
        "mfcc": np.eye(13),
        "plp": np.eye(13) / 20,
        "fbank": dct_matrix(13, 13).T / MfccSpec().lifter,
    }

    def read(files, kind="mfcc", *, feats=False, config=None):
        write(tmp_path, files)
        if kind != "mfcc":
            means, variances = system.model.gmms.moments
            change = np.kron(np.eye(3), statics[kind]).T
            gmms = single_gaussians(means @ change, variances @ change**2)
            (model / "final.mdl").write_bytes(model_bytes(replace(system.model, gmms=gmms)))
        if feats:
            key, entry = next(
                line.split()
                for line in (GOLDEN / "data/feats.scp").read_text().splitlines()
                if line.startswith("us-1")
            )
            write_table(data / "feats.scp", {key: GOLDEN / entry})
        return read_model(model, str(tmp_path / config) if config else "", read_data(data)).system

    return read


def speaker_features(system, root):
    data = read_data(root / "data" / "test")
    (speaker,) = data.speakers
    return SpeakerFeatures(data, speaker, system.features), speaker.utterances[0]


ALL_KINDS = {"conf/mfcc.conf": MFCC, "conf/plp.conf": "", "conf/fbank.conf": FBANK}


@pytest.mark.parametrize("kind", ["mfcc", "fbank", "plp"])
def test_the_variances_choose_among_a_recipes_files(recipe, kind, caplog):
    system = recipe(ALL_KINDS, kind, feats=kind == "plp")
    assert [name for name in system.side_files() if name.endswith(".conf")] == [f"{kind}.conf"]
    assert not caplog.text


@pytest.mark.parametrize(
    "files", [ALL_KINDS, {"conf/mfcc.conf": MFCC}, {}, {"data/test/conf/mfcc.conf": MFCC}], ids=len
)
def test_audio_is_never_turned_into_mfccs_for_plps(recipe, files):
    with pytest.raises(KaldiMelError, match=r"(?s)PLP.*feats\.scp"):
        recipe(files, "plp")
    assert "mfcc.conf" not in recipe(files, "plp", feats=True).side_files()


def test_a_doubt_that_cannot_be_settled_gets_a_warning(recipe, caplog):
    system = recipe({**ALL_KINDS, "exp/tri1/cmvn_opts": "--norm-vars=true"})
    assert system.features.front_end.mel.kind == "mfcc"
    assert "plp.conf fits" in caplog.text


def test_options_that_are_given_count_whatever_the_variances(recipe, caplog):
    system = recipe({"mine": MFCC}, "plp", config="mine")
    assert system.features.front_end.mel == MfccSpec(use_energy=False, dither=0)
    assert "variances are unlike" in caplog.text


def test_the_nearest_statement_counts(recipe, caplog, tmp_path):
    log = "# gmm-acc-stats-ali 1.mdl 'ark:apply-cmvn scp:data/train/split4/1/feats.scp ark:- |'"
    places = ["conf", "data/test/conf", "data/train/conf", "exp/tri1/conf", "exp/tri1"]
    for low, place in enumerate(places, 21):
        files = {f"{place}/mfcc.conf": f"{MFCC}--low-freq={low}", "exp/tri1/log/acc.1.1.log": log}
        system = recipe(files)
        assert system.features.front_end.mel.low_freq == low
        assert tmp_path / place / "mfcc.conf" in system.input_files
        assert ("--low-freq is 22.0" in caplog.text) == (low > 22)
    assert tmp_path / "conf/mfcc.conf" not in system.input_files


def test_the_datas_options_for_another_model_are_passed_over(recipe, caplog):
    hires = "--num-ceps=40\n--num-mel-bins=40"
    system = recipe({"conf/mfcc.conf": MFCC, "data/test/conf/mfcc.conf": hires})
    assert system.features.front_end.dim == 13
    assert "--num-ceps is 40 against 13" in caplog.text


@pytest.mark.parametrize(
    ("files", "feats", "seconds", "warns"),
    [
        ({"data/test/frame_shift": "0.02"}, True, 0.02, False),
        ({"data/test/frame_shift": "0.02"}, False, 0.02, True),
        ({"data/test/conf/mfcc.conf": "--frame-shift=15"}, True, 0.015, False),
        ({"data/test/conf/mfcc.conf": "--frame-shift=12.5", "data/test/frame_shift": "0.012"}, True, 0.0125, False),
        ({"data/test/frame_shift": "0.03", "exp/tri1/mfcc.conf": MFCC}, True, 0.03, True),
        ({"data/test/frame_shift": "0.03", "exp/tri1/mfcc.conf": MFCC}, False, 0.01, True),
        ({"data/test/frame_shift": "0.01", "exp/tri1/mfcc.conf": MFCC}, True, 0.01, False),
    ],
)  # fmt: skip
def test_the_frame_shift_is_that_of_the_frames(recipe, files, feats, seconds, warns, caplog):
    assert recipe(files, feats=feats).features.frame_seconds == seconds
    assert bool(caplog.text) == warns


def test_pitch_is_added_where_the_model_has_room_for_it(recipe, tmp_path):
    assert recipe({"conf/mfcc.conf": MFCC, "conf/pitch.conf": ""}).features.front_end.pitch is None
    system = recipe({"conf/mfcc.conf": "--num-ceps=10", "conf/pitch.conf": "--max-f0=500"})
    features, utterance = speaker_features(system, tmp_path)
    assert features.raw(utterance).shape[1] == 13
    write(
        tmp_path / "exp/tri1", {n: c.decode() for n, c in system.features.front_end.files().items()}
    )
    shutil.rmtree(tmp_path / "conf")
    assert recipe({}).features.front_end.pitch.tracking.max_f0 == 500
    (tmp_path / "exp/tri1/pitch.conf").unlink()
    with pytest.raises(KaldiMelError, match=r"(?s)pitch\.conf.*feats\.scp"):
        recipe({})


@pytest.mark.parametrize(
    "files",
    [
        {"data/test/spk2warp": "us 0.9"},
        {"data/test/utt2warp": "us-1 0.9"},
        {"conf/mfcc.conf": MFCC + "--vtln-warp=0.9"},
        {"conf/mfcc.conf": MFCC + "--vtln-map=ark:warps\n--utt2spk=ark:x", "warps": "us 0.9"},
    ],
    ids=["spk2warp", "utt2warp", "option", "map"],
)
def test_vtln_warps_count(recipe, files, tmp_path):
    features, utterance = speaker_features(recipe({"conf/mfcc.conf": MFCC, **files}), tmp_path)
    samples, spec = read_audio(WAV, "", 16000), MfccSpec(use_energy=False, dither=0)
    assert np.abs(features.raw(utterance) - compute_mfcc(samples, spec)).mean() > 1
    expected = compute_mfcc(samples, replace(spec, vtln_warp=0.9))
    np.testing.assert_allclose(features.raw(utterance), expected, atol=1e-4)


def test_a_missing_or_absurd_warp_is_named(recipe, tmp_path):
    features, utterance = speaker_features(recipe({"data/test/spk2warp": "other 1"}), tmp_path)
    with pytest.raises(UnusableUtteranceError, match="missing from spk2warp"):
        features.raw(utterance)
    with pytest.raises(KaldiMelError, match="spk2warp: key us"):
        recipe({"data/test/spk2warp": "us 90"})


def test_truncated_features_lose_their_last_columns(recipe, tmp_path):
    files = {"conf/mfcc.conf": MFCC + "--num-ceps=20", "exp/tri1/delta_opts": "--truncate=13"}
    features, utterance = speaker_features(recipe(files), tmp_path)
    kaldis = matrices(SMALL / "deltas.ark")["us-1"]
    np.testing.assert_allclose(features(utterance)[:, 13:], kaldis[:, 13:], atol=5e-3)
