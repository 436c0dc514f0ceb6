"""Transcripts' graphs against a listing of their paths, and a long transcript against its parts."""

import os
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from kaldi_mel.errors import UnusableUtteranceError
from kaldi_mel.formats.fst import fst_bytes
from kaldi_mel.formats.text import read_table
from kaldi_mel.lexicon import read_lang
from kaldi_mel.model.fst import fst_from_arcs
from kaldi_mel.model.gmm import expand_frames
from kaldi_mel.model.stats import aligned_log_likelihoods
from kaldi_mel.options import AlignOptions
from kaldi_mel.search import align
from kaldi_mel.search.align import Aligner
from kaldi_mel.search.context import Context
from kaldi_mel.search.hmm import HmmExpander
from kaldi_mel.search.openfst import from_openfst, to_openfst
from kaldi_mel.search.scores import Run
from kaldi_mel.search.transcript import BREAK, FILLER, IndexedLexicon, Transcript, linear_acceptor
from kaldi_mel.system.system import read_system
from tests.builders import LANG, SMALL, matrices, write_system
from tests.paths import GOLDEN

SHAPES = {
    "triphones": None,
    "one-frame-phones": {"states": 1},
    "own-loop-pdfs": {"tuples": True, "width": 2, "centre": 1},
    "quinphones": {"width": 5, "centre": 2},
}


def spoken(times=1):
    """One golden speaker's utterances as one: its transcript and its frames."""
    text, deltas = read_table(GOLDEN / "data" / "text"), matrices(SMALL / "deltas.ark")
    keys = [key for key in text if key.startswith("us-")] * times
    return " ".join(text[key] for key in keys), np.concatenate([deltas[key] for key in keys])


def aligner_of(system, **options):
    return Aligner(system, read_lang(LANG, system), AlignOptions(**options))


