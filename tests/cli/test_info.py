import subprocess

import numpy as np
import pytest

from kaldi_mel.formats.bundle import zip_bytes
from tests.builders import SMALL, TINY, write_archive
from tests.paths import GOLDEN, MODEL, needs_kaldi


@pytest.mark.parametrize(
    ("path", "line"),
    [
        (MODEL, "number of pdfs 736"),
        (MODEL / "final.occs", "shape (1, 736)"),
        (TINY / "final.txt", "number of gaussians 127"),
        (TINY / "tree", "context width 1"),
        (TINY / "tree.txt", "number of leaves 127"),
        (TINY / "CM.ark", "kind matrices"),
        (TINY / "CM.txt", "kind matrices"),
        (SMALL / "regtree", "kind regression tree"),
        (SMALL / "mllr.ark", "number of entries 3"),
        (SMALL / "map_us.ark.gz", "kind mixtures"),
        (SMALL / "ali.1.gz", "number of entries 12"),
        (SMALL / "pdfs.txt", "kind alignments"),
        (SMALL / "graph", "kind graph"),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_each_kind_of_file_is_recognised(path, line, run):
    assert line in run("info", path).out.splitlines()


def test_a_hierarchy(run, hierarchy_dir):
    assert "number of pdfs 736" in run("info", hierarchy_dir).out


def test_content_decides_and_not_the_name(run, tmp_path):
    write_archive(tmp_path / "feats.zip", {"PKU001": np.ones((3, 2))})
    assert "number of rows 3" in run("info", tmp_path / "feats.zip").out
    files = {name: (TINY / name).read_bytes() for name in ("final.mdl", "tree")}
    (tmp_path / "model").write_bytes(zip_bytes(files, compress=True))
    assert "number of pdfs 127" in run("info", tmp_path / "model").out


@pytest.mark.parametrize(
    "path", [GOLDEN / "data" / "text", GOLDEN / "wav" / "us-1.wav", GOLDEN / "lang"]
)
def test_other_files_are_refused_by_name(path, run):
    assert str(path) in run("info", path, fails=True).err


@needs_kaldi
def test_the_lines_of_gmm_info_are_among_ours(run):
    kaldis = subprocess.run(
        ["gmm-info", MODEL / "final.mdl"], capture_output=True, text=True, check=True
    )
    assert set(kaldis.stdout.splitlines()) < set(run("info", MODEL).out.splitlines())
