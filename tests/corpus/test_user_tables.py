import logging

import pytest

from kaldi_mel.corpus.data import read_data


@pytest.fixture
def warned(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("kaldi_mel"), "propagate", True)
    for speaker in ("anna", "ben lee", "007"):
        (tmp_path / speaker).mkdir()
        (tmp_path / speaker / f"{speaker[0]}1.wav").touch()

    def read(name, text):
        (tmp_path / name).write_text(text)
        read_data(tmp_path)
        return caplog.text

    return read


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("spk2accent", "speaker,accent\nanna,scottish", "commas"),
        ("spk2accent", '"Anna";"scottish"', "semicolons"),
        ("spk2accent", "Anna scottish", "letter case"),
        ("spk2accent", "Anna scottish\n007 irish", "letter case"),
        ("spk2accent", "anna: scottish", "colon"),
        ("spk2accent", "ben lee\tscottish", "written as _"),
        ("spk2accent", "7 scottish", "leading zeros"),
        ("spk2accent", "scottish anna", "wrong order"),
        ("spk2accent", "a1 scottish", "keys are utterances"),
        ("spk2accent", "zoe scottish", "other data"),
        ("spk2accent.txt", "anna scottish", "name it spk2accent"),
        ("utt2score", "anna/a1.wav 3", "file names"),
        ("utt2score", "anna 3", "keys are speakers"),
    ],
)
def test_a_table_that_misses_its_keys_is_named_with_the_cause(name, text, cause, warned):
    said = warned(name, text)
    assert name in said
    assert cause in said


def test_a_table_may_hold_more_or_fewer_speakers(warned):
    assert warned("spk2accent", "anna scottish\nzoe irish") == ""
