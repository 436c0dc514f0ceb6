"""MFA's metadata. The expected values are those that MFA 3.3.9 aligns with."""

import json
import shutil
from dataclasses import asdict

import pytest

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.lexicon import read_lang
from kaldi_mel.system.mfa import MfaMeta, Pauses
from kaldi_mel.system.system import read_system
from tests.paths import GOLDEN, MODEL


def front_end(**content):
    return MfaMeta("meta.json", content).front_end


def test_edges_are_snipped_only_if_stated_or_in_version_1():
    assert not front_end(features={}).mel.snip_edges
    assert front_end(features={"snip_edges": True}).mel.snip_edges
    assert front_end(features="mfcc+deltas").mel.snip_edges
    assert not front_end(features={"use_pitch": True}).pitch.tracking.snip_edges


@pytest.mark.parametrize(
    ("version", "features", "added"),
    [
        ("3.0.0", {"use_voicing": False}, {"normalized_log_pitch"}),
        ("3.0.0", {}, {"normalized_log_pitch", "pov_feature"}),
        ("2.0.0rc4", {}, {"normalized_log_pitch", "pov_feature", "delta_pitch"}),
        ("2.1", {"normalize_pitch": False, "use_delta_pitch": True}, {"raw_log_pitch", "pov_feature", "delta_pitch"}),
    ],
)  # fmt: skip
def test_the_pitch_features_follow_the_keys_and_the_version(version, features, added):
    pitch = front_end(version=version, features={"use_pitch": True, **features}).pitch
    assert {name[4:] for name, on in asdict(pitch.processing).items() if on is True} == added
    assert pitch.tracking.max_f0 == 800


def test_pauses():
    stated = {"silence_probability": 0.2, "initial_silence_probability": 0.7}
    stated |= {"final_silence_correction": 2.5, "final_non_silence_correction": 0.1}
    assert MfaMeta("meta.json", stated).pauses == Pauses(0.7, 0.2, 1, 0.1)
    assert MfaMeta("meta.json", {"final_non_silence_correction": 0.1}).pauses == Pauses()
    with pytest.raises(KaldiMelError, match="silence_probability"):
        _ = MfaMeta("meta.json", {"silence_probability": "half"}).pauses


def write_model(folder, meta):
    folder.mkdir(parents=True)
    for name in ("final.mdl", "tree", "phones.txt"):
        shutil.copy(MODEL / name, folder)
    base = {"version": "3.1.0", "optional_silence_phone": "SIL", "oov_phone": "SPN"}
    (folder / "meta.json").write_text(json.dumps(base | meta))


def test_pitch_keeps_its_mean(tmp_path):
    write_model(tmp_path / "m", {"features": {"use_pitch": True, "num_coefficients": 11}})
    system = read_system(tmp_path / "m")
    assert (system.features.skip_dims, system.features.front_end.obstacle) == ((11, 12), "")
    assert not any(name.endswith(".conf") for name in system.side_files())


@pytest.mark.parametrize(
    ("meta", "files", "warning"),
    [
        ({"dictionaries": {"use_g2p": True}}, {}, "grapheme-to-phoneme"),
        ({}, {"g2p/english/model.fst": ""}, "grapheme-to-phoneme"),
        ({"language": "japanese"}, {}, "tokeniser for japanese"),
        ({}, {"acoustic/tokenizer.fst": ""}, "tokeniser"),
        ({"language": "japanese", "tokenization": "simple"}, {}, ""),
        ({"language": "japanese", "version": "2.2"}, {}, ""),
        ({"language": "unknown", "dictionaries": {"use_g2p": False}}, {"acoustic/rules.yaml": "rules: []"}, ""),
    ],
)  # fmt: skip
def test_what_we_cannot_do_gets_a_warning(meta, files, warning, tmp_path, caplog):
    write_model(tmp_path / "acoustic", meta)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    read_lang(GOLDEN / "lexicon.txt", read_system(tmp_path))
    assert len(caplog.records) == bool(warning)
    assert warning in caplog.text
