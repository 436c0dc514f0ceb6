"""The beam search against a listing of every path, and against Kaldi's decoder."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.fst import parse_fst
from kaldi_mel.model.fst import fst_from_arcs
from kaldi_mel.model.gmm import single_gaussians
from kaldi_mel.options import DecodeOptions
from kaldi_mel.search import beam
from kaldi_mel.search.beam import Search, SearchGraph, joined
from kaldi_mel.search.decode import Decoder
from kaldi_mel.search.lattice import raw_lattice
from kaldi_mel.search.openfst import to_openfst
from kaldi_mel.search.scores import Run
from tests.builders import SMALL, matrices

ONE_PDF = single_gaussians(np.zeros((1, 1)), np.ones((1, 1)))


def graph_of(arcs, finals):
    """Label i reads column i, which is extra column i - 1."""
    fst = fst_from_arcs(arcs, finals)
    return SearchGraph(fst, np.where(fst.ilabel > 0, fst.ilabel, -1))


def searched(graph, scores, width=100, **options):
    search = Search(graph, 1, width, **options)
    search.advance(Run(ONE_PDF, np.zeros((len(scores), 1)), extra=scores[:, 1:]))
    return search


def random_graph(random, states=6):
    """With epsilons, which only lead to later states."""
    ends = [(s, t) for s in range(states) for t in random.choice(states, 2).tolist()]
    arcs = [(s, t, int(random.integers(1, 5)), 0, random.random()) for s, t in ends]
    arcs += [(s, s + 1, 0, 0, random.random()) for s in range(states - 1) if random.random() < 0.6]
    return graph_of(arcs, {s: random.random() for s in range(states)})


def all_paths(graph, scores, state, frame=0):
    """Each path's cost, and its arcs with their frames."""
    if frame == len(scores):
        yield float(graph.finals[state]), []
    for arc in np.flatnonzero(graph.source == state).tolist():
        reads = bool(graph.ilabel[arc])
        if frame + reads <= len(scores):
            step = graph.cost[arc] - (scores[frame, graph.column[arc]] if reads else 0)
            for cost, rest in all_paths(graph, scores, graph.target[arc], frame + reads):
                yield step + cost, [(arc, frame), *rest]


@pytest.mark.parametrize("room", [8, 10_000])
@pytest.mark.parametrize("seed", range(8))
def test_the_lattice_equals_listing_every_path(seed, room, monkeypatch):
    monkeypatch.setattr(beam, "_FIRST_ROOM", room)
    random = np.random.default_rng(seed)
    graph, scores = random_graph(random), random.normal(size=(5, 5)).astype(np.float32)
    paths = sorted(all_paths(graph, scores, graph.start))
    expected = {link: cost - paths[0][0] for cost, links in paths[::-1] for link in links}
    found, costs = searched(graph, scores, depth=2).lattice(), {}
    for arc, frame, cost in zip(found.arcs, found.frames, found.costs, strict=True):
        costs[arc, frame] = min(cost, costs.get((arc, frame), np.inf))
    assert costs == pytest.approx({k: cost for k, cost in expected.items() if cost < 2}, abs=1e-4)
    best = [arc for arc, _ in paths[0][1]]
    assert found.best.arcs.tolist() == searched(graph, scores).lattice().arcs.tolist() == best

    raw = raw_lattice(graph, found, 1)
    reached = np.where(np.arange(len(raw.fst.finals)) == raw.fst.start, 0, np.inf)
    for _ in reached:
        np.minimum.at(
            reached, raw.fst.target, reached[raw.fst.source] + raw.fst.cost + raw.acoustic
        )
    assert (reached + raw.fst.finals).min() == pytest.approx(paths[0][0], abs=1e-4)


def test_paths_that_tie_leave_one_best_path():
    arcs = [(s, t, label, 0, 0.0) for s in range(3) for t in range(3) for label in (0, 1)]
    graph = graph_of(arcs, {1: 0.0, 2: 0.0})
    path = searched(graph, np.zeros((50, 2)), depth=1).lattice().best
    assert graph.source[path.arcs].tolist() == [0, *graph.target[path.arcs[:-1]]]
    assert np.count_nonzero(graph.ilabel[path.arcs]) == 50


