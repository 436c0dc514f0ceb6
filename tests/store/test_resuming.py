"""A resumed run keeps only what is still as it was written."""

import os
from pathlib import Path

import pytest

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import write_file
from kaldi_mel.store.ledger import LEDGER, seal
from kaldi_mel.store.output import open_output


def opened(out):
    return open_output(out, "adapt", [], [], "same")


def finish(output, *speakers):
    for speaker in speakers:
        write_file(output.staged / "spk" / speaker / "final.mdl", "whole")
        seal(output.staged / "spk" / speaker)


@pytest.mark.parametrize("name", ["spk/anna/final.mdl", "summary.tsv"])
def test_a_damaged_result_is_named(name, tmp_path):
    with opened(tmp_path) as output:
        finish(output, "anna")
        write_file(output.staged / "summary.tsv", "whole")
        output.publish(signature="same")
    with opened(tmp_path) as output:
        assert output.is_current
    (tmp_path / name).write_text("whale")
    with pytest.raises(KaldiMelError, match=f"{Path(name).name}: expected the"), opened(tmp_path):
        pass


@pytest.mark.parametrize(
    ("name", "left"), [("final.mdl", "wh"), ("final.mdl", None), (LEDGER, "{")]
)
def test_a_stopped_runs_damaged_speaker_is_redone(name, left, tmp_path):
    with opened(tmp_path) as output:
        finish(output, "anna", "ben")
    damaged = output.staged / "spk" / "anna" / name
    damaged.write_text(left) if left else damaged.unlink()
    with opened(tmp_path) as output:
        assert output.finished("ben")
        assert not output.finished("anna")


def test_a_users_file_in_another_case_is_not_ours(tmp_path):
    with open_output(tmp_path, "align", [], []) as output:
        write_file(output.staged / "Anna" / "a", "ours")
        output.publish()
    if (tmp_path / "anna").exists():
        pytest.skip("needs a disk that tells letter case")
    (tmp_path / "anna").mkdir()
    os.link(tmp_path / "Anna" / "a", tmp_path / "anna" / "a")
    with (
        pytest.raises(KaldiMelError, match="someone else's"),
        open_output(tmp_path, "align", ["*/a"], []),
    ):
        pass


def test_a_folder_that_only_changes_its_case_is_renamed(tmp_path):
    for name in ("Anna", "anna", "ANNA"):
        with open_output(tmp_path, "align", ["grids/*/a"], []) as output:
            write_file(output.staged / "grids" / name / "a", name)
            output.publish()
        assert os.listdir(tmp_path / "grids") == [name]
        assert (tmp_path / "grids" / name / "a").read_text() == name
