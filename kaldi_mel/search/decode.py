"""Decoding on an HCLG graph."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kaldi_mel.errors import Fault, KaldiMelError, UnusableUtteranceError
from kaldi_mel.formats.files import read_bytes
from kaldi_mel.formats.fst import parse_fst
from kaldi_mel.formats.text import read_symbols, read_text
from kaldi_mel.lexicon import check_phones
from kaldi_mel.lexicon.graph import read_phones, read_pronunciations, read_word_positions
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.fst import Fst
from kaldi_mel.options import DecodeOptions
from kaldi_mel.search.beam import Lattice, Search, SearchGraph, joined
from kaldi_mel.search.lattice import RawLattice, raw_lattice
from kaldi_mel.search.scores import Run, Scores, silent_pdfs
from kaldi_mel.search.words import (
    Span,
    WordMarks,
    phone_posteriors,
    phone_surprise,
    word_posteriors,
    word_spans,
)
from kaldi_mel.system.system import System

_DEPTH = 5.0  # of the lattice behind the confidences; a path this much worse has under 1% of the best's weight
# The passes that only give labels search less widely, by the ratios of steps/decode_fmllr.sh.
_FIRST_BEAM, _FIRST_ACTIVE = 10 / 13, 2 / 7
_LEAST_FIRST_ACTIVE = 500  # states; at 400, labels of held-out learners had 3 points more errors
_MIN_ACTIVE = 200  # states, as in Kaldi's lattice decoders
_CHUNK = 2048  # frames whose lattice is held at a time
_NO_PATH = "no path through the graph"


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """Each list has an entry for each word."""

    words: list[str]
    spans: list[Span]  # in frames
    confidences: list[float]
    ids: Ints  # (frames,), each frame's transition id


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
        self.scale = options.acoustic_scale
        fst = parse_fst(read_bytes(graph_dir / "HCLG.fst"), str(graph_dir / "HCLG.fst"))
        self.words = {index: word for word, index in read_symbols(graph_dir / "words.txt").items()}
        _check_graph(graph_dir, fst, system, self.words)
        self.phones, self.silence = read_phones(graph_dir, system)
        self.marks = _read_marks(graph_dir, self.phones, self.silence)
        self._silent = silent_pdfs(system.model, self.silence)
        columns = self._transitions.table.pdf.astype(np.int32)
        columns[0] = -1
        self._graph = SearchGraph(fst, columns[fst.ilabel])

    def labels(self, scores: Scores) -> Ints:
        """The best path's pdfs, of shape (frames,)."""
        search = self._search(self._first_beam, self._first_max_active, 0)
        columns = self._graph.column[_whole(search, scores).best.arcs]
        return columns[columns >= 0]

    def recognise(self, scores: Scores) -> Hypothesis:
        stream = self.stream()
        for run in scores:
            stream.advance(run)
        return stream.hypothesis()

    def stream(self) -> "Stream":
        """The search of one utterance whose frames are still to come."""
        search = self._search(self._options.beam, self._options.max_active, _DEPTH)
        return Stream(self, search, self._transitions.table.phone)

    def lattice(self, scores: Scores, depth: float) -> RawLattice:
        """The paths within `depth` of the best. Its memory grows with the utterance."""
        return self.with_lattice(scores, depth)[1]

    def with_lattice(self, scores: Scores, depth: float) -> tuple[Hypothesis, RawLattice]:
        """What `recognise` and `lattice` give, from one search."""
        search = self._search(self._options.beam, self._options.max_active, max(depth, _DEPTH))
        whole, stream = _whole(search, scores), Stream(self, search, self._transitions.table.phone)
        hypothesis = stream.ending_in(whole[whole.costs <= _DEPTH])
        return hypothesis, raw_lattice(self._graph, whole[whole.costs <= depth], self.scale)

    def _search(self, beam: float, max_active: int, depth: float) -> Search:
        return Search(
            self._graph,
            self._options.acoustic_scale,
            beam,
            max_active=max_active,
            min_active=_MIN_ACTIVE,
            depth=depth,
            silent=self._silent,
        )

    def hypothesis(
        self, alignment: Ints, words: Ints, labelled: Floats | Ints, confidences: Floats
    ) -> Hypothesis:
        """Another decoder's best path: its transition ids, and three arrays of shape (words,)."""
        spans = word_spans(self._transitions, self.marks, alignment, words, labelled.astype(int))
        names = [self.words[word] for word in words.tolist()]
        return Hypothesis(names, spans, confidences.tolist(), alignment)


