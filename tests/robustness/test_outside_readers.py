"""Every archive that the commands write opens in two readers that are not ours."""

import gzip
import io

import kaldi_io
import kaldi_native_io
import numpy as np

from kaldi_mel.formats.archive import read_alignment, read_archive
from kaldi_mel.formats.matrix import read_matrix
from kaldi_mel.formats.regtree import read_mllr
from tests.builders import LANG, utterances, write_data


def assert_all_agree(file, ours, simple, native):
    with gzip.open(file) if file.suffix == ".gz" else file.open("rb") as stream:
        first = dict(simple(stream))
    with native(f"ark:gunzip -cf {file} |") as reader:
        second = {key: np.array(value) for key, value in reader}
    assert list(first) == list(second) == list(ours) != []
    for key, value in ours.items():
        assert np.array_equal(first[key], value)
        assert np.array_equal(second[key], value)


def test_transforms_and_alignments(adapt, run, mono, tmp_path):
    data, out = (
        write_data(tmp_path / "data", utterances("scot-1", "us-1", "us-2")),
        tmp_path / "out",
    )
    adapt(data, "--method=fmllr")
    run("align", "--transform-dir", out, data, LANG, mono, tmp_path / "ali")
    run("align", data, LANG, out / "spk" / "us", tmp_path / "own")
    for file in (
        out / "trans.ark",
        out / "spk/us/trans.ark",
        tmp_path / "ali/trans.1",
        tmp_path / "own/trans.1",
    ):
        ours = dict(read_archive(file, read_matrix))
        assert not np.allclose(ours["us"], np.eye(39, 40))
        assert_all_agree(
            file, ours, kaldi_io.read_mat_ark, kaldi_native_io.SequentialFloatMatrixReader
        )
    file = tmp_path / "ali" / "ali.1.gz"
    ours = dict(read_archive(file, read_alignment))
    assert_all_agree(
        file, ours, kaldi_io.read_vec_int_ark, kaldi_native_io.SequentialInt32VectorReader
    )


def test_the_matrices_within_mllr_ark(adapt, data, tmp_path):
    """Neither reader knows this kind of entry, but its key and matrices are the usual ones."""
    adapt(data, "--method=mllr")
    file = tmp_path / "out" / "spk" / "us" / "mllr.ark"
    with file.open("rb") as stream:
        assert kaldi_io.read_key(stream) == "us"
    parts = file.read_bytes().split(b"<XFORM> ")[1:]
    theirs = [kaldi_io.read_mat(io.BytesIO(b"\0B" + part)) for part in parts]
    assert np.array_equal(theirs, dict(read_archive(file, read_mllr))["us"][0])
