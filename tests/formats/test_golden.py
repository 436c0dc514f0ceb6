"""Our readers and writers against files that Kaldi wrote."""

import gzip
import subprocess

import numpy as np
import pytest

from kaldi_mel.formats.archive import alignment_bytes, entry_bytes, read_alignment, read_archive
from kaldi_mel.formats.bundle import Bundle
from kaldi_mel.formats.fst import fst_bytes, parse_fst
from kaldi_mel.formats.matrix import matrix_bytes, read_matrix, read_vector, vector_bytes
from kaldi_mel.formats.mdl import gmms_bytes, model_bytes, parse_model, read_gmms
from kaldi_mel.formats.regtree import mllr_bytes, parse_regtree, read_mllr, regtree_bytes
from kaldi_mel.formats.text import object_reader
from kaldi_mel.formats.tree import parse_tree, tree_bytes
from tests.builders import SAVED_AS, SMALL, TINY, matrices, model_at, write_system
from tests.paths import GOLDEN, MODEL, TEST_BED, needs_kaldi, needs_test_bed

OBJECTS = {
    "final.mdl": (parse_model, model_bytes),
    "final.alimdl": (parse_model, model_bytes),
    "tree": (parse_tree, tree_bytes),
    "regtree": (parse_regtree, regtree_bytes),
}


def rewritten(name, data):
    parse, write = OBJECTS[name]
    return write(parse(data, name))


@pytest.mark.parametrize(
    "path",
    [MODEL / "final.mdl", MODEL / "tree", TINY / "final.mdl", TINY / "tree", SMALL / "regtree"],
    ids=lambda path: f"{path.parent.name}/{path.name}",
)
def test_objects_round_trip_byte_for_byte(path):
    assert rewritten(path.name, path.read_bytes()) == path.read_bytes()


def test_occupancies_round_trip():
    data = (MODEL / "final.occs").read_bytes()
    counts = read_vector(object_reader(data, "final.occs"))
    assert len(counts) == model_at(MODEL / "final.mdl").gmms.num_pdfs
    assert np.array_equal(
        read_vector(object_reader(b"\0B" + vector_bytes(counts), "")), counts.astype("f4")
    )


@needs_test_bed
def test_the_test_bed_and_foreign_systems_round_trip():
    places = [*TEST_BED.glob("exp/*/"), *TEST_BED.glob("foreign/*/exp/*/")]
    done = 0
    for bundle in map(Bundle, [*places, *TEST_BED.glob("foreign/mfa/*.zip")]):
        for name in filter(bundle.has, OBJECTS):
            assert rewritten(name, bundle.read(name)) == bundle.read(name), bundle.label(name)
            done += 1
    assert done >= 20


@pytest.mark.parametrize(
    ("name", "read", "write"),
    [
        ("small/mllr.ark", read_mllr, lambda entry: mllr_bytes(*entry)),
        ("small/ali.1.gz", read_alignment, alignment_bytes),
        ("small/map_us.ark.gz", read_gmms, None),
        ("data/feats.ark", read_matrix, matrix_bytes),
        ("data/cmvn.ark", read_matrix, lambda matrix: matrix_bytes(matrix, double=True)),
        ("small/deltas.ark", read_matrix, matrix_bytes),
        ("small/loglikes.ark", read_matrix, matrix_bytes),
        ("small/fmllr_full.ark", read_matrix, matrix_bytes),
        ("small/fmllr_diag.ark", read_matrix, matrix_bytes),
        ("small/fmllr_offset.ark", read_matrix, matrix_bytes),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_archives_round_trip_byte_for_byte(name, read, write):
    data = (GOLDEN / name).read_bytes()
    entries = read_archive(GOLDEN / name, read)
    ours = b"".join(entry_bytes(key, (write or gmms_bytes)(value)) for key, value in entries)
    assert ours == (gzip.decompress(data) if name.endswith(".gz") else data)


@pytest.mark.parametrize("saved", ["no-final-newline", "utf-16"])
def test_a_text_model_equals_the_binary_one(saved):
    text = parse_model(SAVED_AS[saved]((TINY / "final.txt").read_text()), "text")
    binary = model_at(TINY / "final.mdl")
    assert text.transitions.topology.entries == binary.transitions.topology.entries
    assert np.array_equal(text.transitions.tuples, binary.transitions.tuples)
    assert np.allclose(text.transitions.log_probs, binary.transitions.log_probs, rtol=1e-5)
    assert np.allclose(text.gmms.packed, binary.gmms.packed, rtol=1e-4, atol=1e-8)


@pytest.mark.parametrize("pair", [(TINY, TINY), (SMALL, MODEL)], ids=["mono", "triphone"])
def test_a_text_tree_equals_the_binary_one(pair):
    assert rewritten("tree", (pair[0] / "tree.txt").read_bytes()) == (pair[1] / "tree").read_bytes()


def test_text_transforms_equal_the_binary_ones():
    text, binary = (dict(read_archive(SMALL / n, read_mllr)) for n in ("mllr.txt", "mllr.ark"))
    assert list(text) == list(binary) == ["carib", "scot", "us"]
    for key, (transforms, classes) in binary.items():
        assert np.allclose(text[key][0], transforms, rtol=1e-5)
        assert np.array_equal(text[key][1], classes)


@pytest.mark.parametrize("kind", ["CM", "CM2", "CM3"])
def test_compressed_matrices_equal_kaldis_reading(kind):
    ours, kaldis = matrices(TINY / f"{kind}.ark"), matrices(TINY / f"{kind}.txt")
    assert f"\0B{kind} ".encode() in (TINY / f"{kind}.ark").read_bytes()[:20]
    assert np.allclose(ours["carib-1"], kaldis["carib-1"], atol=1e-4, rtol=0)


@pytest.mark.parametrize("name", ["small/graph/HCLG.fst", "lang/L.fst", "lang/G.fst"])
def test_openfst_reads_our_copy_of_a_graph_as_it_reads_kaldis(name, tmp_path):
    import kaldifst

    (tmp_path / "fst").write_bytes(fst_bytes(parse_fst((GOLDEN / name).read_bytes(), name)))
    kind = kaldifst.StdConstFst if "HCLG" in name else kaldifst.StdVectorFst
    ours = kaldifst.StdConstFst.read(str(tmp_path / "fst"))
    assert ours.to_str() == kind.read(str(GOLDEN / name)).to_str()


@needs_kaldi
def test_kaldi_agrees_on_a_model_with_tuples(tmp_path):
    path = write_system(tmp_path / "model", tuples=True, states=1) / "final.mdl"
    binary, text = (
        subprocess.run(["gmm-copy", flag, path, "-"], capture_output=True, check=True).stdout
        for flag in ("--binary=true", "--binary=false")
    )
    assert b"<Tuples>" in binary
    assert b"<SelfLoopPdfClass>" in text
    assert rewritten("final.mdl", binary) == binary
    for data in (binary, text):
        found = parse_model(data, "copy").transitions
        assert found.topology.entries == model_at(path).transitions.topology.entries
        assert np.array_equal(found.tuples, model_at(path).transitions.tuples)
