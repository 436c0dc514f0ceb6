"""On Windows, Kaldi's libraries open only files with ASCII paths."""

import ctypes
import sys
import tempfile
from types import SimpleNamespace

import pytest

from kaldi_mel.formats.files import scratch_file


@pytest.mark.parametrize("has_short_name", [True, False])
def test_a_scratch_file_has_an_ascii_path_whatever_the_users_name(
    has_short_name, tmp_path, monkeypatch
):
    own, short, public = folders = [tmp_path / name for name in ("Žofie", "OFIE~1", "Public")]
    for folder in folders:
        folder.mkdir()

    def short_name(name, buffer, size):
        buffer.value = str(short) if has_short_name else name

    kernel = SimpleNamespace(kernel32=SimpleNamespace(GetShortPathNameW=short_name))
    monkeypatch.setattr(ctypes, "windll", kernel, raising=False)
    monkeypatch.setattr(tempfile, "tempdir", str(own))
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setenv("PUBLIC", str(public))
    with scratch_file(b"graph") as file:
        assert file.parents[1] == (short if has_short_name else public)
        assert file.read_bytes() == b"graph"
