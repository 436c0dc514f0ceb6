import re

import numpy as np
import pytest

from kaldi_mel.formats.stored import load
from kaldi_mel.model.hierarchy import Hierarchy, state_gaussians
from tests.paths import GOLDEN, MODEL
from tests.speakers import small_source


def test_each_phone_state_has_a_root_and_silence_its_own_branch():
    hierarchy = small_source().hierarchy
    speech = ~hierarchy.silent[hierarchy.phone_of_state]
    assert np.count_nonzero(speech) == 39 * 3 - 1  # one rare phone has a pdf for two states
    assert [p for p, silent in zip(hierarchy.phones, hierarchy.silent, strict=True) if silent] == [
        "SIL",
        "SPN",
    ]
    assert hierarchy.tree.parent[hierarchy.tops].tolist() == [hierarchy.tree.root] * 2
    assert np.all(np.bincount(hierarchy.tree.parent[:-1])[hierarchy.num_pdfs :] == 2)


def test_a_pdf_lives_under_a_state_that_uses_it(system):
    hierarchy, names = (
        small_source().hierarchy,
        {index: name for name, index in system.phones.items()},
    )
    uses = {
        (pdf, re.match("[A-Z]+", names[phone])[0], state)
        for phone, state, pdf, _ in system.model.transitions.tuples.tolist()
    }
    for pdf, state in enumerate(hierarchy.state_of_pdf):
        assert (
            pdf,
            hierarchy.phones[hierarchy.phone_of_state[state]],
            hierarchy.hmm_state[state],
        ) in uses


def test_merging_keeps_the_size_of_the_larger_child_and_the_moments():
    source = small_source()
    hierarchy, nodes = source.hierarchy, source.hierarchy.node_gmms(source.gmms)
    for node in range(hierarchy.num_pdfs, nodes.num_pdfs):
        assert nodes.sizes[node] == nodes.sizes[np.flatnonzero(hierarchy.tree.parent == node)].max()
    expected = state_gaussians(source.gmms, hierarchy.state_of_pdf, hierarchy.occupancy)
    for found, wanted in zip(nodes.select(hierarchy.roots).moments, expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-3, atol=1e-3)


def test_em_raises_the_likelihood_whatever_the_number_of_jobs(run, tmp_path):
    found = []
    for nj in (1, 2):
        out = tmp_path / str(nj)
        outcome = run(
            "prepare",
            "--data",
            GOLDEN / "data",
            "--ali",
            GOLDEN / "small",
            "--em-iterations",
            3,
            "--nj",
            nj,
            GOLDEN / "lang",
            MODEL,
            out,
        )
        rounds = [float(value) for value in re.findall(r"log-likelihood (\S+)", outcome.err)]
        assert len(rounds) == 3
        assert rounds[0] < rounds[1] <= rounds[2]
        found.append(load(out / "hierarchy.npz", Hierarchy).inner.means)
    assert found[0] == pytest.approx(found[1], rel=1e-6, abs=1e-6)
