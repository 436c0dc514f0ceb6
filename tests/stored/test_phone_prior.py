"""A stored prior with phone scores, changes and occupancies opens. The file is never rewritten.

It was trained on golden synthetic speech, with a dictionary that expects three phones which nobody
says. Its ratings were made up: 0 for those phones, and 2 for all others.
"""

from pathlib import Path

import pytest

from kaldi_mel.formats.stored import load
from kaldi_mel.formats.tsv import read_tsv
from kaldi_mel.model.prior import Change, Prior
from tests.builders import utterances, write_data
from tests.paths import GOLDEN

STORED = Path(__file__).parent / "v1"
PLANTED = {"BOOKS": "B UH1 K M", "WAY": "W EY1 SH", "THOUGHT": "TH IY1 T"}


def test_it_opens_whole():
    prior = load(STORED / "phones/prior.npz", Prior)
    assert len(prior.changes) == 17
    assert prior.changes[0] == Change("AH", ("AH", "OW"), 1, 0.395, 0.7472, 20)
    assert tuple(PLANTED["THOUGHT"].split()) in {change.within for change in prior.changes}
    assert prior.occupancy.shape == (prior.gmms.num_pdfs,)
    assert prior.occupancy.sum() == pytest.approx(5620)
    model = prior.phone_score
    assert (model.directions.shape, model.spread.shape) == ((41, 118), (2, 137))
    assert (model.rating.examples, len(model.rating.offsets)) == (540, 48)


def test_it_gives_the_phone_scores_that_it_gave(run, tmp_path):
    true = dict(
        line.split(maxsplit=1) for line in (GOLDEN / "lexicon.txt").read_text().splitlines()
    )
    lexicon = tmp_path / "lexicon.txt"
    lexicon.write_text("".join(f"{word} {way}\n" for word, way in (true | PLANTED).items()))
    data = write_data(tmp_path / "data", utterances("us-2", "us-3"))
    run("assess", "--prior", STORED / "phones", data, lexicon, STORED / "model", tmp_path / "out")
    rows = read_tsv(tmp_path / "out/pronunciations.tsv")
    scores = {(row["word"], row["expected"]): float(row["score"]) for row in rows if row["score"]}
    expected = {("BOOKS", "M"): 0.067, ("THOUGHT", "IY1"): 0.543, ("THOUGHT", "T"): 1.968}
    assert {key: scores[key] for key in expected} == pytest.approx(expected, abs=0.02)
