"""Every mutation of a sound file gives a result or our own error.

FUZZ_ROUNDS=5000 in the environment makes a longer search.
"""

import gzip
import io
import os
import random
import re
import struct
import zipfile
from functools import partial

import numpy as np
import pytest
import soundfile

from kaldi_mel.corpus.data import read_data
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.features.mfcc import MfccSpec, mfcc_spec
from kaldi_mel.formats.archive import (
    ScpSource,
    alignment_bytes,
    entry_bytes,
    read_alignment,
    read_archive,
)
from kaldi_mel.formats.audio import read_audio
from kaldi_mel.formats.bundle import Bundle, zip_bytes
from kaldi_mel.formats.dictionary import read_dictionary
from kaldi_mel.formats.fst import fst_bytes, parse_fst
from kaldi_mel.formats.matrix import matrix_bytes, read_matrix
from kaldi_mel.formats.mdl import model_bytes, parse_model
from kaldi_mel.formats.regtree import mllr_bytes, parse_regtree, read_mllr
from kaldi_mel.formats.stored import load, stored_bytes
from kaldi_mel.formats.text import parse_options, read_symbols, read_table, read_text
from kaldi_mel.formats.textgrid import read_textgrid
from kaldi_mel.formats.tree import parse_tree, tree_bytes
from kaldi_mel.formats.tsv import read_tsv
from kaldi_mel.inspection.paths import describe_path
from kaldi_mel.model.profile import Profile
from tests.builders import LANG, TINY, rewrite
from tests.paths import GOLDEN

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 60))
MODEL = b"""<TransitionModel> <Topology> <TopologyEntry> <ForPhones> 1 2 </ForPhones>
<State> 0 <PdfClass> 0 <Transition> 0 0.5 <Transition> 1 0.5 </State> <State> 1 </State>
</TopologyEntry> </Topology> <Triples> 2 1 0 0 2 0 1 </Triples>
<LogProbs> [ 0 -1 -1 -1 -1 ] </LogProbs> </TransitionModel> <DIMENSION> 2 <NUMPDFS> 2
<DiagGMM> <WEIGHTS> [ 1 ] <MEANS_INVVARS> [ 1 2 ] <INV_VARS> [ 1 1 ] </DiagGMM>
<DiagGMM> <WEIGHTS> [ 1 ] <MEANS_INVVARS> [ 3 4 ] <INV_VARS> [ 2 1 ] </DiagGMM>"""
TREE = (
    b"ContextDependency 3 1 ToPdf TE 1 2 ( NULL SE 0 [ 1 2 ] { CE 0 CE 1 } ) EndContextDependency"
)
REGTREE = b"""<REGTREE> <NUMNODES> 3 <PARENTS> [ 2 2 2 ] </PARENTS> <BASECLASSES> <NUMBASECLASSES> 2
<CLASS> 0 1 0 0 </CLASS> <CLASS> 1 1 1 0 </CLASS> </BASECLASSES>"""
GRID = b"""File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n2\n<exists>\n1
"IntervalTier"\n"anna"\n0\n2\n1\n0\n2\n"the rain"\n"""
SPLICES = [b"", b"\0", b"\n", b" ", b"]", b"-1", b"0", b"nan", b"inf", b"1e999", b"9" * 5000, b"\xff", b"\"",
           *(struct.pack("<i", n) for n in (-1, 0, 1, 2**31 - 1, -(2**31), 0x7FC00000))]  # fmt: skip


