"""The bridge to Kaldi's decoder and to OpenFst."""

import os
from dataclasses import dataclass
from typing import Any

import kaldi_decoder
import kaldifst
import numpy as np

from kaldi_mel.formats.files import scratch_file
from kaldi_mel.formats.fst import fst_bytes, parse_fst
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.fst import Fst
from kaldi_mel.model.scoring import Scorer

_CHUNK = 2000  # frames scored at a time, so that a long utterance needs no more memory


def to_openfst(fst: Fst) -> Any:
    """OpenFst reads only files. Linux has files in memory, which spare each utterance the disk."""
    if hasattr(os, "memfd_create") and os.path.isdir("/proc/self/fd"):
        with open(os.memfd_create("graph"), "wb") as memory:
            memory.write(fst_bytes(fst))
            memory.flush()
            return kaldifst.StdConstFst.read(f"/proc/self/fd/{memory.fileno()}")
    with scratch_file(fst_bytes(fst)) as file:
        return kaldifst.StdConstFst.read(str(file))


def from_openfst(fst: Any) -> Fst:
    with scratch_file() as file:
        fst.write(str(file))
        return parse_fst(file.read_bytes(), "the compiled graph")


@dataclass(frozen=True, eq=False)
class BestPath:
    columns: Ints  # the scorer's column at each frame
    outputs: Ints
    complete: bool  # whether it ends in a final state


def best_path(
    graph: Any,
    scorer: Scorer,
    frames: Floats,
    scale: float,
    beam: float,
    max_active: int = 2**31 - 1,
) -> BestPath | None:
    """Viterbi search. The graph's input label i reads the scorer's column i - 1."""
    options = kaldi_decoder.FasterDecoderOptions(beam, max_active, min(20, max_active - 1))
    decoder = kaldi_decoder.FasterDecoder(graph, options)
    decoder.init_decoding()
    for start in range(0, len(frames), _CHUNK):
        scores = scorer(frames[start : start + _CHUNK])
        scores *= scale
        decoder.advance_decoding(kaldi_decoder.DecodableCtc(scores, start))
    found, lattice = decoder.get_best_path()
    if not found:
        return None
    _, inputs, outputs, _ = kaldifst.get_linear_symbol_sequence(lattice)
    columns = np.array(inputs, dtype=np.int32) - 1
    return BestPath(columns, np.array(outputs, dtype=np.int64), decoder.reached_final())