@pytest.mark.parametrize(
    ("least", "most", "width", "active"), [(0, 99, 4.5, 5), (20, 99, 4.5, 20), (0, 7, 50, 7)]
)
def test_the_limits_on_active_states_override_the_beam(least, most, width, active):
    arcs = [(0, s, 0, 0, s - 1) for s in range(1, 41)]
    arcs += [(s, s + 40, 1, 0, 1 - s) for s in range(1, 41)]
    graph = graph_of([(0, 0, 1, 0, 1e3), *arcs], dict.fromkeys(range(41, 81), 0))
    limits = {"min_active": least and least + 1, "max_active": most + 1}  # the start is active too
    lattice = searched(graph, np.zeros((1, 2)), width, depth=1, **limits).lattice()
    assert np.count_nonzero(graph.ilabel[lattice.arcs]) == active


@pytest.mark.parametrize("score", [0, np.nan, -np.inf])
def test_a_graph_that_ends_too_soon_has_no_path(score):
    graph = graph_of([(0, 1, 1, 0, 0.0)], {1: 0.0})
    assert searched(graph, np.full((2, 2), score)).lattice() is None


def test_a_cycle_of_negative_cost_is_an_error():
    graph = graph_of([(0, 1, 0, 0, -1.0), (1, 0, 0, 0, 0.0)], {1: 0.0})
    with pytest.raises(KaldiMelError, match="cycle"):
        searched(graph, np.zeros((2, 2)))


def test_scores_with_too_few_columns_never_reach_the_code():
    with pytest.raises(ValueError, match="columns"):
        searched(graph_of([(0, 1, 3, 0, 0.0)], {1: 0.0}), np.zeros((2, 2)))


@pytest.fixture(scope="module")
def speech(system):
    return Run(system.model.gmms, np.concatenate(list(matrices(SMALL / "deltas.ark").values())[:3]))


def test_the_best_path_is_that_of_kaldis_decoder(system, speech, monkeypatch):
    kaldi_decoder, kaldifst = map(pytest.importorskip, ("kaldi_decoder", "kaldifst"))
    monkeypatch.setattr(beam, "_FIRST_ROOM", 64)
    fst = parse_fst((SMALL / "graph/HCLG.fst").read_bytes(), "HCLG")
    columns = np.where(fst.ilabel > 0, system.model.transitions.table.pdf[fst.ilabel], -1)
    theirs = to_openfst(replace(fst, ilabel=columns + 1))
    decoder = kaldi_decoder.FasterDecoder(theirs, kaldi_decoder.FasterDecoderOptions(30))
    decoder.decode(kaldi_decoder.DecodableCtc(speech.matrix() * np.float32(0.1)))
    expected = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[1]
    search, parts = Search(graph := SearchGraph(fst, columns), 0.1, 30), []
    for start in range(0, len(speech), 37):
        search.advance(speech[start : start + 37])
        parts += search.take_settled()
    found = graph.column[joined([*parts, search.lattice()]).arcs] + 1
    assert len(parts) > 1
    assert found[found > 0].tolist() == expected


def test_a_stream_may_be_asked_at_any_frame_and_ends_as_a_whole_search_does(
    system, speech, monkeypatch
):
    decoder = Decoder(SMALL / "graph", system, DecodeOptions())
    monkeypatch.setattr(beam, "_SETTLING", 10**6)
    whole = decoder.recognise([speech])
    monkeypatch.undo()
    monkeypatch.setattr(beam, "_FIRST_ROOM", 64)
    stream = decoder.stream()
    for start in range(0, len(speech), 101):
        stream.advance(speech[start : start + 101])
        assert all(stop <= stream.frames for _, stop in stream.hypothesis(final=False).spans)
    found = stream.hypothesis()
    assert (found.words, found.spans) == (whole.words, whole.spans)
    assert found.confidences == pytest.approx(whole.confidences, abs=1e-3)


def test_decodings_memory_grows_by_less_than_the_frames_take(system, speech):
    stream, held = Decoder(SMALL / "graph", system, DecodeOptions()).stream(), []
    tracemalloc.start()
    for _ in range(2):
        for _ in range(10):
            stream.advance(speech)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 10 * speech.frames.nbytes