class Stream:
    """Of the lattice's settled part it keeps only what the words and their confidences need."""

    def __init__(self, decoder: Decoder, search: Search, phones: Ints) -> None:
        self._decoder, self._search, self._phones = decoder, search, phones
        self._settled: list[tuple[Lattice, Floats]] = []

    @property
    def frames(self) -> int:
        """Read so far."""
        return self._search.frames

    @property
    def final_cost(self) -> float:
        """By how much the best path that may end here is worse than the best of all."""
        return self._search.final_cost

    def advance(self, run: Run) -> None:
        for start in range(0, len(run), _CHUNK):
            self._search.advance(run[start : start + _CHUNK])
            self._settled += map(self._thinned, self._search.take_settled())

    def best_path(self) -> tuple[Ints, list[str]]:
        """The transition ids, shape (frames,), and the words so far. Quicker than `hypothesis`."""
        if (last := self._search.lattice(final=False)) is None:
            raise UnusableUtteranceError(_NO_PATH, Fault.NO_PATH)
        parts = [*(part for part, _ in self._settled), last]
        arcs, graph = np.concatenate([p.arcs[p.costs == 0] for p in parts]), self._search.graph
        inputs, outputs = graph.ilabel[arcs], graph.olabel[arcs]
        return inputs[inputs > 0], [self._decoder.words[w] for w in outputs[outputs > 0].tolist()]

    def hypothesis(self, *, final: bool = True) -> Hypothesis:
        """Of the frames so far. Without `final`, the path may stop anywhere, even within a word."""
        if (last := self._search.lattice(final=final)) is None:
            raise UnusableUtteranceError(_NO_PATH, Fault.NO_PATH)
        return self.ending_in(last)

    def ending_in(self, last: Lattice) -> Hypothesis:
        """`last` is the lattice that follows the settled part."""
        parts, surprise = zip(*self._settled, self._thinned(last), strict=True)
        graph, lattice = self._search.graph, joined(parts)
        path = lattice.best
        inputs, outputs = graph.ilabel[path.arcs], graph.olabel[path.arcs]
        words, labelled = outputs[outputs > 0], path.frames[outputs > 0]
        found = self._decoder.hypothesis(inputs[inputs > 0], words, labelled, np.zeros(len(words)))
        # Either posterior alone is too high, as a lattice holds only some of the rivals.
        rivals = lattice[graph.olabel[lattice.arcs] > 0]
        confidences = phone_posteriors(found.spans, np.concatenate(surprise)) * word_posteriors(
            found.spans, words, rivals.frames, graph.olabel[rivals.arcs], rivals.costs
        )
        return replace(found, confidences=confidences.tolist())

    def _thinned(self, lattice: Lattice) -> tuple[Lattice, Floats]:
        """The best path with the links that give words, and each frame's `phone_surprise`."""
        graph = self._search.graph
        inputs = graph.ilabel[lattice.arcs]
        reads = np.flatnonzero(inputs)
        phones = self._phones[inputs[reads]]
        surprise = phone_surprise(lattice.frames[reads], phones, lattice.costs[reads])
        return lattice[(lattice.costs == 0) | (graph.olabel[lattice.arcs] > 0)], surprise


def _whole(search: Search, scores: Scores) -> Lattice:
    for run in scores:
        search.advance(run)
    if (lattice := search.lattice()) is None:
        raise UnusableUtteranceError(_NO_PATH, Fault.NO_PATH)
    return lattice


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
