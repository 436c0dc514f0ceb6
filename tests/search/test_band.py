"""The banded search against one that scores everything, and a long transcript against its parts."""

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
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.model.stats import aligned_log_likelihoods
from kaldi_mel.options import AlignOptions
from kaldi_mel.search import align, band
from kaldi_mel.search.align import Aligner
from kaldi_mel.search.engine import best_path, from_openfst, to_openfst
from kaldi_mel.search.transcript import IndexedLexicon, pronounce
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


@pytest.mark.parametrize("beam", [5, 40])
def test_the_band_finds_what_scoring_every_state_finds(shaped, beam, monkeypatch):
    monkeypatch.setattr(band, "_HASTE", 0.1)  # so that paths keep running into its edge
    text, frames = spoken()
    graph, gmms = aligner_of(shaped).compile(text).first.graph, shaped.model.gmms
    expected = best_path(graph.fst, Scorer(gmms, graph.pdfs), frames, 0.1, beam)
    for search in (band.search_band, band.search_all):
        found = search(graph, band.Acoustics(gmms, 0.1), frames, beam)
        assert found.complete == expected.complete
        np.testing.assert_array_equal(found.arcs, expected.outputs[1:] - 1)


@pytest.mark.parametrize("small", [0, 10_000], ids=["band", "all"])
@pytest.mark.parametrize("kept", [400, 10_000])
def test_an_alignment_has_its_own_pdfs_log_likelihoods(fitted, small, kept, monkeypatch):
    monkeypatch.setattr(band, "_KEPT_FRAMES", kept)
    monkeypatch.setattr(band, "_SMALL", small)
    (text, frames), aligner, gmms = spoken(), aligner_of(fitted, boost_silence=5), fitted.model.gmms
    found = aligner.align(aligner.compile(text), gmms, frames)
    expected = aligned_log_likelihoods(gmms, expand_frames(frames), found.pdfs)
    np.testing.assert_allclose(found.log_likelihoods, expected, rtol=1e-4)


@pytest.mark.parametrize(("delay", "searches"), [(2, 0), (150, 1)], ids=["near", "far"])
def test_a_later_pass_leaves_the_earlier_path_only_if_it_must(fitted, delay, searches, monkeypatch):
    (text, frames), aligner, gmms = spoken(), aligner_of(fitted), fitted.model.gmms
    expected = aligner.align(graph := aligner.compile(text), gmms, frames)
    earlier, calls = np.pad(expected.sections, (delay, 0), mode="edge")[:-delay], []
    monkeypatch.setattr(align, "search_all", lambda *a: calls.append(a) or band.search_all(*a))
    np.testing.assert_array_equal(aligner.align(graph, gmms, frames, earlier).ids, expected.ids)
    assert len(calls) == searches


def test_the_band_scores_a_small_share_of_a_long_transcript(fitted, monkeypatch):
    scored = []
    monkeypatch.setattr(band, "Scorer", lambda g, pdfs: scored.append(len(pdfs)) or Scorer(g, pdfs))
    monkeypatch.setattr(band, "_SMALL", 0)
    text, frames = spoken()
    aligner = aligner_of(fitted)
    aligner.align(graph := aligner.compile(text), fitted.model.gmms, frames)
    assert np.mean(scored) < len(graph.first.graph.pdfs) / 2


@pytest.mark.parametrize("beam", [8, 1e6], ids=["usual", "spans-every-piece"])
@pytest.mark.parametrize(("width", "centre"), [(1, 0), (3, 1)])
def test_pieces_join_up_to_the_whole(width, centre, beam, monkeypatch, tmp_path):
    write_system(tmp_path / "model", width=width, centre=centre)
    system, (text, frames) = read_system(tmp_path / "model"), spoken(2)
    aligner, gmms = aligner_of(system, align_beam=beam), system.model.gmms
    whole = aligner.align(aligner.compile(text), gmms, frames)
    monkeypatch.setattr(align, "_PIECE", len(whole.words) // 2)
    monkeypatch.setattr(align, "_OVERLAP", 4)
    joined = aligner.align(graph := aligner.compile(text), gmms, frames)
    assert graph.first.after
    np.testing.assert_array_equal(joined.ids, whole.ids)
    np.testing.assert_array_equal(joined.word, whole.word)
    np.testing.assert_allclose(joined.log_likelihoods, whole.log_likelihoods, rtol=1e-4)


@pytest.mark.parametrize(("times", "beam"), [(1, 5), (2, 20)])
def test_a_long_transcript_gets_a_wider_beam(fitted, times, beam, monkeypatch):
    beams = []
    monkeypatch.setattr(align, "search_all", lambda *a: beams.append(a[-1]) or band.search_all(*a))
    (text, frames), aligner = spoken(times), aligner_of(fitted, align_beam=5)
    aligner.align(aligner.compile(text), fitted.model.gmms, frames)
    assert beams[0] == beam


def test_a_long_transcript_with_too_few_frames_does_not_align(fitted, monkeypatch):
    monkeypatch.setattr(align, "_PIECE", 60)
    text, frames = spoken(3)
    aligner = aligner_of(fitted)
    with pytest.raises(UnusableUtteranceError, match="does not align"):
        aligner.align(aligner.compile(text), fitted.model.gmms, frames[:100])


def test_memory_grows_only_by_the_alignment(fitted, monkeypatch):
    monkeypatch.setattr(align, "_PIECE", 80)
    aligner, peaks, lengths = aligner_of(fitted, align_beam=5), [], []
    for times in (4, 12):
        text, frames = spoken(times)
        tracemalloc.start()
        aligner.align(aligner.compile(text), fitted.model.gmms, frames)
        peaks.append(tracemalloc.get_traced_memory()[1])
        lengths.append(len(frames))
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 50 * (lengths[1] - lengths[0])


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


def test_a_lexicon_may_have_epsilons_and_put_a_word_anywhere():
    """Word 1 is phones 5 and 6, named on the second. Word 2 is phone 7, named on an epsilon."""
    arcs = [(0, 1, 0, 0, 0.5), (1, 2, 5, 0, 1), (2, 1, 6, 1, 2), (1, 3, 0, 2, -1), (3, 1, 7, 0, 4)]
    lexicon = IndexedLexicon(fst_from_arcs(arcs, {1: 0.25}))
    network = pronounce(lexicon, [2, 1], 1, (0, 0, (0, 0), (0, 0))).network
    paths = {0: ((), 0)}
    for source, target, cost in zip(network.source, network.target, network.cost, strict=True):
        paths[target] = ((*paths[source][0], target), paths[source][1] + cost)
    phones, cost = paths[len(network.windows) + 1]
    assert [network.windows[phone - 1] for phone in phones[:-1]] == [
        (0, 7, 5),
        (7, 5, 6),
        (5, 6, 0),
    ]
    assert cost == 6.75


@pytest.mark.parametrize("memory_files", ["absent", "refused"])
def test_graphs_load_without_files_in_memory(memory_files, monkeypatch):
    def refuse(name):
        raise PermissionError(name)

    monkeypatch.setattr(os, "memfd_create", refuse, raising=False)
    if memory_files == "absent":
        monkeypatch.delattr(os, "memfd_create")
    fst = fst_from_arcs([(0, 1, 2, 3, 0.5)], {1: 1.0})
    assert fst_bytes(from_openfst(to_openfst(fst))) == fst_bytes(fst)
