import os

import numpy as np
import pytest

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.archive import (
    ScpSource,
    alignment_bytes,
    entry_bytes,
    read_alignment,
    read_archive,
)
from kaldi_mel.formats.bundle import Bundle, zip_bytes
from kaldi_mel.formats.files import run_pipe, write_file, writing
from kaldi_mel.formats.stored import load, stored_bytes
from kaldi_mel.model.prior import Prior
from kaldi_mel.model.profile import Profile
from tests.builders import write_archive

MATRIX = np.arange(20.0).reshape(5, 4)


@pytest.mark.parametrize(
    ("suffix", "expected"),
    [
        ("[1:3]", MATRIX[1:4]),
        ("[0:0,1:2]", MATRIX[:1, 1:3]),
        ("[:,3:3]", MATRIX[:, 3:]),
        ("[2:6]", MATRIX[2:]),
    ],
)
def test_ranges_include_both_ends(suffix, expected, tmp_path):
    entry = write_archive(tmp_path / "a b[1]:2.ark", {"key": MATRIX}, double=True)["key"]
    scp, piped = ScpSource(tmp_path / "feats.scp"), f"tail -c +5 '{tmp_path}/a b[1]:2.ark' |"
    assert np.array_equal(scp.matrix("key", entry + suffix), expected)
    assert np.array_equal(scp.matrix("key", piped + suffix), expected)
    for named in (entry, piped):
        assert list(scp.files([named + suffix])) == [tmp_path / "a b[1]:2.ark"]


@pytest.mark.parametrize("suffix", ["[3:1]", "[0:9]", "[0:1,0:4]"])
def test_a_range_outside_the_matrix_is_refused(suffix, tmp_path):
    entry = write_archive(tmp_path / "ark", {"key": MATRIX})["key"]
    with pytest.raises(KaldiMelError, match="expected a range within"):
        ScpSource(tmp_path / "feats.scp").matrix("key", entry + suffix)


@pytest.mark.parametrize(
    "command", ["echo a; exit 3", "(exit 3) | cat", "(exit 3) | yes | head -1"]
)
def test_a_pipe_fails_if_any_stage_does(command):
    with pytest.raises(KaldiMelError, match="exited with status 3"):
        run_pipe(command, "wav.scp", allowed=True)


def test_a_stage_may_be_cut_short_by_the_next():
    assert run_pipe("yes | head -1 # enough", "wav.scp", allowed=True) == b"y\n"


def test_an_archive_cut_within_a_key_is_truncated(tmp_path):
    (tmp_path / "ali").write_bytes(entry_bytes("one", alignment_bytes(np.arange(3))) + b"tw")
    with pytest.raises(KaldiMelError, match="truncated"):
        list(read_archive(tmp_path / "ali", read_alignment))


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    def interrupted():
        with writing(tmp_path / "file") as file:
            file.write(b"new")
            raise KeyboardInterrupt

    write_file(tmp_path / "file", "old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    end = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_file(tmp_path / "pipe", "text")
    assert os.read(end, 9) == b"text"
    assert (tmp_path / "pipe").is_fifo()
    os.close(end)


def test_a_zip_made_on_a_mac(tmp_path):
    names = ["exp/tri1/tree", ".DS_Store", "__MACOSX/exp/._tree"]
    (tmp_path / "zip").write_bytes(zip_bytes(dict.fromkeys(names, b""), compress=True))
    assert Bundle(tmp_path / "zip").names() == ["tree"]


def test_stored_files_name_another_kind_or_version(tmp_path):
    (tmp_path / "file").write_bytes(stored_bytes(Profile()))
    with pytest.raises(KaldiMelError, match="expected a prior, found a profile"):
        load(tmp_path / "file", Prior)
    header = b'{"kind": "profile", "version": 999}'
    (tmp_path / "file").write_bytes(zip_bytes({"header.json": header}, compress=False))
    with pytest.raises(KaldiMelError, match=r"expected format version \d+, found 999"):
        load(tmp_path / "file", Profile)


def test_a_pickle_in_a_stored_file_is_never_loaded(tmp_path):
    np.save(tmp_path / "cut.npy", np.array([{}], dtype=object), allow_pickle=True)
    (tmp_path / "file").write_bytes(stored_bytes(Profile(cut=np.arange(2))))
    members = {"header.json": Bundle(tmp_path / "file").read("header.json")}
    members["cut.npy"] = (tmp_path / "cut.npy").read_bytes()
    (tmp_path / "file").write_bytes(zip_bytes(members, compress=False))
    with pytest.raises(KaldiMelError, match="damaged"):
        load(tmp_path / "file", Profile)
