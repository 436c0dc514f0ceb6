"""Whatever a writer writes, its reader reads back, and so do outside readers."""

import gzip
import io
from dataclasses import dataclass

import kaldi_native_io
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from kaldi_mel.formats.archive import alignment_bytes, entry_bytes, read_alignment, read_archive
from kaldi_mel.formats.audio import read_audio
from kaldi_mel.formats.bundle import Bundle, zip_bytes
from kaldi_mel.formats.dictionary import Pronunciation, read_dictionary
from kaldi_mel.formats.fst import fst_bytes, parse_fst
from kaldi_mel.formats.matrix import matrix_bytes, read_matrix, read_vector, vector_bytes
from kaldi_mel.formats.mdl import model_bytes, parse_model
from kaldi_mel.formats.regtree import Regtree, mllr_bytes, parse_regtree, read_mllr, regtree_bytes
from kaldi_mel.formats.stored import load, stored_bytes
from kaldi_mel.formats.text import nfc, object_reader, parse_symbols, read_table, symbols_text
from kaldi_mel.formats.textgrid import read_textgrid, write_textgrid
from kaldi_mel.formats.tree import parse_tree, tree_bytes
from kaldi_mel.formats.tsv import read_tsv, write_tsv
from kaldi_mel.model.arrays import Floats, offsets_of
from kaldi_mel.model.decision_tree import DecisionTree, Leaf, Question
from kaldi_mel.model.fst import fst_from_arcs
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.transitions import AcousticModel, HmmState, Topology, Transitions
from kaldi_mel.model.tree import TreeBuilder
from tests.builders import SAVED_AS, rewrite, seeded

WORDS = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=8).map(nfc)
SHAPES = st.tuples(st.integers(1, 6), st.integers(1, 6))
MATRICES = arrays(np.float32, SHAPES, elements=st.floats(width=32))
IDS = arrays(np.int32, st.integers(0, 30), elements=st.integers(0, 2**31 - 1))
RANDOM = st.integers(0, 2**32).map(np.random.default_rng)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "file"


def same(ours, expected):
    return list(ours) == list(expected) and all(
        np.array_equal(ours[key], value, equal_nan=True) for key, value in expected.items()
    )


@seeded
@given(st.dictionaries(WORDS, MATRICES, max_size=4), st.booleans(), st.booleans())
def test_matrix_archives(file, entries, double, zipped):
    data = b"".join(entry_bytes(k, matrix_bytes(m, double=double)) for k, m in entries.items())
    rewrite(file, gzip.compress(data) if zipped else data)
    assert same(dict(read_archive(file, read_matrix)), entries)


@seeded
@given(st.dictionaries(WORDS, MATRICES, min_size=1, max_size=3), st.sampled_from(list(SAVED_AS)))
def test_text_archives(file, entries, saved):
    text = "".join(
        f"{key} [\n" + "\n".join(" ".join(map(repr, row)) for row in matrix.tolist()) + " ]\n"
        for key, matrix in entries.items()
    )
    rewrite(file, SAVED_AS[saved](text))
    assert same({nfc(key): m for key, m in read_archive(file, read_matrix)}, entries)


@seeded
@given(st.dictionaries(WORDS, IDS, max_size=4), st.sampled_from([None, *SAVED_AS]))
def test_alignments(file, entries, saved):
    entries = {f"utt-{key}": ids for key, ids in entries.items()}
    text = "".join(" ".join([key, *map(str, ids)]) + "\n" for key, ids in entries.items())
    binary = b"".join(entry_bytes(key, alignment_bytes(ids)) for key, ids in entries.items())
    rewrite(file, SAVED_AS[saved](text) if saved else binary)
    assert same({nfc(key): ids for key, ids in read_archive(file, read_alignment)}, entries)


@seeded
@given(
    RANDOM,
    st.sampled_from([1, 5, 255, 256, 700]),
    st.sampled_from(["kSpeechFeature", "kTwoByteAuto", "kOneByteAuto"]),
)
def test_compressed_matrices_of_an_outside_writer(file, random, rows, method):
    matrix = (20 * random.standard_normal((rows, 7))).astype(np.float32)
    with kaldi_native_io.CompressedMatrixWriter(f"ark:{file}") as writer:
        writer.write("key", matrix, getattr(kaldi_native_io.CompressionMethod, method))
    with kaldi_native_io.SequentialFloatMatrixReader(f"ark:{file}") as reader:
        (theirs,) = (value.copy() for _, value in reader)
    assert np.allclose(dict(read_archive(file, read_matrix))["key"], theirs, atol=1e-4, rtol=0)


