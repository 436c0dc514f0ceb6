"""What `align` and `export` leave for Kaldi's training and online decoding, read without Kaldi."""

import numpy as np
import pytest

from kaldi_mel.formats.fst import parse_fst, vector_fst_bytes
from kaldi_mel.model.arrays import affine
from kaldi_mel.model.fst import fst_from_arcs
from kaldi_mel.system.system import read_system
from tests.builders import LANG, matrices, utterances, write_data, write_system


@pytest.fixture
def inputs(tmp_path):
    return write_data(tmp_path / "data"), LANG, write_system(tmp_path / "model")


def test_align_writes_the_source_models_fmllr_whatever_the_method(run, inputs, tmp_path):
    """The features are scaled by a known amount, so the transform must scale them back."""
    found = []
    for name, scale in (("plain", 1), ("loud", 1.3)):
        entries = {
            k: (s, text, scale * raw)
            for k, (s, text, raw) in utterances("us-1", "us-2", "us-3").items()
        }
        data = write_data(tmp_path / f"{name}_data", entries)
        run("align", "--adapt=true", "--method=map", data, *inputs[1:], tmp_path / name)
        found.append(np.diag(matrices(tmp_path / name / "trans.1")["us"]))
    # On so little speech, smoothing keeps it part of the way toward the identity.
    assert 1.1 < np.median(found[0] / found[1]) < 1.35


def test_an_online_export_holds_the_speakers_transform_in_its_matrix(run, inputs, tmp_path):
    run("adapt", "--method=fmllr", *inputs, out := tmp_path / "out")
    export = ("export", "--format=online", "--speaker=us")
    assert "no cepstral mean" in run(*export, out, tmp_path / "online").err
    assert "no cepstral mean" not in run(*export, "--data", inputs[0], out, tmp_path / "online").err
    raw, cmvn = utterances("us-4")["us-4"][2], np.eye(2, 14, 13)
    source, online = (read_system(path).features for path in (inputs[2], tmp_path / "online"))
    expected = affine(matrices(out / "trans.ark")["us"], source.finish(raw, cmvn))
    np.testing.assert_allclose(online.finish(raw, cmvn), expected, atol=1e-2)
    assert "found a #" in run(*export, out, tmp_path / "no #1", fails=True).err


def test_a_vector_fst_reads_back():
    fst = fst_from_arcs([(0, 2, 3, 4, 0.5), (0, 0, 1, 0, 1.5), (2, 1, 0, 7, 2.0)], {1: 0.25})
    back = parse_fst(vector_fst_bytes(fst), "fst")
    for name, values in vars(fst).items():
        np.testing.assert_array_equal(getattr(back, name), values)
