"""A stream finds the utterances in audio that comes in chunks."""

from functools import cache

import numpy as np
import pytest
import soundfile

from kaldi_mel import Adapter, KaldiMelError
from kaldi_mel.formats.audio import resample
from kaldi_mel.live import endpoints
from tests.builders import utterances, write_system
from tests.live.test_chunks import pieces
from tests.paths import GOLDEN
from tests.test_api import GRAPH, LANG, MODEL, TEXTS

RATE, KEYS = 16000, ("us-1", "us-2", "us-3")
SAID = [TEXTS[key] for key in KEYS]
CLIPS = [soundfile.read(GOLDEN / f"wav/{key}.wav", dtype="int16")[0] for key in KEYS]


@cache
def adapter():
    adapter = Adapter(LANG, MODEL, beam=30)
    for _, text, features in utterances(*KEYS, "us-4").values():
        adapter.add(features, text)
    return adapter


def session(seconds=2.0, level=0):
    """The clips with pauses around them, and the second at which each starts."""
    noise = np.random.default_rng(0).normal(0, level, round(seconds * RATE)).astype(np.int16)
    parts = [part for clip in CLIPS for part in (noise, clip)] + [noise]
    return np.concatenate(parts), np.cumsum([len(part) for part in parts])[:-1:2] / RATE


def heard(model, samples, sizes, rate=RATE, **options):
    stream = model.stream(GRAPH, rate, **options)
    return [u for piece in pieces(samples, sizes) for u in stream.accept(piece)] + stream.finish()


@pytest.mark.parametrize("level", [0, 3])
def test_utterances_end_in_pauses_with_the_times_of_alignment(level):
    samples, starts = session(level=level)
    found = heard(adapter().model(), samples, [1600])
    assert [one.text for one in found] == SAID
    whole = adapter().mfcc(samples, RATE)
    for one, clip, start in zip(found, CLIPS, starts, strict=True):
        expected = adapter().align(adapter().mfcc(clip, RATE), one.text).words
        errors = [a.start - start - b.start for a, b in zip(one.words, expected, strict=True)]
        assert np.median(np.abs(errors)) < 0.03
        assert one.start <= one.words[0].start < one.words[-1].end <= one.end
        assert all(0 < word.confidence <= 1 for word in one.words)
        rows = slice(round(100 * one.start), round(100 * one.end))
        np.testing.assert_allclose(one.features, whole[rows], atol=1e-3)


@pytest.mark.parametrize("is_adapted", [True, False])
def test_the_size_of_the_chunks_changes_nothing(is_adapted):
    model = (adapter() if is_adapted else Adapter(LANG, MODEL)).model()
    samples = resample(session(1.0)[0][: 7 * RATE] / np.float32(32768), RATE, 22050)
    expected = heard(model, samples, [len(samples)], 22050)
    assert len(expected) == 2
    for sizes in ([441], [1, 0, 7001, 159]):
        assert heard(model, samples, sizes, 22050) == expected


def test_words_come_as_they_are_said_and_the_end_comes_in_time():
    stream, partials = adapter().model().stream(GRAPH, RATE, pause=0.5), []
    data = np.concatenate([CLIPS[0], np.zeros(RATE, np.int16)]).tobytes()
    for stop in range(641, len(data), 641):  # an odd number of bytes
        partials.append(stream.partial)
        if found := stream.accept(data[stop - 641 : stop]):
            break
    assert [one.text for one in found] == SAID[:1]
    assert 0.5 < stop / 2 / RATE - found[0].words[-1].end < 0.65
    assert (partials[0], partials[-1], stream.partial) == ("", SAID[0], "")
    assert any(text.startswith("THE YELLOW") and "RAIN" not in text for text in partials)


@pytest.mark.parametrize("level", [0, 30])
def test_a_new_speaker_who_says_nothing_gives_no_words_and_takes_no_memory(level):
    stream = Adapter(LANG, MODEL).model().stream(GRAPH, RATE)
    noise = np.random.default_rng(0).normal(0, level, 6 * RATE).astype(np.int16)
    assert stream.accept(noise) == []
    assert len(stream._listener._raw) < 150
    assert stream.finish() == stream.finish() == []


def test_a_newer_model_takes_over_within_an_utterance():
    samples, expected = session(1.0)[0], heard(adapter().model(), session(1.0)[0], [1600])
    stream = Adapter(LANG, MODEL, beam=30).model().stream(GRAPH, RATE)
    assert stream.accept(samples[: 2 * RATE]) == []
    stream.use(adapter().model())
    assert [one.text for one in stream.accept(samples[2 * RATE :])] == [u.text for u in expected]


def test_speech_without_pauses_is_cut_between_words(monkeypatch):
    monkeypatch.setattr(endpoints, "_LONGEST", 400)
    monkeypatch.setattr(endpoints, "_CUT_WITHIN", 200)
    found = heard(adapter().model(), np.concatenate(CLIPS), [1600], pause=10)
    assert max(one.end - one.start for one in found) < 4.5
    assert " ".join(one.text for one in found) == " ".join(SAID)


def test_bad_input(tmp_path):
    model, other = adapter().model(), Adapter(LANG, write_system(tmp_path / "m")).model()
    stream = model.stream(GRAPH, RATE)
    for call, message in (
        (lambda: model.stream(GRAPH, RATE, pause=500), "0.1 to 10 seconds, found 500"),
        (lambda: stream.use(other), "Begin a new stream"),
        (lambda: stream.use(adapter()), r"Adapter.model\(\)"),
        (lambda: stream.accept([1, 2]), "float or int16"),
        (lambda: stream.finish() + stream.accept(CLIPS[0]), "after finish"),
    ):
        with pytest.raises(KaldiMelError, match=message):
            call()
