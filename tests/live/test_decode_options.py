"""`AdaptedModel.decode` follows its `Adapter`'s settings, and passes over no option in silence."""

import logging

import pytest

import kaldi_mel
from tests.test_api import FEATURES, GRAPH, LANG, MODEL


@pytest.fixture
def warnings(caplog, monkeypatch):
    log = logging.getLogger("kaldi_mel")
    monkeypatch.setattr(log, "handlers", [caplog.handler])
    monkeypatch.setattr(log, "propagate", False)
    return caplog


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
