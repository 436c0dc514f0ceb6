import numpy as np
import pytest
import soundfile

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


def corpus(path, grids, **options):
    """Each speaker's utterances as (text, span), from TextGrids beside empty recordings."""
    for name, tiers in grids.items():
        write_textgrid(path / f"{name}.TextGrid", 30, tiers)
        (path / f"{name}.wav").touch()
    speakers = read_data(path, **options).speakers
    return {s.name: [(u.text, pytest.approx(u.span)) for u in s.utterances] for s in speakers}


HI, HO = [(1, 2, "hi")], [(3, 4, "ho")]
SAID_HI, SAID_HO = ("hi", (1, 2)), ("ho", (3, 4))


@pytest.mark.parametrize(
    ("grids", "expected"),
    [
        ({"a": {"Anna Li": HI, "ben": []}, "b": {"ben": HO}}, {"Anna_Li": [SAID_HI], "ben": [SAID_HO]}),
        ({"anna/a": {"Mary": HI, "John": []}, "ben/b": {"Mary": HO}}, {"anna": [SAID_HI], "ben": [SAID_HO]}),
        ({"day/a": {"anna": HI}, "day/b": {"ben": HO}}, {"anna": [SAID_HI], "ben": [SAID_HO]}),
        ({"anna/a": {"words": HO, "phones": HO, "utterances": HI, "Notes": HO}}, {"anna": [SAID_HI]}),
        ({"a": {"anna": HI, "words": HO, "word confidence": HO, "words (original)": HO}}, {"anna": [SAID_HI]}),
        ({"a": {"anna - words": HO, "anna - utterances": HI, "ben - words": HO, "words": HI}},
         {"anna": [SAID_HI], "ben": [SAID_HO]}),
        ({"a": {"Persephone": HI, "ann-marie - word": HO, "keywords": HO}},
         {"Persephone": [SAID_HI], "ann-marie": [SAID_HO]}),
    ],
)  # fmt: skip
def test_which_tiers_name_speakers(grids, expected, tmp_path):
    assert corpus(tmp_path, grids) == expected


def test_a_word_list_keeps_its_times(tmp_path):
    words = [(20.3, 21.1, "ice"), (21.1, 21.5, "cream"), (24.9, 25.4, "thanks")]
    assert corpus(tmp_path, {"anna/a": {"words": words}}) == {
        "anna": [("ice cream", (20.3, 21.5)), ("thanks", (24.9, 25.4))]
    }


def test_an_earlier_alignment_gets_margins_clear_of_other_speakers(tmp_path):
    tiers = {
        "anna - words": [(0, 1, "sp"), (1, 2, "hi")],
        "anna - phones": [(0, 1, "sp"), (1, 2, "HH")],
        "ben - words": [(2.1, 3, "ho")],
        "ben - phones": [(2.1, 3, "HH")],
    }
    assert corpus(tmp_path, {"a": tiers}) == {
        "anna": [("hi", (0.8, 2.1))],
        "ben": [("ho", (2, 3.2))],
    }


def test_speakers_from_the_start_of_file_names(tmp_path):
    grids = {"s01_a": {"speech": HI}, "s01_b": {"speech": HO}, "s02_a": {"speech": HI}}
    assert corpus(tmp_path, grids, speaker_characters=3) == {
        "s01": [SAID_HI, SAID_HO],
        "s02": [SAID_HI],
    }


def test_names_may_repeat_at_any_depth(tmp_path, caplog):
    files = dict.fromkeys(["x/y/anna/1.wav", "z/anna/1.wav", "ben/1.wav"], b"")
    assert listing(tmp_path, files) == {
        "anna": {"x/y/anna/1": None, "z/anna/1": None},
        "ben": {"ben-1": None},
    }
    assert len(read_data(tmp_path).files) == 3
    assert "are one speaker: anna" in caplog.text


def test_recordings_without_a_transcript_are_marked(tmp_path, caplog):
    write_textgrid(tmp_path / "d.TextGrid", 3, {"anna": []})
    files = {"a.lab": b"hi", "b.lab": b" \n", "e.lab": b"hi", "e.shn": b""}
    listing(tmp_path, files | {f"{name}.wav": b"" for name in "abcd"})
    assert read_data(tmp_path).untranscribed == {"b", "c", "d"}
    assert str(tmp_path / "e.lab") in caplog.text


def test_what_is_passed_over_is_named(tmp_path, caplog):
    (tmp_path / "a.lab").write_text("hi")
    corpus(tmp_path, {"a": {"anna": HI}, "b": {"sentence": HI, "text": HO}})
    assert f"has their name: {tmp_path / 'a.TextGrid'}" in caplog.text
    assert "same speaker: text in" in caplog.text


@pytest.mark.parametrize(
    ("gains", "tiers", "expected"),
    [
        ((1,), {"a": HI, "b": HO}, [None, None]),
        ((1, 1), {"a": HI, "b": HO, "notes": HI, "a - words": HI}, [0, 1]),
        ((1, 1), {"a": [], "b": HO}, [1]),
        ((1, 1), {"a": HI, "b": HO, "c": HO}, [0, 0, 1]),
        ((1, 1, 1), {"a": HI, "b": HO, "c": HO}, [0, 1, 2]),
        ((0.5, 1), {"a": HI}, [0]),
        ((0.01, 1), {"a": HI, "b": HO}, [1, 1]),
    ],
)
def test_each_tier_has_its_channel(gains, tiers, expected, tmp_path, caplog):
    noise = np.random.default_rng(0).normal(0, 0.1, (40000, len(gains)))
    soundfile.write(tmp_path / "talk.wav", noise * gains, 8000)
    write_textgrid(tmp_path / "talk.TextGrid", 5, tiers)
    assert [s.utterances[0].channel for s in read_data(tmp_path).speakers] == expected
    assert ("another channel" in caplog.text) == (gains[0] == 0.01)


def test_a_video_without_a_transcript_is_no_recording_beside_audio(tmp_path):
    files = {"a/1.wav": b"", "a/1.mp4": b"", "a/2.mp4": b"", "a/3.m4a": b"", "a/3.lab": b"rain"}
    assert listing(tmp_path, files | {"b/4.mov": b""}) == {
        "a": {"1": None, "3": "rain"},
        "b": {"4": None},
    }
