"""Each command has a function, which returns what the command prints."""

import pytest

import kaldi_mel
from kaldi_mel.commands import COMMANDS
from tests.paths import GOLDEN, MODEL

INPUTS = (GOLDEN / "data", GOLDEN / "lang", MODEL)


def test_every_command_has_a_function():
    names = {name.replace("-", "_") for name in COMMANDS} - {"adapt"} | {"adapt_speakers"}
    assert names <= set(kaldi_mel.__all__)
    assert all(callable(getattr(kaldi_mel, name)) for name in names)


def test_check_counts_or_raises(tmp_path):
    assert kaldi_mel.check(*INPUTS) == kaldi_mel.Checked(3, 12, {}, ())
    (tmp_path / "other.dict").write_text("zzz Z\n")
    with pytest.raises(kaldi_mel.KaldiMelError, match="unknown words"):
        kaldi_mel.check(GOLDEN / "data", tmp_path / "other.dict", MODEL)


def test_an_alignment_is_compared_with_itself(tmp_path):
    assert kaldi_mel.align(*INPUTS, tmp_path / "ali").corrections is None
    rows = kaldi_mel.compare(tmp_path / "ali/textgrids", tmp_path / "ali")
    assert [(row["tier"], row["mean_ms"]) for row in rows[:2]] == [("phones", 0), ("words", 0)]


def test_a_classifier_decides_each_of_its_tokens(tmp_path):
    [counts] = kaldi_mel.train_classifier(*INPUTS, tmp_path / "model", phones="S,N")
    rows = kaldi_mel.classify(tmp_path / "model", *INPUTS, tmp_path / "out")
    assert set(counts) == {"S", "N"}
    assert len(rows) == sum(counts.values())
    assert sum(row["label"] == row["decision"] for row in rows) > 0.9 * len(rows)


def test_accents_come_best_first(tmp_path):
    kaldi_mel.train_prior(*INPUTS, tmp_path / "prior", rounds=1)
    found = kaldi_mel.detect_accent(*INPUTS, prior=tmp_path / "prior")
    assert set(found) == {"carib", "scot", "us"}
    assert set(found["scot"]) == {"all", "native"}
    assert list(found["scot"].values()) == sorted(found["scot"].values(), reverse=True)


def test_info_and_copy_steps(tmp_path):
    assert kaldi_mel.info(MODEL)[0]["layout"] == "Kaldi"
    copies = kaldi_mel.copy_steps(tmp_path)
    assert tmp_path / "steps/mel_align.sh" in copies
    assert all(copy.is_file() for copy in copies)