@seeded
@given(arrays(np.float32, st.integers(0, 9), elements=st.floats(width=32)))
def test_vectors(values):
    found = read_vector(object_reader(b"\0B" + vector_bytes(values), "vector"))
    assert np.array_equal(found, values, equal_nan=True)


@seeded
@given(RANDOM, st.lists(st.integers(1, 5), min_size=1, max_size=3), st.booleans())
def test_models(random, lengths, tuples):
    entries = tuple(
        (
            *(HmmState(s, s + tuples, ((s, 0.5), (s + 1, 0.5))) for s in range(n)),
            HmmState(-1, -1, ()),
        )
        for n in lengths
    )
    states = [(phone, state) for phone, n in enumerate(lengths, 1) for state in range(n)]
    rows = np.array([(*state, pdf, pdf + tuples) for pdf, state in enumerate(states)])
    topology = Topology(np.arange(-1, len(lengths)), entries)
    log_probs = -random.random(1 + 2 * len(rows), dtype=np.float32)
    offsets = offsets_of(random.integers(1, 5, len(rows) + tuples))
    shape = (offsets[-1], random.integers(1, 6))
    weights = random.random(shape[0]) * (random.random(shape[0]) > 0.3)
    weights[offsets[:-1]] = 0.5
    gmms = Gmms(offsets, weights, random.normal(0, 9, shape), np.exp(random.normal(0, 3, shape)))
    data = model_bytes(AcousticModel(Transitions(topology, rows, log_probs), gmms))
    found = parse_model(data, "model")
    assert (b"<Tuples>" in data) == tuples
    assert found.transitions.topology.entries == entries
    assert np.array_equal(found.transitions.tuples, rows)
    assert np.allclose(found.gmms.packed, gmms.packed, rtol=1e-5)
    assert model_bytes(found) == data


NODES = st.recursive(
    st.none() | st.builds(Leaf, st.integers(0, 999)),
    lambda nodes: (
        st.builds(Question, st.integers(-1, 2), st.none(), st.lists(nodes, min_size=1, max_size=4))
        | st.builds(
            Question,
            st.integers(-1, 2),
            st.frozensets(st.integers(0, 3)),
            st.lists(nodes, min_size=2, max_size=2),
        )
    ),
    max_leaves=12,
)


@seeded
@given(NODES, st.integers(0, 2))
def test_decision_trees(root, centre):
    tree = DecisionTree(3, centre, root)
    found = parse_tree(tree_bytes(tree), "tree")
    assert (found.centre, tree_bytes(found)) == (centre, tree_bytes(tree))
    for *window, pdf_class in np.ndindex(3, 3, 3, 3):
        assert found.pdf(window, pdf_class) == tree.pdf(window, pdf_class)


@seeded
@given(RANDOM, st.integers(1, 9))
def test_regression_trees_and_their_transforms(random, leaves):
    builder, tops = TreeBuilder(leaves), list(range(leaves))
    while len(tops) > 1:
        random.shuffle(tops)
        tops.append(builder.join(tops.pop(), tops.pop()))
    classes = [random.integers(99, size=(random.integers(1, 5), 2)) for _ in range(leaves)]
    found = parse_regtree(regtree_bytes(Regtree(builder.finish(), classes)), "regtree")
    assert np.array_equal(found.tree.parent, builder.finish().parent)
    assert [pairs.tolist() for pairs in found.classes] == [pairs.tolist() for pairs in classes]
    transforms = random.random((leaves - 1, 3, 4), dtype=np.float32)
    which = random.integers(-1, leaves - 1, leaves)
    read = read_mllr(object_reader(b"\0B" + mllr_bytes(transforms, which), "mllr"))
    assert np.array_equal(read[0], transforms)
    assert np.array_equal(read[1], which)


