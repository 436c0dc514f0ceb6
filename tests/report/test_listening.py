"""The places to check and the mispronounced words: what the page holds, and what it plays."""

import base64
import io
import shutil
from urllib.parse import unquote

import numpy as np
import pytest
import soundfile

from kaldi_mel.formats.audio import read_audio
from kaldi_mel.report.spectrogram import levels
from tests.report.support import Page, content_of, served, tables

ENTER, RATE = "\ue007", 16000
NAME = "día #1 100%?"
PLACES = [
    ("recording", "speaker", "start", "end", "reason", "text"),
    (NAME, "anna", 61.0, 61.2, "doubtful word", "don’t"),
    (NAME, "anna", 20.0, 50.0, "untranscribed speech", ""),
    (NAME, "anna", 3.0, 3.0, "words not said", "<i>never said"),
]


def interview(path, suffix=".wav"):
    """An output of `align` for 70 s of noise, with a place of each kind."""
    (path / "corpus").mkdir()
    audio = path / "corpus" / (NAME + suffix)
    soundfile.write(audio, np.random.default_rng(0).normal(0, 0.1, 70 * RATE), RATE)
    place = ("u", "anna", NAME)
    out = tables(
        path / "ali",
        "align",
        to_check=PLACES,
        recordings=[("recording", "speaker", "audio"), (NAME, "anna", f"../corpus/{audio.name}")],
        utterances=[("utterance", "speaker", "recording", "start", "end", "confidence"), (*place, 0, 70, 0.1)],
        words=[
            ("utterance", "speaker", "recording", "word", "start", "end", "confidence"),
            (*place, "[untranscribed]", 20.0, 50.0, 0.0),
            (*place, "I", 60.9, 61.0, 0.9),
            (*place, "don’t", 61.0, 61.2, 0.1),
        ],
    )  # fmt: skip
    return out, audio


def clips_of(out):
    content = content_of(out)
    return [(place["clip"], content["sources"]) for place in content["alignments"][0]["places"]]


@pytest.mark.parametrize("how", ["file", "server", "embedded"])
def test_one_touch_plays_a_doubtful_word(run, browser, tmp_path, how):
    out, audio = interview(tmp_path)
    run("report", f"--embed-audio={how == 'embedded'}", out)
    assert ("data:audio" in (out / "report.html").read_text("utf-8")) == (how == "embedded")
    if how == "embedded":
        audio.unlink()
    with served(tmp_path) as address:
        address = address if how == "server" else tmp_path.as_uri()
        page = Page(browser, f"{address}/ali/report.html", 360)
        page.check()
        assert page.texts(".place .play")[0] == "don’t 1:01.00"
        assert page.texts(".reason") == [PLACES[row][4] for row in (1, 3, 2)]
        assert page.texts("#rows td") == ["anna", "50.0", "1"]
        assert not page.texts("i")
        page.tap(".place .play")
        source, start, end = page.played()
    offset = 60.6 if how == "embedded" else 0
    assert start + offset == pytest.approx(60.88, abs=0.3 if how == "embedded" else 0.01)
    assert not page.script("return document.querySelector('audio').muted")
    assert 61.3 < end + offset < 63
    assert how != "file" or unquote(source).endswith(f"/corpus/{NAME}.wav")


def test_the_keyboard_finds_and_plays_and_a_missing_recording_is_named(run, browser, tmp_path):
    out, audio = interview(tmp_path)
    run("report", out)
    audio.unlink()
    page = Page(browser, out / "report.html")
    for wanted, count in (("dia #1", 3), ("nothing", 0), ("DON'T", 1)):
        page.find("#alignments input").clear()
        page.find("#alignments input").send_keys(wanted)
        assert len(page.texts(".place")) == count
    page.press("\t\t" + ENTER)
    assert f"../corpus/{NAME}.wav" in page.wait("document.getElementById('trouble').textContent")
    browser.get_log("browser")
    assert "cannot play 1 recording" in run("report", out).err


@pytest.mark.parametrize("suffix", [".mp3", ".aiff"])
def test_what_browsers_play_badly_gets_clips_beside_the_page(run, tmp_path, suffix):
    out, audio = interview(tmp_path, suffix)
    run("report", out)
    whole, beside = read_audio(audio, "", RATE), read_audio(out / "report.wav", "", RATE)
    for clip, sources in clips_of(out):
        assert sources[clip["source"]] == ["report.wav"]
        start, end, at = (round(clip[name] * RATE) for name in ("from", "to", "at"))
        np.testing.assert_allclose(beside[at : at + end - start], whole[start:end], atol=1.1)


