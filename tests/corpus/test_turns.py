import logging

import numpy as np
import pympi
import pytest
import soundfile

from kaldi_mel.corpus.data import read_data
from kaldi_mel.corpus.speakers import TurnWords
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.textgrid import write_textgrid

SRT = "1\n00:00:01,000 --> 00:00:02,000\nthe rain\n"


@pytest.fixture
def corpus(tmp_path, monkeypatch):
    monkeypatch.setattr(logging.getLogger("kaldi_mel"), "propagate", True)

    def read(files, **options):
        for name, text in files.items():
            (file := tmp_path / "corpus" / name).parent.mkdir(parents=True, exist_ok=True)
            file.with_name(file.name.split(".")[0] + ".wav").touch()
            text(file) if callable(text) else file.write_text(text)
        return read_data(tmp_path / "corpus", **options)

    return read


def said(data):
    return {s.name: [(u.span, u.text) for u in s.utterances] for s in data.speakers}


def elan(tiers):
    """By name: a participant, a parent, and the annotations."""

    def write(path):
        file = pympi.Eaf()
        file.add_linguistic_type("note", "Symbolic_Association", timealignable=False)
        for name, (speaker, parent, notes) in tiers.items():
            file.add_tier(name, "note" if parent else "default-lt", parent, part=speaker)
            for start, end, text in notes:
                if parent:
                    file.add_ref_annotation(name, parent, start + 1, text)
                else:
                    file.add_annotation(name, start, end, text)
        file.to_file(str(path))

    return write


def test_turns_without_times_are_one_utterance(corpus):
    data = corpus({"talk.txt": "Ann Lee: the rain\nfell\n\nBob: yes\n"})
    (speaker,) = data.speakers
    assert speaker.utterances[0].text == "the rain\nfell\nyes"
    assert speaker.utterances[0].turns == (
        TurnWords("Ann_Lee", range(2), 1),
        TurnWords("Ann_Lee", range(2, 3), 2),
        TurnWords("Bob", range(3, 4), 4),
    )
    assert data.files["talk"].turn_speakers == {"Ann_Lee": "Ann Lee", "Bob": "Bob"}


@pytest.mark.parametrize("name", ["a.srt", "a.en.srt", "a.wav.srt", "a.txt"])
def test_a_subtitles_times_do_not_cut_the_recording(name, corpus):
    (utterance,) = corpus({f"anna/{name}": SRT}).speakers[0].utterances
    assert (utterance.span, utterance.turns) == (None, (TurnWords("anna", range(2), 3),))


def test_timed_turns_are_their_speakers_utterances(corpus):
    text = "A\tAnn\t0.5\t2.5\tthe rain\nB\tBob\t1.5\t3.5\tyes\nA\tANN\t1.0\t2.0\tfell\n"
    data = corpus({"talk.txt": text})
    assert said(data) == {"Ann": [((0.5, 2.5), "the rain fell")], "Bob": [((1.5, 3.5), "yes")]}
    assert data.speakers[1].utterances[0].turns[0].line == 2


def test_a_speaker_has_the_channel_that_is_far_louder(corpus, tmp_path):
    corpus({"talk.txt": "Ann\t0.0\t1.0\tthe rain\nBob\t1.0\t2.0\tyes\n"})
    tone = np.sin(np.arange(8000)) / 2
    channels = np.stack([np.r_[tone / 100, tone], np.r_[tone, tone]], axis=1)
    soundfile.write(tmp_path / "corpus/talk.wav", channels, 8000)
    assert [speaker.utterances[0].channel for speaker in corpus({}).speakers] == [1, None]


def test_a_role_is_another_speaker_in_each_recording(corpus):
    text = "SPEAKER_00\t0.5\t1.5\tthe rain\nAnn\t2.5\t3.5\tyes\n"
    data = corpus({"a.txt": text, "b.txt": text})
    assert list(said(data)) == ["Ann", "a-SPEAKER_00", "b-SPEAKER_00"]
    assert data.files["a"].speakers == {"a-SPEAKER_00": "SPEAKER_00", "Ann": "Ann"}


def test_annotations_are_no_speech_unless_they_are_named(corpus, caplog):
    tiers = {
        "ref@Ann": (None, None, [(500, 1500, "001")]),
        "ft@Ann": (None, "ref@Ann", [(500, 1500, "la pluie")]),
        "tx@Ann": (None, "ref@Ann", [(500, 1500, "the rain")]),
        "B": ("Bob", None, [(2000, 3000, "yes")]),
        "French": ("Bob", None, [(2100, 3000, "oui")]),
        "Gestures": (None, None, [(4000, 5000, "nod")]),
    }
    data = corpus({"talk.eaf": elan(tiers)})
    assert said(data) == {"Ann": [((0.5, 1.5), "the rain")], "Bob": [((2, 3), "yes")]}
    assert "tx@Ann, B, and not ref@Ann, ft@Ann, French, Gestures" in caplog.text
    data = corpus({}, tiers="ft@*, french")
    assert said(data) == {"Ann": [((0.5, 1.5), "la pluie")], "Bob": [((2.1, 3), "oui")]}


def test_tiers_beside_a_tier_of_words_are_named(corpus, caplog):
    tiers = {"words": [(1, 2, "rain")], "tone": [(1, 2, "H")], "notes": [(3, 4, "yes")]}
    corpus({"anna/a.TextGrid": lambda file: write_textgrid(file, 5, tiers)})
    assert "--tiers names those to align: tone in" in caplog.text
    assert said(corpus({}, tiers="words")) == {"anna": [((1, 2), "rain")]}
    assert said(corpus({"anna/a.lab": "other"}, tiers="notes")) == {"anna": [((3, 4), "yes")]}
    with pytest.raises(KaldiMelError, match="a tier called wrds, found words, tone, notes"):
        corpus({}, tiers="wrds")


def test_files_that_are_not_read_are_named(corpus, caplog):
    data = corpus({"anna/a.lab": "yes", "anna/a.srt": SRT, "anna/b.json": '{"gain": 3}'})
    assert said(data) == {"anna": [(None, "yes"), (None, None)]}
    assert "a.srt" in caplog.text
    assert "b.json" in caplog.text
