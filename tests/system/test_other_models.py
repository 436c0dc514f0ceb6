"""Neural models in any layout, and GMM systems with parts that we do not apply."""

import shutil

import pytest

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import write_files
from kaldi_mel.system.system import read_system
from tests.builders import TINY, copy_of
from tests.paths import MODEL

_GMM = (TINY / "final.mdl").read_bytes()
NETWORK = _GMM[: _GMM.index(b"<DIMENSION>")] + b"<Nnet3> \n"


@pytest.mark.parametrize(
    "name", ["am/final.mdl", "chain/tdnn/final.mdl", "12.mdl", "final.raw", "encoder.onnx"]
)
@pytest.mark.parametrize("zipped", [False, True])
def test_a_neural_model_is_called_so(tmp_path, name, zipped):
    write_files(path := tmp_path / "model", {name: NETWORK, "conf/mfcc.conf": b"", "README": b""})
    if zipped:
        path = path.with_name(shutil.make_archive(path, "zip", tmp_path, "model").split("/")[-1])
    with pytest.raises(KaldiMelError, match=f"{name}: .* found a neural network"):
        read_system(path)


def test_a_networks_own_file_is_called_so(tmp_path):
    (tmp_path / "base.pt").write_bytes(b"PK")
    with pytest.raises(KaldiMelError, match="found a neural network"):
        read_system(tmp_path / "base.pt")


def test_a_gmm_further_down_is_pointed_to(tmp_path):
    write_files(tmp_path, {"chain/final.mdl": NETWORK, "tri1/final.mdl": _GMM})
    with pytest.raises(KaldiMelError, match=f"Give {tmp_path}/tri1/final.mdl"):
        read_system(tmp_path)


@pytest.mark.parametrize(
    ("part", "kind"), [("final.fmpe", "fMMI"), ("tandem", "tandem"), ("online_cmvn", "online CMVN")]
)
def test_a_part_that_we_cannot_apply_is_named(tmp_path, part, kind):
    (copy_of(MODEL, tmp_path / "model") / part).write_bytes(b"\0B")
    with pytest.raises(KaldiMelError, match=f"{part}: the model needs .*{kind}"):
        read_system(tmp_path / "model")


def test_a_part_that_the_model_works_without_gets_a_warning(run, tmp_path):
    (copy_of(MODEL, tmp_path / "model") / "final.lvtln").write_bytes(b"\0B")
    assert (
        "final.lvtln: its linear VTLN transforms are not used"
        in run("info", tmp_path / "model").err
    )
