"""A Kaldi model in MFA's form."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from kaldi_mel.adapt.speech import Source
from kaldi_mel.corpus.data import read_data
from kaldi_mel.corpus.loading import SpeakerFeatures
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.matrix import matrix_bytes
from kaldi_mel.formats.textgrid import read_textgrid
from kaldi_mel.model.arrays import affine
from kaldi_mel.model.profile import Profile
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.speaker.loop import Adapted
from kaldi_mel.speaker.mfa_layout import mfa_files
from kaldi_mel.speaker.mfa_model import mfa_zip
from kaldi_mel.system.system import read_system
from tests.paths import GOLDEN, MODEL
from tests.recipes.support import shell, table
from tests.speakers import small_source

RANDOM = np.random.default_rng(0)
LDA = {
    "splice_opts": "--left-context=2 --right-context=1",
    "final.mat": b"\0B" + matrix_bytes(RANDOM.normal(0, 0.3, (39, 52))),
}


def variant(folder, files):
    shutil.copytree(MODEL, folder)
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_system(folder)


def frames(system):
    data = read_data(GOLDEN / "data")
    return SpeakerFeatures(data, data.speakers[0], system.features)(data.speakers[0].utterances[0])


def exported(system, transform, file):
    source = Source(system.model.gmms, small_source().hierarchy)
    file.write_bytes(mfa_zip(system, Adapted(source, Profile(feature_transform=transform)), "m"))
    return read_system(file)


@pytest.mark.parametrize("files", [{}, LDA, {"delta_opts": "--delta-window=1"}], ids=len)
def test_the_export_has_the_models_features_and_phones(files, tmp_path):
    kaldi = variant(tmp_path / "model", files)
    mfa = exported(kaldi, None, tmp_path / "m.zip")
    np.testing.assert_allclose(frames(mfa), frames(kaldi), atol=1e-4)
    assert mfa.features.front_end.mel == kaldi.features.front_end.mel
    assert mfa.phones == {name: i for name, i in kaldi.phones.items() if name[0] != "#"}
    assert mfa.mfa.silence_phones == ["SIL", "SPN"]


def test_a_transform_goes_into_the_lda_matrix(tmp_path):
    kaldi, transform = variant(tmp_path / "model", LDA), RANDOM.normal(0, 0.3, (39, 40))
    mfa = exported(kaldi, transform, tmp_path / "m.zip")
    np.testing.assert_allclose(frames(mfa), affine(transform, frames(kaldi)), atol=1e-3)


def test_with_deltas_a_transform_goes_into_the_gaussians(system, tmp_path, caplog):
    scales = RANDOM.uniform(0.8, 1.2, 39)
    transform = np.column_stack([np.diag(scales)[::-1], RANDOM.normal(size=39)])
    mfa, x = exported(system, transform, tmp_path / "m.zip"), frames(system)[:20]
    expected = Scorer(system.model.gmms)(affine(transform, x)) + np.log(scales).sum()
    np.testing.assert_allclose(Scorer(mfa.model.gmms)(x), expected, rtol=1e-3)
    assert "folded" in caplog.text


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"cmvn_opts": "--norm-vars=true"}, "cmvn_opts"),
        ({"mfcc.conf": "--sample-frequency=8000"}, "16000, found 8000"),
        ({"mfcc.conf": "--window-type=hamming"}, "--window-type=povey, found hamming"),
        ({"mfcc.conf": "--num-ceps=10", "pitch.conf": ""}, "CMVN"),
        ({"delta_opts": "--delta-window=3"}, "over 13 frames"),
    ],
)
def test_a_model_that_mfa_cannot_run_is_refused(files, message, tmp_path):
    with pytest.raises(KaldiMelError, match=message):
        mfa_files(variant(tmp_path / "model", files))


def test_pitch_that_cmvn_skips_is_exported(tmp_path):
    files = {"mfcc.conf": "--num-ceps=10", "pitch.conf": "", "cmvn_opts": "--skip-dims=10:11:12"}
    kaldi = variant(tmp_path / "model", files)
    front = exported(kaldi, None, tmp_path / "m.zip").features.front_end
    assert replace(front, origin="") == replace(kaldi.features.front_end, origin="")


@pytest.mark.skipif(
    not shutil.which("mfa"), reason="the Montreal Forced Aligner is not on the PATH"
)
def test_mfa_aligns_with_an_accent_from_a_kaldi_model_as_we_do(run, tmp_path, monkeypatch):
    (tmp_path / "corpus/anna").mkdir(parents=True)
    texts = {key: text for key, text in table(GOLDEN / "data/text").items() if key.startswith("us")}
    for key, text in texts.items():
        shutil.copy(GOLDEN / "wav" / f"{key}.wav", tmp_path / "corpus/anna")
        (tmp_path / f"corpus/anna/{key}.lab").write_text(text)
    inputs = (tmp_path / "corpus", GOLDEN / "lexicon.txt")
    run("train-prior", *inputs, MODEL, tmp_path / "prior")
    run("export", "--format=mfa", tmp_path / "prior", tmp_path / "accent.zip")
    run("align", *inputs, tmp_path / "accent.zip", tmp_path / "ours")
    monkeypatch.setenv("MFA_ROOT_DIR", str(tmp_path / "mfa"))
    shell("mfa", "align", *inputs, "accent.zip", "theirs", "--clean", "--no_use_mp", cwd=tmp_path)
    rows = [line.split() for line in (tmp_path / "ours/words.ctm").read_text().splitlines()]
    ours = [float(row[2]) for key in texts for row in rows if row[0] == key]
    grids = (read_textgrid(tmp_path / f"theirs/anna/{key}.TextGrid") for key in texts)
    theirs = [start for grid in grids for start, _, _ in grid["words"]]
    assert np.mean(np.abs(np.subtract(ours, theirs)) < 0.005) > 0.9
