import shutil
import subprocess

import numpy as np
import pytest
import soundfile

from kaldi_mel.corpus.data import read_data
from kaldi_mel.corpus.loading import SpeakerFeatures
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.features.mfcc import compute_mfcc, mfcc_spec
from kaldi_mel.formats.audio import read_audio
from kaldi_mel.formats.matrix import matrix_bytes
from kaldi_mel.formats.text import parse_options
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.system.system import read_system
from tests.builders import SMALL, matrices, write_system, write_table
from tests.paths import GOLDEN, needs_kaldi

MFCCS, WAV = matrices(GOLDEN / "data" / "feats.ark"), GOLDEN / "wav" / "us-1.wav"


def loaded(path, spec, *, raw=False):
    data, found = read_data(path), {}
    for speaker in data.speakers:
        features = SpeakerFeatures(data, speaker, spec)
        found |= {u.key: features.raw(u) if raw else features(u) for u in speaker.utterances}
    return found


def assert_close(found, expected, tolerance):
    assert found.keys() == expected.keys()
    for key, matrix in expected.items():
        np.testing.assert_allclose(found[key], matrix, atol=tolerance, rtol=0)


@pytest.mark.parametrize(
    ("missing", "tolerance"),
    [
        ((), 1e-4),
        (("cmvn.scp",), 1e-4),
        (("spk2utt",), 1e-4),
        (("utt2spk",), 1e-4),
        (("feats.scp", "cmvn.scp"), 5e-3),
    ],
    ids=str,
)
def test_features_equal_kaldis_whatever_must_be_derived(
    missing, tolerance, system, tmp_path, monkeypatch
):
    shutil.copytree(GOLDEN / "data", tmp_path / "copy", ignore=shutil.ignore_patterns(*missing))
    monkeypatch.chdir(GOLDEN)
    assert_close(
        loaded(tmp_path / "copy", system.features), matrices(SMALL / "deltas.ark"), tolerance
    )


def test_log_likelihoods_equal_kaldis(system):
    ((key, kaldis),) = matrices(SMALL / "loglikes.ark").items()
    ours = Scorer(system.model.gmms)(loaded(GOLDEN / "data", system.features)[key])
    np.testing.assert_allclose(ours, kaldis, rtol=1e-5, atol=1e-3)


def test_every_kind_of_wav_scp_entry(system, tmp_path):
    path = shutil.copy(WAV, tmp_path / "anna's take:2")
    (tmp_path / "wav.ark").write_bytes(b"a " + WAV.read_bytes() + b"b RIFF")
    entries = {
        "plain": path,
        "quoted": f'"{path}"',
        "piped": f'cat "{path}" |',
        "archived": f"{tmp_path}/wav.ark:2",
    }
    write_table(tmp_path / "wav.scp", entries)
    write_table(tmp_path / "utt2spk", dict.fromkeys(entries, "anna"))
    found = loaded(tmp_path, system.features, raw=True)
    assert_close(found, dict.fromkeys(entries, MFCCS["us-1"]), 5e-3)


def test_segments_pick_a_span_and_a_channel(system, tmp_path):
    speech = soundfile.read(WAV, dtype="int16")[0]
    tape = np.pad(speech, (8000, 0))
    soundfile.write(tmp_path / "tape.wav", np.column_stack([tape[::-1], tape]), 16000)
    write_table(tmp_path / "wav.scp", {"tape": tmp_path / "tape.wav"})
    write_table(tmp_path / "segments", {"a": "tape 0.5 -1 1"})
    write_table(tmp_path / "utt2spk", {"a": "anna"})
    assert_close(loaded(tmp_path, system.features, raw=True), {"a": MFCCS["us-1"]}, 5e-3)


@needs_kaldi
@pytest.mark.parametrize(
    "options",
    [
        "--use-energy=true --num-ceps=20 --num-mel-bins=40 --high-freq=-400 --snip-edges=false",
        "--window-type=hamming --htk-compat=true --raw-energy=false --frame-shift=15 --cepstral-lifter=0",
    ],
)
def test_mfcc_options_mean_what_they_do_in_kaldi(options, tmp_path):
    spec = mfcc_spec(parse_options(f"--dither=0 {options}", "conf"), "conf")
    (tmp_path / "conf").write_text(spec.as_text())
    scp = write_table(tmp_path / "wav.scp", {"a": WAV})
    command = [
        "compute-mfcc-feats",
        f"--config={tmp_path}/conf",
        f"scp:{scp}",
        f"ark:{tmp_path}/ark",
    ]
    subprocess.run(command, check=True, capture_output=True)
    ours = compute_mfcc(read_audio(WAV, "", 16000), spec)
    assert_close({"a": ours}, matrices(tmp_path / "ark"), 1e-2)


@needs_kaldi
@pytest.mark.parametrize(
    ("cmvn", "columns"),
    [("--norm-vars=true", 52), ("--norm-means=false", 53), ("--skip-dims=0:3", 52)],
)
def test_splicing_and_lda_equal_kaldis(cmvn, columns, tmp_path):
    model, splice = write_system(tmp_path / "model"), "--left-context=2 --right-context=1"
    lda = np.random.default_rng(0).normal(0, 0.1, (39, columns))
    (model / "final.mat").write_bytes(b"\0B" + matrix_bytes(lda))
    (model / "cmvn_opts").write_text(cmvn)
    (model / "splice_opts").write_text(splice)
    pipeline = (
        f"apply-cmvn {cmvn} --utt2spk=ark:data/utt2spk scp:data/cmvn.scp scp:data/feats.scp ark:- | "
        f"splice-feats {splice} ark:- ark:- | transform-feats {model}/final.mat ark:- ark:{tmp_path}/ark"
    )
    subprocess.run(pipeline, shell=True, check=True, capture_output=True, cwd=GOLDEN)
    assert_close(
        loaded(GOLDEN / "data", read_system(model).features), matrices(tmp_path / "ark"), 1e-3
    )


@pytest.mark.parametrize(
    "options",
    ["--num-ceps=40", "--high-freq=9000", "--window-type=kaiser", "--num-mel-bins=128 --frame-length=2",
     "--frame-length=25.0625 --round-to-power-of-two=false"],
)  # fmt: skip
def test_options_that_the_library_cannot_use_are_refused(options):
    with pytest.raises(KaldiMelError, match=r"mfcc\.conf"):
        compute_mfcc(np.ones(999), mfcc_spec(parse_options(options, "mfcc.conf"), "mfcc.conf"))
