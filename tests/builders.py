"""Small inputs, made from the golden files."""

import os
import shutil
import subprocess
import sys
import unicodedata
from functools import cache

import numpy as np
from hypothesis import settings

from kaldi_mel.formats.archive import entry_bytes, read_alignment, read_archive
from kaldi_mel.formats.matrix import matrix_bytes, read_matrix, vector_bytes
from kaldi_mel.formats.mdl import model_bytes, parse_model
from kaldi_mel.formats.text import read_table
from kaldi_mel.formats.tree import tree_bytes
from kaldi_mel.formats.tsv import read_tsv
from kaldi_mel.model.arrays import offsets_of
from kaldi_mel.model.decision_tree import PDF_CLASS, DecisionTree, Leaf, Question
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.transitions import AcousticModel, HmmState, Topology, Transitions
from tests.paths import GOLDEN, MODEL

LANG = GOLDEN / "lang"
SMALL, TINY = GOLDEN / "small", GOLDEN / "tiny"
LFS_POINTER = b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12\n"
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=25)

# The same text, as different editors and systems save it.
SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "blank-lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "no-final-newline": lambda text: text.rstrip("\n").encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be-unmarked": lambda text: text.encode("utf-16-be"),
    "utf-16-le-unmarked": lambda text: text.encode("utf-16-le"),
    "nfd": lambda text: unicodedata.normalize("NFD", text).encode(),
}


@cache
def matrices(path):
    return dict(read_archive(path, read_matrix))


@cache
def alignments():
    return dict(read_archive(SMALL / "ali.1.gz", read_alignment))


@cache
def model_at(path):
    return parse_model(path.read_bytes(), str(path))


def utterances(*keys):
    """{key: (speaker, transcript, MFCCs)} of the golden utterances."""
    text, feats = read_table(GOLDEN / "data" / "text"), matrices(GOLDEN / "data" / "feats.ark")
    return {key: (key.split("-")[0], text[key], feats[key]) for key in keys or text}


def rewrite(path, content):
    """As a new file: some file systems flush to disk when an old one is truncated."""
    path.unlink(missing_ok=True)
    path.write_bytes(content)


def write_table(path, table):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{key} {value}\n" for key, value in table.items()), encoding="utf-8")
    return path


def write_archive(path, entries, *, double=False):
    """Writes matrices, and returns their scp entries."""
    content, table = b"", {}
    for key, matrix in entries.items():
        table[key] = f"{path}:{len(content) + len(key.encode()) + 1}"
        content += entry_bytes(key, matrix_bytes(np.asarray(matrix), double=double))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return table


def write_data(path, entries=None):
    """A data directory of what `utterances` returns. A part that is None is left out."""
    entries = entries or utterances("us-1", "us-2", "us-3")
    speakers, text, feats = (
        {key: entry[part] for key, entry in entries.items() if entry[part] is not None}
        for part in range(3)
    )
    write_table(path / "utt2spk", speakers)
    write_table(path / "text", text)
    write_table(path / "feats.scp", write_archive(path / "feats.ark", feats))
    return path


def copy_of(folder, path):
    return shutil.copytree(folder, path)


def summary(out):
    return {row["speaker"]: row for row in read_tsv(out / "summary.tsv")}


def snapshot(folder):
    """Every file under the folder, with its content."""
    return {str(f.relative_to(folder)): f.read_bytes() for f in folder.rglob("*") if f.is_file()}


def run_apart(prelude, *words, **variables):
    """Runs the program in a process of its own, after the Python statements of `prelude`."""
    code = f"import sys\n{prelude}\nfrom kaldi_mel.cli.main import main\nsys.exit(main())"
    return subprocess.run(
        [sys.executable, "-B", "-c", code, *map(str, words)],
        capture_output=True,
        encoding="utf-8",
        timeout=300,
        env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **variables},
        check=False,
    )


@cache
def _labelled_frames():
    """The golden frames, each one's phone, and how far into that phone it lies."""
    transitions, deltas = model_at(MODEL / "final.mdl").transitions, matrices(SMALL / "deltas.ark")
    phones, progress = [], []
    for ids in alignments().values():
        phones.append(transitions.table.phone[ids])
        lengths = np.diff([*transitions.phone_starts(ids), len(ids)])
        progress += [np.arange(length) / length for length in lengths]
    frames = np.concatenate([deltas[key] for key in alignments()])
    return frames, np.concatenate(phones), np.concatenate(progress)


def write_system(
    path, *, states=3, width=1, centre=0, sizes=(2,), zero_weights=False, tuples=False, occs=True
):
    """A small model for the golden lang directory, estimated on the golden speech.

    Mixtures take their sizes from `sizes` in turn. With context, a phone's first state has a
    second pdf for use beside silence. `tuples` gives self-loops pdfs of their own. Phones that
    the speech lacks have an occupancy of zero.
    """
    random = np.random.default_rng(0)
    frames, phone_of, progress = _labelled_frames()
    groups = [list(map(int, line.split())) for line in (LANG / "phones" / "sets.int").open()]
    last = max(map(max, groups))
    hmm = [HmmState(s, s + states * tuples, ((s, 0.75), (s + 1, 0.25))) for s in range(states)]
    topology = Topology(np.array([-1] + [0] * last), ((*hmm, HmmState(-1, -1, ())),))
    seen, by_phone, rows = [], [None] * (last + 1), []

    def leaf(group, state):
        seen.append(frames[np.isin(phone_of, group) & ((progress * states).astype(int) == state)])
        return Leaf(len(seen) - 1)

    for group in groups:
        classes = [leaf(group, c % states) for c in range(states * (1 + tuples))]
        pairs = [(s, classes[s].pdf, classes[s + states * tuples].pdf) for s in range(states)]
        if width > 1:
            beside = leaf(group, 0)
            pairs.append((0, beside.pdf, pairs[0][2] if tuples else beside.pdf))
            side = 0 if centre else width - 1
            classes[0] = Question(side, frozenset([0, *groups[0]]), [beside, classes[0]])
        for phone in group:
            by_phone[phone] = Question(PDF_CLASS, None, classes)
            rows += [(phone, *pair) for pair in pairs]
    log_probs = np.log([1, *[0.75, 0.25] * len(rows)]).astype(np.float32)
    transitions = Transitions(topology, np.array(sorted(rows)), log_probs)

    counts, spread = np.array([len(part) for part in seen]), frames.var(axis=0)
    size_of = np.resize(sizes, len(seen))
    owner = np.repeat(np.arange(len(seen)), size_of)
    means = np.array([part.sum(axis=0) / (len(part) + 10) for part in seen])[owner]
    means += 0.2 * np.sqrt(spread) * random.standard_normal(means.shape)
    weights, offsets = np.ones(len(owner)), offsets_of(size_of)
    weights[offsets[:-1][size_of > 1]] = not zero_weights
    weights /= np.bincount(owner, weights)[owner]
    gmms = Gmms(offsets, weights, means, np.tile(1.5 / spread, (len(owner), 1)))

    path.mkdir(parents=True)
    (path / "final.mdl").write_bytes(model_bytes(AcousticModel(transitions, gmms)))
    tree = DecisionTree(width, centre, Question(centre, None, by_phone))
    (path / "tree").write_bytes(tree_bytes(tree))
    if occs:
        (path / "final.occs").write_bytes(b"\0B" + vector_bytes(50.0 * counts))
    for name in ("phones.txt", "mfcc.conf"):
        shutil.copy(MODEL / name, path)
    return path