@seeded
@given(st.lists(st.tuples(*[st.integers(0, 6)] * 4, st.floats(-9, 9, width=32)), max_size=12))
def test_graphs(arcs):
    fst = fst_from_arcs(arcs, {3: 0.5})
    found = parse_fst(fst_bytes(fst), "fst")
    fields = (found.source, found.target, found.ilabel, found.olabel, found.cost)
    assert list(zip(*fields, strict=True)) == sorted(arcs, key=lambda arc: arc[0])
    assert np.array_equal(found.finals, fst.finals)


@dataclass(frozen=True)
class Part:
    values: Floats


@dataclass(frozen=True)
class Whole:
    name: str
    parts: tuple[Part, ...]
    measures: dict[str, float]
    spare: Floats | None = None


@seeded
@given(
    st.text(),
    st.lists(MATRICES, max_size=3),
    st.dictionaries(WORDS, st.floats(allow_nan=False), max_size=3),
)
def test_stored_files(file, name, values, measures):
    whole = Whole(name, tuple(Part(matrix.T) for matrix in values), measures)
    rewrite(file, stored_bytes(whole))
    found = load(file, Whole)
    assert (found.name, found.measures, found.spare) == (name, measures, None)
    assert [part.values.shape for part in found.parts] == [matrix.T.shape for matrix in values]
    assert stored_bytes(found) == file.read_bytes()
    with np.load(file, allow_pickle=False) as outside:
        for index, matrix in enumerate(values):
            assert np.array_equal(outside[f"parts.{index}.values"], matrix.T, equal_nan=True)


@seeded
@given(
    st.dictionaries(WORDS.filter(str.isalnum), st.binary(), max_size=4),
    st.sampled_from(["", "a/", "a/b/"]),
)
def test_zips(file, members, folder):
    rewrite(file, zip_bytes({folder + n: data for n, data in members.items()}, compress=True))
    assert {name: Bundle(file).read(name) for name in Bundle(file).names()} == members


@seeded
@given(st.dictionaries(WORDS, st.integers(0, 10**8), max_size=6), st.sampled_from(list(SAVED_AS)))
def test_tables_and_symbols(file, symbols, saved):
    assert parse_symbols(symbols_text(symbols), "words.txt") == symbols
    rewrite(file, SAVED_AS[saved](symbols_text(symbols)))
    assert read_table(file) == {key: str(index) for key, index in symbols.items()}


@seeded
@given(
    st.lists(
        st.tuples(
            WORDS.filter(str.isalpha),
            st.lists(st.sampled_from(["a", "ʃ", "EY1"]), min_size=1).map(tuple),
            st.floats(0, 1),
        ),
        max_size=5,
    )
)
def test_dictionaries(file, entries):
    lines = (f"{word}\t{chance!r}\t{' '.join(phones)}\n" for word, phones, chance in entries)
    file.write_text("".join(lines), encoding="utf-8")
    assert read_dictionary(file) == [Pronunciation(*entry) for entry in entries]


@seeded
@given(
    st.lists(st.tuples(*[st.text(st.sampled_from("=+-@'\"\t\n aé1"), max_size=6)] * 2), max_size=4)
)
def test_spreadsheets(file, rows):
    rows = [{"name": name, "=text": text} for name, text in rows]
    write_tsv(file, ("name", "=text"), rows)
    assert read_tsv(file) == rows


@seeded
@given(
    st.lists(
        WORDS
        | st.sampled_from(
            ['"a"', 'say "b', "item [1]:", "xmin = 3", "intervals [2]", "IntervalTier"]
        ),
        min_size=1,
        max_size=4,
    )
)
def test_textgrids(file, labels):
    tiers = {"words": [(at + 0.25, at + 1.0, label) for at, label in enumerate(labels)]}
    write_textgrid(file, 9.0, tiers)
    assert read_textgrid(file) == tiers


@seeded
@given(arrays(np.int16, st.integers(1, 50)), st.sampled_from(["WAV", "FLAC", "AIFF", "NIST"]))
def test_audio(file, samples, kind):
    buffer = io.BytesIO()
    soundfile.write(buffer, samples, 16000, format=kind, subtype="PCM_16")
    rewrite(file, buffer.getvalue())
    for source in (file, buffer.getvalue()):
        assert np.array_equal(read_audio(source, "sound", 16000), samples)
