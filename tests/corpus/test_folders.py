import pytest

from kaldi_mel.corpus.data import read_data
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.textgrid import write_textgrid


def listing(path, files):
    for name, content in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content)
    return {s.name: {u.key: u.text for u in s.utterances} for s in read_data(path).speakers}


def test_each_folder_is_a_speaker(tmp_path):
    files = {
        "Anna Li/take 1.WAV": b"",
        "Anna Li/take 1.lab": "été".encode("utf-16"),
        "Anna Li/._take 1.WAV": b"",
        "ben/caf\u00e9.flac": b"",
        "ben/cafe\u0301.txt": b"rain",
        "ben/mute.mp3": b"",
    }
    assert listing(tmp_path, files) == {
        "Anna_Li": {"take_1": "été"},
        "ben": {"caf\u00e9": "rain", "mute": None},
    }


def test_speakers_may_share_file_names(tmp_path):
    assert listing(tmp_path, {"a/1.wav": b"", "b/1.wav": b""}) == {
        "a": {"a-1": None},
        "b": {"b-1": None},
    }


def test_two_files_with_one_key_are_refused(tmp_path):
    with pytest.raises(KaldiMelError, match="duplicate key"):
        listing(tmp_path, {"a/x y.wav": b"", "a/x_y.wav": b""})


def test_links_in_a_circle_are_walked_once(tmp_path):
    listing(tmp_path, {"a/1.wav": b"", "b/2.wav": b""})
    for link, target in {"a/b": "../b", "b/a": "../a", "a/up": "..", "a/self": "self"}.items():
        (tmp_path / link).symlink_to(target)
    assert listing(tmp_path, {}) == {"a": {"1": None}, "b": {"2": None}}


def test_the_tiers_of_a_textgrid_are_speakers(tmp_path):
    write_textgrid(tmp_path / "talk.TextGrid", 3, {"anna": [(0.5, 1, "hi")], "ben": [(1, 2, "ho")]})
    assert listing(tmp_path, {"talk.wav": b""}) == {
        "anna": {"talk-anna-00000500": "hi"},
        "ben": {"talk-ben-00001000": "ho"},
    }