def mutated(data, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        at = chance.randrange(min(len(data), chance.choice([64, 10**6])) + 1)
        splice = chance.choice([*SPLICES, chance.randbytes(1), chance.randbytes(1)])
        words = list(re.finditer(rb"[\w.-]+", data))
        kind = chance.randrange(8)
        if kind == 0:
            data = data[:at]
        elif kind <= 2 and words:
            word = chance.choice(words)
            data = data[: word.start()] + splice + data[word.end() :]
        else:
            data = data[:at] + splice + data[at + (len(splice) or 1) * (kind > 3) :]
    return data


def whole(parse):
    return lambda path: parse(path.read_bytes(), str(path))


def entries(read):
    return lambda path: list(read_archive(path, read))


def sound(kind, subtype=None):
    buffer = io.BytesIO()
    soundfile.write(buffer, np.sin(np.arange(400)) / 2, 16000, subtype, format=kind)
    return buffer.getvalue()


def compressed(kind, size):
    return b"key \0B" + kind + struct.pack("<ffii", -1, 2, 3, 2) + bytes(range(size))


def stored_member(name, path):
    """Past the zip's checksums, which would catch nearly every mutation."""
    with zipfile.ZipFile(io.BytesIO(PROFILE)) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    rewrite(path, zip_bytes({**members, name: path.read_bytes()}, compress=False))
    return load(path, Profile)


def segments(path):
    rewrite(path.with_name("utt2spk"), b"a anna")
    rewrite(path.with_name("wav.scp"), b"tape tape.wav")
    rewrite(path.with_name("segments"), path.read_bytes())
    return read_data(path.parent)


def scp(path):
    source = ScpSource(GOLDEN / "data" / "feats.scp", allow_pipes=False)
    table = read_table(path)
    return list(source.files(table.values())), [source.matrix(*entry) for entry in table.items()]


PROFILE = stored_bytes(Profile(cut=np.arange(3), notes=("a",), measures={"b": 1.0}))
MATRIX = entry_bytes("key", matrix_bytes(np.ones((2, 3))))
IDS = entry_bytes("key", alignment_bytes(np.arange(4)))
BINARY_MODEL = model_bytes(parse_model(MODEL, ""))
CASES = {
    "text model": (MODEL, whole(parse_model)),
    "model": (BINARY_MODEL, whole(parse_model)),
    "text tree": (TREE, whole(parse_tree)),
    "tree": (tree_bytes(parse_tree(TREE, "")), whole(parse_tree)),
    "regtree": (REGTREE, whole(parse_regtree)),
    "mllr": (entry_bytes("a", mllr_bytes(np.ones((1, 2, 3)), np.arange(2))), entries(read_mllr)),
    "matrices": (2 * MATRIX, entries(read_matrix)),
    "text matrices": (b"a [\n1 2\n3 4 ]\nb [ ]\n", entries(read_matrix)),
    "CM": (compressed(b"CM ", 22), entries(read_matrix)),
    "CM2": (compressed(b"CM2 ", 12), entries(read_matrix)),
    "alignments": (2 * IDS, entries(read_alignment)),
    "text alignments": (b"a 1 2 3\nb 4\n", entries(read_alignment)),
    "gzip": (gzip.compress(2 * IDS, mtime=0), entries(read_alignment)),
    "vector fst": ((LANG / "G.fst").read_bytes(), whole(parse_fst)),
    "const fst": (fst_bytes(parse_fst((LANG / "G.fst").read_bytes(), "")), whole(parse_fst)),
    "zip": (zip_bytes({"m/tree": TREE}, compress=True), lambda path: Bundle(path).read("tree")),
    "stored": (PROFILE, lambda path: load(path, Profile)),
    **{
        f"stored {name}": (
            zipfile.ZipFile(io.BytesIO(PROFILE)).read(name),
            partial(stored_member, name),
        )
        for name in ("header.json", "cut.npy")
    },
    "wav": (sound("WAV"), lambda path: read_audio(path, "sound", 8000)),
    "piped wav": (sound("WAV", "FLOAT"), whole(lambda data, name: read_audio(data, name, 16000))),
    "flac": (sound("FLAC"), lambda path: read_audio(path, "sound", 16000, (0.01, 0.02))),
    "symbols": (b"<eps> 0\nA 1\n#0 2\n", read_symbols),
    "dictionary": (b";;; note\nA(2) 0.5 0.1 EY1 # note\nB B IY1\n", read_dictionary),
    "options": (
        MfccSpec().as_text().encode(),
        lambda path: mfcc_spec(parse_options(read_text(path), "conf"), "conf"),
    ),
    "segments": (b"a tape 0.5 1.25 0\n", segments),
    "scp": (b"a data/feats.ark:8[1:5,0:3]\n", scp),
    "textgrid": (GRID, read_textgrid),
    "table": (b'a\tb\n"1\t2"\t\'=3\n', read_tsv),
    "info on a model": (BINARY_MODEL, lambda path: list(describe_path(path))),
    "info on an archive": ((TINY / "CM3.ark").read_bytes(), lambda path: list(describe_path(path))),
}


@pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.filterwarnings("ignore:Reading `.npy`")
@pytest.mark.parametrize("case", CASES)
def test_a_mutated_file_gives_a_result_or_our_error(case, tmp_path):
    (data, read), path, chance = CASES[case], tmp_path / "file", random.Random(case)
    path.write_bytes(data)
    read(path)
    refused = 0
    for _ in range(ROUNDS):
        rewrite(path, mutated(data, chance))
        try:
            read(path)
        except KaldiMelError:
            refused += 1
    assert refused


@pytest.mark.parametrize(
    "case", ["model", "tree", "mllr", "CM", "gzip", "vector fst", "zip", "flac"]
)
def test_every_truncation_is_refused(case, tmp_path):
    (data, read), path = CASES[case], tmp_path / "file"
    if case == "flac":
        read = partial(read_audio, name="sound", rate=16000)
    for size in range(3, len(data) - 1):  # the last byte may be the space after a token
        rewrite(path, data[:size])
        with pytest.raises(KaldiMelError):
            read(path)