def test_embedded_clips_are_the_recordings_own_samples_and_name_no_path(run, tmp_path):
    out, audio = interview(tmp_path, ".flac")
    run("report", "--embed-audio=true", out)
    whole = soundfile.read(audio)[0]
    for clip, sources in clips_of(out):
        data = base64.b64decode(sources[clip["source"]][0].split(",")[1])
        expected = whole[round(clip["from"] * RATE) : round(clip["to"] * RATE)]
        np.testing.assert_array_equal(soundfile.read(io.BytesIO(data))[0], expected)
    assert "corpus/" not in (out / "report.html").read_text("utf-8")


def test_an_older_alignment_lists_its_doubtful_words_without_sound(run, browser, tmp_path):
    out, _ = interview(tmp_path)
    old = shutil.copytree(out, tmp_path / "old", ignore=shutil.ignore_patterns("to_*", "rec*"))
    words = (old / "words.tsv").read_text("utf-8").splitlines(keepends=True)
    (old / "words.tsv").write_text("".join([words[0], *words[2:]]), "utf-8")
    run("report", old)
    page = Page(browser, old / "report.html")
    assert page.texts(".place .head") == ["don’t 1:01.00"]
    assert "Run kaldi-mel align again" in page.texts("#alignments")[0]
    assert not page.texts(".play")
    page.check()


def test_a_spectrogram_has_a_tone_at_its_time_and_frequency():
    times = np.arange(RATE) / RATE
    dark = levels(9000 * np.sin(2 * np.pi * 2000 * times) * np.hanning(RATE) * (times > 0.5)) > 0.98
    rows, columns = np.nonzero(dark)
    assert set(8000 - 125 * rows) == {2000}
    assert columns.min() / dark.shape[1] == pytest.approx(0.5, abs=0.01)


def test_a_learners_changes_are_counted_marked_and_played(run, browser, tmp_path):
    out, _ = interview(tmp_path)
    phones = [("I", "AY", "AY"), ("THINK", "TH", "S"), ("THINK", "IH", "IH"), ("THINK", "K", "-")]
    rows = [
        (
            "u",
            speaker,
            NAME,
            2 * (n > 0),
            word,
            expected,
            said,
            30 + n / 10,
            30 + min(n + 1, 3) / 10,
        )
        for speaker in ("anna", "ben")
        for n, (word, expected, said) in enumerate(phones)
    ]
    assessed = tables(
        tmp_path / "assessed",
        "assess",
        pronunciations=[("utterance", "speaker", "recording", "position", "word", "expected", "said", "start", "end"),
                        *rows],
        changes=[
            ("kind", "name", "expected", "said", "context", "count", "total", "share", "low", "high"),
            ("speaker", "anna", "TH", "S", "any", 5, 20, 0.25, 0.11, 0.47),
            ("speaker", "anna", "TH", "S", "before a vowel", 5, 16, 0.31, 0.14, 0.56),
            ("accent", "<i>", "D", "-", "any", 9, 90, 0.1, 0.05, 0.18),
        ],
        words=[("utterance", "speaker", "word", "score", "judged"),
               *(("u", "anna", word, -1, int(word != "ZORK")) for word in ("I", "ZORK", "THINK"))],
        utterances=[("utterance", "speaker", "score"), ("u", "anna", -1), ("v", "ben", -1)],
    )  # fmt: skip
    shutil.copy(out / "recordings.tsv", assessed)
    run("report", assessed)
    page = Page(browser, assessed / "report.html", 360)
    assert page.texts("#speaker .change > :not(.track)") == [
        "TH → S", "25% (11 to 47), 5 of 20", "before a vowel 31% (5 of 16)",
    ]  # fmt: skip
    assert page.texts("#accents .change > b") == ["D dropped"]
    assert page.texts(".said") == ["I", "ZORK", "THINK TH → S, K dropped"]
    assert page.texts(".tier bdi") == ["TH", "IH", "S", "IH"]
    assert not page.texts("i")
    page.check()
    page.tap(".changed")
    assert page.played()[1] == pytest.approx(29.98, abs=0.01)
    page.find("#next").click()
    assert "no sound for 1 sentence" in page.texts("#speaker")[0]


def test_a_long_reading_is_cut_into_lines_that_fit_their_clips(run, tmp_path):
    starts = [n / 2 + n // 15 for n in range(80)]  # a pause after every 15 words
    header = (
        "utterance",
        "speaker",
        "recording",
        "position",
        "word",
        "expected",
        "said",
        "start",
        "end",
    )
    rows = (("u", "anna", "r", n, f"w{n}", "A", "E", at, at + 0.5) for n, at in enumerate(starts))
    run("report", tables(tmp_path, "assess", pronunciations=[header, *rows]))
    ((_, lines, _),) = content_of(tmp_path)["assessments"][0]["sentences"]
    assert [len(line["words"]) for line in lines] == [15, 15, 15, 15, 15, 5]
    assert all(line["words"][-1][1][0][1] < line["clip"]["to"] for line in lines)
