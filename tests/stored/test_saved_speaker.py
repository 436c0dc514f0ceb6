"""A speaker that an earlier release saved still opens. The file is never rewritten.

It holds golden synthetic speech. Its memory was made short, so that its labels are settled.
"""

from pathlib import Path

import pytest

import kaldi_mel
from tests.builders import LANG, utterances

STORED = Path(__file__).parent / "v1"


def test_a_saved_speaker_opens_whole_and_goes_on():
    adapter = kaldi_mel.Adapter.load(STORED / "speaker.npz", LANG, STORED / "model")
    summary = adapter.model().summary
    assert (summary.method, summary.utterances) == ("map", 2)
    assert summary.frames == pytest.approx(500, abs=150)  # digital silence does not count
    assert summary.skipped == {"empty": "no frames"}
    assert summary.back_offs == ("latest speech only (the first 3 s forgotten)",)
    assert summary.log_likelihood_after > summary.log_likelihood_before
    _, text, features = utterances("scot-4")["scot-4"]
    adapter.add(features, text)
    assert adapter.model().summary.frames > summary.frames