@pytest.fixture(params=SHAPES)
def shaped(request, system, tmp_path):
    if SHAPES[request.param] is None:
        return system
    write_system(tmp_path / "model", **SHAPES[request.param])
    return read_system(tmp_path / "model")


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A model that was estimated on the golden speech, so the usual beam holds its path."""
    write_system(path := tmp_path_factory.mktemp("fitted") / "model")
    return read_system(path)


def graph_of(system, lexicon, acceptor, room=10_000):
    transcript = Transcript(
        acceptor, IndexedLexicon(lexicon, Context(system.model, system.tree, 1))
    )
    return transcript.piece(transcript.start, room, reorder=True).graph


def sentences(system, graph, state=0, said=(), cost=0.0):
    """Each path without self-loops: the tuples of its HMM states, and the cost of L on it."""
    table = system.model.transitions.table
    if np.isfinite(graph.finals[state]):
        yield said, round(cost, 3)
    for arc in np.flatnonzero((graph.source == state) & (graph.target != state)):
        move = graph.ilabel[arc]
        onward = (*said, int(table.tuple_of[move])) if move else said
        spent = cost + (0 if move else float(graph.cost[arc]))
        yield from sentences(system, graph, graph.target[arc], onward, spent)


def in_context(system, phones):
    tree, tuples = system.tree, HmmExpander(system.model.transitions, system.tree).tuples
    padded = [*[0] * tree.centre, *phones, *[0] * tree.width]
    return tuple(
        t for at in range(len(phones)) for t in tuples(tuple(padded[at : at + tree.width]))
    )


def speech_phones(system):
    silence = read_lang(LANG, system).silence
    return [p for p in system.model.transitions.topology.phones.tolist() if p not in silence]


def test_a_lexicon_may_have_epsilons_shared_phones_and_a_word_anywhere(shaped):
    """Word 1 is a b or a c, named on the second phone. Word 2 is d, named on an epsilon."""
    a, b, c, d = speech_phones(shaped)[::9][:4]
    arcs = [(0, 1, 0, 0, 0.5), (1, 2, a, 0, 1), (2, 1, b, 1, 2), (1, 3, 0, 2, -1), (3, 1, d, 0, 4)]
    arcs += [(1, 4, a, 0, 8), (4, 1, c, 1, 0)]
    graph = graph_of(shaped, fst_from_arcs(arcs, {1: 0.25}), linear_acceptor([2, 1]))
    expected = [(in_context(shaped, [d, a, b]), 6.75), (in_context(shaped, [d, a, c]), 11.75)]
    assert sorted(sentences(shaped, graph)) == sorted(expected)


def test_the_graph_grows_linearly_with_the_pronunciations(system):
    phones, sizes = speech_phones(system)[:12], []
    for count in (100, 1000):
        arcs = []
        for index, sounds in enumerate(np.random.default_rng(0).choice(phones, (2 * count, 4))):
            states = [0, *range(3 * index + 1, 3 * index + 4), 0]
            arcs += [
                (*states[k : k + 2], sounds[k], (k == 0) * (1 + index % 2), 0) for k in range(4)
            ]
        graph = graph_of(system, fst_from_arcs(arcs, {0: 0}), linear_acceptor([1, 2]), 10**6)
        assert graph.arcs.edge < 0
        sizes.append(len(graph.source))
    assert sizes[1] < 10 * sizes[0]


def test_an_alignment_has_its_own_pdfs_log_likelihoods(shaped):
    (text, frames), aligner, gmms = spoken(), aligner_of(shaped, boost_silence=5), shaped.model.gmms
    found = aligner.align(aligner.compile(text), gmms, frames, np.arange(len(frames)) < 9)
    expected = aligned_log_likelihoods(gmms, expand_frames(frames), found.pdfs)
    np.testing.assert_allclose(found.log_likelihoods, expected, rtol=1e-4)
    assert shaped.model.transitions.accepts(found.ids)
    np.testing.assert_array_equal(shaped.model.transitions.table.pdf[found.ids], found.pdfs)


def test_muted_frames_become_a_pause(fitted):
    (text, frames), aligner, gmms = spoken(), aligner_of(fitted), fitted.model.gmms
    usual = aligner.align(graph := aligner.compile(text), gmms, frames)
    at = usual.starts[2]
    frames = np.insert(frames, [at] * 40, frames[at], axis=0)  # a sound that is held
    muted = np.isin(np.arange(len(frames)), at + np.arange(40))
    phones = fitted.model.transitions.table.phone
    silence = read_lang(LANG, fitted).optional_silence
    assert (phones[aligner.align(graph, gmms, frames).ids[muted]] != silence).mean() > 0.5
    assert (phones[aligner.align(graph, gmms, frames, muted).ids[muted]] == silence).all()


def test_an_acceptor_may_skip_words_and_fill_gaps(fitted):
    (text, frames), aligner, gmms = spoken(), aligner_of(fitted), fitted.model.gmms
    exact = aligner.align(aligner.compile(text), gmms, frames)
    words = [*exact.words[:3], exact.words[0], *exact.words[3:]]  # one is never said
    ids, count = aligner.word_ids([(word, True) for word in words]), len(words)
    arcs = [(at, at + 1, word, 0, 0) for at, word in enumerate(ids)]
    arcs += [(at, at + 1, label, 0, 9) for label in (BREAK, 0) for at in range(count)]
    arcs += [(at, at, FILLER - 1, 0, 0) for at in range(count)]
    at = exact.starts[5]
    frames = np.insert(frames, [at] * 30, 99, axis=0)
    extra = np.full((len(frames), 2), -np.inf)
    extra[at : at + 30, 1] = -7
    graph = aligner.compile_acceptor(fst_from_arcs(arcs, {count: 0}), words)
    found = aligner.best_path(graph, Run(gmms, frames, extra=extra), 100)
    assert found.words == exact.words
    assert found.arcs[3] % count == 3
    filled = found.arcs >= 3 * count
    assert found.arcs[filled].tolist() == [3 * count + 6] * 30
    assert found.starts[filled].tolist() == np.flatnonzero(found.pdfs < 0).tolist()
    assert found.starts[filled][0] == at
    np.testing.assert_allclose(found.log_likelihoods[at : at + 30], -7, rtol=1e-5)
    expected = exact.starts + 30 * (exact.starts >= at)
    np.testing.assert_allclose(found.starts[found.arcs < count], expected, atol=3)


def test_a_transcripts_lattice_has_its_words_and_the_alignments_frames(fitted):
    (text, frames), aligner, gmms = spoken(), aligner_of(fitted), fitted.model.gmms
    path = aligner.align(graph := aligner.compile(text), gmms, frames)
    thin, deep = (aligner.lattice(graph, Run(gmms, frames), depth) for depth in (0, 5))
    np.testing.assert_array_equal(thin.fst.ilabel[thin.fst.ilabel > 0], path.ids)
    assert sorted(thin.fst.olabel[thin.fst.olabel > 0]) == sorted(graph.transcript.acceptor.ilabel)
    assert thin.acoustic.sum() == pytest.approx(-path.log_likelihoods.sum(), rel=1e-5)
    assert len(deep.acoustic) > 2 * len(thin.acoustic)


@pytest.mark.parametrize("beam", [8, 1e6], ids=["usual", "spans-every-piece"])
@pytest.mark.parametrize(("width", "centre"), [(1, 0), (3, 1)])
def test_pieces_join_up_to_the_whole(width, centre, beam, monkeypatch, tmp_path):
    write_system(tmp_path / "model", width=width, centre=centre)
    system, (text, frames) = read_system(tmp_path / "model"), spoken(2)
    aligner, gmms = aligner_of(system, align_beam=beam), system.model.gmms
    whole = aligner.align(aligner.compile(text), gmms, frames)
    monkeypatch.setattr(align, "_PIECE", len(aligner.compile(text).first.graph.source) // 4)
    joined = aligner.align(graph := aligner.compile(text), gmms, frames)
    assert not graph.first.is_whole
    np.testing.assert_array_equal(joined.ids, whole.ids)
    np.testing.assert_array_equal(joined.word, whole.word)
    np.testing.assert_allclose(joined.log_likelihoods, whole.log_likelihoods, rtol=1e-4)


@pytest.mark.parametrize(("times", "beam"), [(1, 5), (2, 20)])
def test_a_long_transcript_gets_a_wider_beam(fitted, times, beam, monkeypatch):
    beams = []
    monkeypatch.setattr(Aligner, "best_path", lambda *a: beams.append(a[-1]) or True)
    (text, frames), aligner = spoken(times), aligner_of(fitted, align_beam=5)
    aligner.align(aligner.compile(text), fitted.model.gmms, frames)
    assert beams[0] == beam


def test_a_long_transcript_with_too_few_frames_does_not_align(fitted, monkeypatch):
    monkeypatch.setattr(align, "_PIECE", 6000)
    text, frames = spoken(3)
    aligner = aligner_of(fitted)
    with pytest.raises(UnusableUtteranceError, match="does not align"):
        aligner.align(aligner.compile(text), fitted.model.gmms, frames[:100])


def test_memory_grows_only_by_the_alignment(fitted, monkeypatch):
    monkeypatch.setattr(align, "_PIECE", 8000)
    monkeypatch.setattr("kaldi_mel.search.beam._FIRST_ROOM", 1024)
    aligner, peaks, lengths = aligner_of(fitted, align_beam=5), [], []
    for times in (4, 12):
        text, frames = spoken(times)
        tracemalloc.start()
        aligner.align(aligner.compile(text), fitted.model.gmms, frames)
        peaks.append(tracemalloc.get_traced_memory()[1])
        lengths.append(len(frames))
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 100 * (lengths[1] - lengths[0])


@pytest.mark.parametrize("boost", [1e-3, 1e4])
def test_boosting_silence_is_scaling_its_weights(fitted, boost):
    """That is how gmm-boost-silence does it."""
    (text, frames), gmms, tuples = spoken(), fitted.model.gmms, fitted.model.transitions.tuples
    silence = read_lang(LANG, fitted).optional_silence
    silent = np.isin(gmms.pdf_of, tuples[tuples[:, 0] == silence, 2])
    scaled = replace(gmms, weights=gmms.weights * np.where(silent, boost, 1))
    usual, boosted = aligner_of(fitted), aligner_of(fitted, boost_silence=boost)
    graph = usual.compile(text)
    found = boosted.align(graph, gmms, frames).ids
    np.testing.assert_array_equal(found, usual.align(graph, scaled, frames).ids)
    assert (found != usual.align(graph, gmms, frames).ids).any()


@pytest.mark.parametrize("memory_files", ["absent", "refused"])
def test_graphs_load_without_files_in_memory(memory_files, monkeypatch):
    def refuse(name):
        raise PermissionError(name)

    monkeypatch.setattr(os, "memfd_create", refuse, raising=False)
    if memory_files == "absent":
        monkeypatch.delattr(os, "memfd_create")
    fst = fst_from_arcs([(0, 1, 2, 3, 0.5)], {1: 1.0})
    assert fst_bytes(from_openfst(to_openfst(fst))) == fst_bytes(fst)
