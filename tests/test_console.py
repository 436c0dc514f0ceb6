"""Counts and progress, as a user reads them."""

from types import SimpleNamespace

from kaldi_mel import console
from kaldi_mel.console import counted, progress


def test_a_count_agrees_with_its_noun_and_verb():
    assert [counted(count, "word") for count in (0, 1, 2)] == ["0 words", "1 word", "2 words"]
    assert counted(1, "word", "are") == "1 word is"
    assert counted(2, "word", "are") == "2 words are"


def test_the_time_left_leaves_out_what_only_the_first_item_pays_for(monkeypatch):
    clock, said = [0], []
    monkeypatch.setattr(console, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr(console.log, "info", lambda text, *values: said.append(text % values))
    for seconds in progress([20 + 3, 3, 3, 3, 3], "aligning"):
        clock[0] += seconds
    assert said == ["aligning: 1 of 5", "aligning: 3 of 5, about 6 s left"]
