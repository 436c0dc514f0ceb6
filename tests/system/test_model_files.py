import shutil

import pytest

from kaldi_mel.formats.bundle import zip_bytes
from kaldi_mel.system.model_files import ModelFiles


@pytest.fixture
def folder(tmp_path):
    for name in ("final.mdl", "final.alimdl", "final.occs", "3.mdl", "3.occs", "4.mdl", "tree"):
        (tmp_path / "exp").mkdir(exist_ok=True)
        (tmp_path / "exp" / name).write_text(name)
    return tmp_path / "exp"


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("", ["final.mdl", "final.occs", "final.alimdl"]),
        ("final.mdl", ["final.mdl", "final.occs", "final.alimdl"]),
        ("3.mdl", ["3.mdl", "3.occs", "final.alimdl"]),
        ("4.mdl", ["4.mdl", "final.occs", "final.alimdl"]),
        ("final.alimdl", ["final.alimdl", "final.occs"]),
    ],
)
def test_a_model_file_stands_for_final_mdl(folder, given, expected):
    files = ModelFiles(folder / given)
    names = [name for name in ("final.mdl", "final.occs", "final.alimdl") if files.has(name)]
    assert [files.read(name).decode() for name in names] == expected
    assert [files.location(name) for name in names] == [folder / name for name in expected]
    assert files.read("tree") == b"tree"


def test_the_folder_of_mfa_3_4_is_read_plain_or_zipped(folder, tmp_path):
    shutil.copytree(folder, tmp_path / "new/acoustic")
    members = {f"new/acoustic/{file.name}": file.read_bytes() for file in folder.iterdir()}
    (tmp_path / "new.zip").write_bytes(zip_bytes({**members, "new/README.md": b""}, compress=True))
    for name in ("new", "new.zip"):
        files = ModelFiles(tmp_path / name)
        assert files.names() == sorted(file.name for file in folder.iterdir())
        assert files.read("final.mdl") == b"final.mdl"
