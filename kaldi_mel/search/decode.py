"""Best-path decoding on an HCLG graph."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kaldi_mel.corpus.lang import check_phones
from kaldi_mel.corpus.system import System
from kaldi_mel.errors import KaldiMelError, UnusableUtteranceError
from kaldi_mel.formats.files import read_bytes
from kaldi_mel.formats.fst import parse_fst
from kaldi_mel.formats.text import read_symbols, read_text
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.fst import Fst
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.options import DecodeOptions
from kaldi_mel.search.engine import best_path, to_openfst


@dataclass(frozen=True, eq=False)
class Hypothesis:
    words: list[str]
    pdfs: Ints


class Decoder:
    def __init__(self, graph_dir: Path, system: System, options: DecodeOptions) -> None:
        self._options = options
        graph = parse_fst(read_bytes(graph_dir / "HCLG.fst"), str(graph_dir / "HCLG.fst"))
        self.words = {index: word for word, index in read_symbols(graph_dir / "words.txt").items()}
        _check_graph(graph_dir, graph, system, self.words)
        labels = system.model.transitions.table.pdf + 1
        labels[0] = 0
        self._graph = to_openfst(replace(graph, ilabel=labels[graph.ilabel]))

    def decode(self, scorer: Scorer, frames: Floats) -> Hypothesis:
        options = self._options
        path = best_path(
            self._graph, scorer, frames, options.acoustic_scale, options.beam, options.max_active
        )
        if path is None:
            raise UnusableUtteranceError("no path through the graph")
        return Hypothesis([self.words[word] for word in path.outputs.tolist()], path.columns)


def _check_graph(folder: Path, graph: Fst, system: System, words: dict[int, str]) -> None:
    if os.path.lexists(folder / "phones.txt"):
        check_phones(folder / "phones.txt", read_symbols(folder / "phones.txt"), system)
    transitions, pdfs = system.model.transitions, str(system.model.gmms.num_pdfs)
    stated = read_text(folder / "num_pdfs").strip() if (folder / "num_pdfs").exists() else pdfs
    highest = int(graph.ilabel.max(initial=0))
    if stated != pdfs:
        problem = f"expected a graph over the model's {pdfs} pdfs, found one over {stated}"
    elif highest > transitions.num_ids:
        problem = f"expected transition ids up to {transitions.num_ids}, found {highest}"
    elif np.any(
        transitions.table.is_loop[graph.ilabel] & (graph.source != graph.target)
    ) and not np.all(
        transitions.table.is_loop[graph.ilabel[(graph.source == graph.target) & (graph.ilabel > 0)]]
    ):
        problem = "expected the model's self-loops on the graph's, found other transitions"
    elif not np.isin(graph.olabel, [0, *words]).all():
        problem = "expected the words of words.txt, found others"
    else:
        return
    raise KaldiMelError(
        f"{folder / 'HCLG.fst'}: {problem}.\nThe graph belongs to another model or lang. "
        f"Make one for {system.files.path} with `kaldi-mel mkgraph`."
    )
