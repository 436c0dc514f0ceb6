"""Decoding on an HCLG graph."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from kaldi_mel.errors import Fault, KaldiMelError, UnusableUtteranceError
from kaldi_mel.formats.files import read_bytes
from kaldi_mel.formats.fst import parse_fst
from kaldi_mel.formats.text import read_symbols, read_text
from kaldi_mel.lexicon import check_phones
from kaldi_mel.lexicon.graph import read_phones, read_pronunciations, read_word_positions
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.fst import Fst
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.options import DecodeOptions
from kaldi_mel.search.engine import Search, to_openfst
from kaldi_mel.search.lattice import Lattice, SearchGraph, search
from kaldi_mel.search.scores import Scores, scores_of
from kaldi_mel.search.words import Span, WordMarks, phone_posteriors, word_posteriors, word_spans
from kaldi_mel.system.system import System

_DEPTH = 5.0  # of the lattice behind the confidences; a path this much worse has under 1% of the best's weight
# The passes that only give labels search less widely, by the ratios of steps/decode_fmllr.sh.
_FIRST_BEAM, _FIRST_ACTIVE = 10 / 13, 2 / 7
_LEAST_FIRST_ACTIVE = 500  # states; at 400, labels of held-out learners had 3 points more errors
_NO_PATH = "no path through the graph"


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """Each list has an entry for each word."""

    words: list[str]
    spans: list[Span]  # in frames
    confidences: list[float]


class Decoder:
    """`first_beam` and `first_max_active` are for `labels`. By default they follow `options`."""

    def __init__(
        self,
        graph_dir: Path,
        system: System,
        options: DecodeOptions,
        first_beam: float = 0,
        first_max_active: int | None = None,
    ) -> None:
        active = max(round(_FIRST_ACTIVE * options.max_active), _LEAST_FIRST_ACTIVE)
        self._first_max_active = first_max_active or min(active, options.max_active)
        self._first_beam = first_beam or _FIRST_BEAM * options.beam
        self._options, self._transitions = options, system.model.transitions
        self._fst = parse_fst(read_bytes(graph_dir / "HCLG.fst"), str(graph_dir / "HCLG.fst"))
        self.words = {index: word for word, index in read_symbols(graph_dir / "words.txt").items()}
        _check_graph(graph_dir, self._fst, system, self.words)
        self.phones, self.silence = read_phones(graph_dir, system)
        self.marks = _read_marks(graph_dir, self.phones, self.silence)

    def labels(self, scores: Scores) -> Ints:
        """The best path's pdfs, of shape (frames,). Kaldi's decoder is the quicker at a narrow beam."""
        walk = Search(self._openfst, self._first_beam, self._first_max_active)
        for run in scores:
            walk.advance(run * self._options.acoustic_scale)
        if (path := walk.best_path()) is None:
            raise UnusableUtteranceError(_NO_PATH, Fault.NO_PATH)
        return path.columns

    def decode(self, scorer: Scorer, frames: Floats) -> Hypothesis:
        return self.recognise(scores_of(scorer, frames))

    def recognise(self, scores: Scores) -> Hypothesis:
        options, graph = self._options, self._arcs
        rows = (row for run in scores for row in run * options.acoustic_scale)
        lattice = search(graph, rows, options.beam, options.max_active, _DEPTH)
        if lattice is None:
            raise UnusableUtteranceError(_NO_PATH, Fault.NO_PATH)
        inputs, outputs = graph.ilabel[lattice.best], graph.olabel[lattice.best]
        alignment, words = inputs[inputs > 0], outputs[outputs > 0]
        labelled: Ints = (np.cumsum(inputs > 0) - (inputs > 0))[outputs > 0]
        spans = word_spans(self._transitions, self.marks, alignment, words, labelled)
        confidences = self._confidences(lattice, spans, words).tolist()
        return Hypothesis([self.words[word] for word in words.tolist()], spans, confidences)

    def _confidences(self, lattice: Lattice, spans: list[Span], words: Ints) -> Floats:
        """Either posterior alone is too high, as a lattice holds only some of the rivals."""
        inputs, outputs = self._arcs.ilabel[lattice.arcs], self._arcs.olabel[lattice.arcs]
        frames, costs, reads, gives = lattice.frames, lattice.costs, inputs > 0, outputs > 0
        phones = self._transitions.table.phone[inputs[reads]]
        sounds = phone_posteriors(spans, frames[reads], phones, costs[reads])
        return sounds * word_posteriors(spans, words, frames[gives], outputs[gives], costs[gives])

    def hypothesis(
        self, alignment: Ints, words: Ints, labelled: Floats, confidences: Floats
    ) -> Hypothesis:
        """Another decoder's best path: its transition ids, and three arrays of shape (words,)."""
        spans = word_spans(self._transitions, self.marks, alignment, words, labelled.astype(int))
        return Hypothesis([self.words[w] for w in words.tolist()], spans, confidences.tolist())

    @cached_property
    def _openfst(self) -> Any:
        columns = self._transitions.table.pdf + 1
        columns[0] = 0
        return to_openfst(replace(self._fst, ilabel=columns[self._fst.ilabel]))

    @cached_property
    def _arcs(self) -> SearchGraph:
        return SearchGraph(self._fst, self._transitions.table.pdf)


def _read_marks(graph_dir: Path, phones: dict[str, int], silence: frozenset[int]) -> WordMarks:
    roles = read_word_positions(graph_dir, phones)
    begins, ends = (
        frozenset(phone for phone, role in roles.items() if role in (edge, "singleton"))
        for edge in ("begin", "end")
    )
    return WordMarks(silence, begins, ends, {} if begins else read_pronunciations(graph_dir))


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
