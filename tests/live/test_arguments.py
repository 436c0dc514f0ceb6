"""An `Adapter` and its models pass over no option, and lose no audio, in silence."""

import numpy as np
import pytest

import kaldi_mel
from tests.test_api import FEATURES, GRAPH, LANG, MODEL


def test_a_model_searches_with_its_adapters_settings(warnings):
    features, deaf = FEATURES["scot-1"], {"acoustic_scale": 0.005}
    usual, own = (kaldi_mel.Adapter(LANG, MODEL, **given).model() for given in ({}, deaf))
    words = usual.decode(features, GRAPH)
    assert own.decode(features, GRAPH) == usual.decode(features, GRAPH, **deaf) != words
    assert own.decode(features, GRAPH, beam=12) == usual.decode(features, GRAPH, beam=12, **deaf)
    assert own.decode(features, GRAPH, acoustic_scale=0.083333) == words
    assert not warnings.messages


@pytest.mark.parametrize("option", [{"prior": "nowhere"}, {"adapt": True}, {"nj": 2}])
def test_an_option_that_does_not_bear_on_the_search_is_named(option, warnings):
    kaldi_mel.Adapter(LANG, MODEL).model().decode(FEATURES["scot-1"], GRAPH, **option)
    (message,) = warnings.messages
    assert message.startswith(f"--{next(iter(option))} has no effect in AdaptedModel.decode")


@pytest.mark.parametrize(
    ("milliseconds", "warns"),
    [([20] * 5, True), ([100], True), ([1000] * 3, True), ([700, 2100, 900, 900], False)],
)
def test_chunks_that_are_given_as_utterances_get_one_warning(milliseconds, warns, warnings):
    adapter = kaldi_mel.Adapter(LANG, MODEL)
    for length in milliseconds:
        adapter.mfcc(np.zeros(16 * length), 16000)
    assert ["AdaptedModel.stream" in message for message in warnings.messages] == [True] * warns


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: a.add(FEATURES["scot-1"], ["THE", "BOAT"]), "one string, found a list"),
        (lambda a: a.align("a.wav", "THE"), "found a str"),
        (lambda a: a.align(FEATURES["scot-1"], ""), "empty transcript"),
        (lambda a: a.align(FEATURES["scot-1"][:3], "THE YELLOW BOAT"), "does not align"),
        (lambda a: a.align(FEATURES["scot-1"][:0], "THE"), "no frames"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(kaldi_mel.KaldiMelError, match=message):
        call(kaldi_mel.Adapter(LANG, MODEL))
