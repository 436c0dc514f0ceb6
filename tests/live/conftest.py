import logging

import pytest

from kaldi_mel.live import memory


@pytest.fixture
def warnings(caplog, monkeypatch):
    log = logging.getLogger("kaldi_mel")
    monkeypatch.setattr(log, "handlers", [caplog.handler])
    monkeypatch.setattr(log, "propagate", False)
    caplog.handler.setLevel(logging.WARNING)
    return caplog


@pytest.fixture
def short_memory(monkeypatch):
    """Twelve seconds in place of six minutes."""
    monkeypatch.setattr(memory, "MOST_FRAMES", 1200)
    monkeypatch.setattr(memory, "MOST_DECODED", 500)
    return 1200
