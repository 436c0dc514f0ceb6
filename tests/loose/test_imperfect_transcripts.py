import gzip

import pytest

import kaldi_mel
from kaldi_mel.formats.archive import read_alignment, read_archive
from kaldi_mel.formats.textgrid import read_textgrid
from kaldi_mel.formats.tsv import read_tsv
from kaldi_mel.loose import walk
from kaldi_mel.system.system import read_system
from tests.loose.conftest import TEXT
from tests.paths import GOLDEN, MODEL

SYSTEM = (GOLDEN / "lexicon.txt", MODEL)
US = ["us-1", "us-2", "us-3", "us-4"]
SAID = [TEXT[key].split() for key in US]


def tiers(out):
    return read_textgrid(out / "textgrids/anna/talk.TextGrid")


def within(words, span):
    return [word for start, end, word in words if span[0] < (start + end) / 2 < span[1]]


def listed(out, reason):
    return [row for row in read_tsv(out / "to_check.tsv") if row["reason"] == reason]


@pytest.mark.parametrize("adapt", [False, True])
def test_an_exact_transcript_gives_what_demanding_every_word_gives(record, tmp_path, adapt):
    corpus, _ = record([*US, "scot-1", "carib-4"], "{0} {1} {2} {3} {0} {3}")
    loose, exact = tmp_path / "loose", tmp_path / "exact"
    found = kaldi_mel.align(corpus, *SYSTEM, loose, adapt=adapt)
    kaldi_mel.align(corpus, *SYSTEM, exact, adapt=adapt, exact=True)
    assert (found.untranscribed_seconds, found.unsaid_words) == (0, 0)
    assert tiers(loose) == tiers(exact)
    assert len({gzip.decompress((out / "ali.1.gz").read_bytes()) for out in (loose, exact)}) == 1


def test_untranscribed_speech_is_labelled_and_listed(run, record, tmp_path):
    corpus, spans = record(US, "{0}\n{1}\n{3}\n")
    outcome = run("align", "--adapt=true", corpus, *SYSTEM, out := tmp_path / "out")
    words = tiers(out)["words"]
    assert [within(words, span) for span in spans] == [*SAID[:2], ["[untranscribed]"], SAID[3]]
    [row] = listed(out, "untranscribed speech")
    assert [float(row["start"]), float(row["end"])] == pytest.approx(spans[2], abs=0.5)
    assert f"{float(row['end']) - float(row['start']):.1f} s of sound" in outcome.out
    assert [row["text"].split()[-1] for row in listed(out, "doubtful word")].count("OLD") == 1
    [(_, ids)] = read_archive(out / "ali.1.gz", read_alignment)
    assert read_system(MODEL).model.transitions.accepts(ids)
    assert len(ids) == pytest.approx(100 * spans[-1][1], abs=3)


def test_unsaid_words_are_left_out_and_listed_with_their_place(record, tmp_path):
    corpus, spans = record(["us-1", "us-2", "us-4"], "{0}\n\n{1} {2}\n{3}\n")
    found = kaldi_mel.align(corpus, *SYSTEM, out := tmp_path / "out")
    assert [within(tiers(out)["words"], span) for span in spans] == [*SAID[:2], SAID[3]]
    [row] = listed(out, "words not said")
    assert (row["text"].split(), row["line"], row["word_in_line"]) == (SAID[2], "3", "9")
    assert float(row["start"]) < spans[1][1] < float(row["end"])
    assert (found.unsaid_words, found.doubtful) == (len(SAID[2]), ("talk",))
    assert kaldi_mel.align(corpus, *SYSTEM, out, exact=True).unsaid_words == 0


def test_only_trusted_stretches_are_adapted_on(record, tmp_path, monkeypatch):
    from kaldi_mel.alignment import speakers

    adapt, heard = speakers.adapt_speaker, []
    monkeypatch.setattr(speakers, "adapt_speaker", lambda *a: heard.append(a[2]) or adapt(*a))
    corpus, spans = record(US, "{0}\n{1}\n{3}\n")
    kaldi_mel.align(corpus, *SYSTEM, tmp_path / "out", adapt=True)
    parts = [(int(u.key.split()[1]), u.length) for data in heard for u in data.utterances]
    low, high = (100 * time for time in spans[2])
    assert parts
    assert all(start + length < low or start > high for start, length in parts)


@pytest.mark.parametrize("exact", [False, True])
def test_adapting_does_not_vouch_for_a_wrong_transcript(record, tmp_path, exact):
    corpus, _ = record(["us-1", "us-2"], "{2} {3}")
    if not exact:
        with pytest.raises(kaldi_mel.KaldiMelError, match="no word of the transcript was found"):
            kaldi_mel.align(corpus, *SYSTEM, tmp_path / "out", adapt=True)
        return
    found = kaldi_mel.align(corpus, *SYSTEM, tmp_path / "out", adapt=True, exact=True)
    assert found.doubtful == ("talk",)


def test_a_long_recording_is_walked_through_a_window_at_a_time(record, tmp_path, monkeypatch):
    monkeypatch.setattr(walk, "_WINDOW", 1400)
    monkeypatch.setattr(walk, "_EDGE", 200)
    said = ["us-1", "us-2", "us-4"] * 3
    corpus, spans = record([*said, *["us-3"] * 10, *said], "{0} {1} {3}\n" * 6)
    found = kaldi_mel.align(corpus, *SYSTEM, out := tmp_path / "out")
    words = tiers(out)["words"]
    assert [within(words, span) for span in spans[:9] + spans[19:]] == [*SAID[:2], SAID[3]] * 6
    assert found.untranscribed_seconds == pytest.approx(spans[18][1] - spans[9][0], abs=1)


def test_turns_without_times_give_each_speaker_their_tiers_and_model(record, tmp_path):
    keys = ["us-1", "scot-2", "us-3", "scot-4"]
    corpus, spans = record(keys, "Ann Li: {0}\nBob: {1}\nAnn Li: {2}\nBob: {3}\n")
    kaldi_mel.align(corpus, *SYSTEM, out := tmp_path / "out", adapt=True, write_models=True)
    ann, bob = (tiers(out)[f"{name} - words"] for name in ("Ann Li", "Bob"))
    assert [within(ann, span) for span in spans] == [SAID[0], [], SAID[2], []]
    assert [within(bob, span) for span in spans] == [[], SAID[1], [], SAID[3]]
    assert sorted(folder.name for folder in (out / "spk").iterdir()) == ["Ann_Li", "Bob"]


def test_a_turn_that_nobody_says_is_listed(record, tmp_path):
    corpus, _ = record(["us-1", "us-2", "us-4"], "Ann: {0}\nBob: {1}\nCy: {2}\nAnn: {3}\n")
    kaldi_mel.align(corpus, *SYSTEM, out := tmp_path / "out")
    [row] = listed(out, "words not said")
    assert (row["speaker"], row["line"], row["text"].split()) == ("Cy", "3", SAID[2])
    assert [name for name in tiers(out) if "words" in name] == ["Ann - words", "Bob - words"]


def test_commands_that_do_not_cut_turns_say_so(run, record):
    corpus, _ = record(["us-1", "us-2"], "Ann: {0}\nBob: {1}\n")
    assert "are taken for one" in run("check", corpus, *SYSTEM).err


def test_the_times_of_subtitles_may_be_seconds_off(record, tmp_path):
    cues = "".join(
        f"{n + 1}\n00:00:{3 * n + 4:02},000 --> 00:00:{3 * n + 6:02},000\n{{{n}}}\n\n"
        for n in range(4)
    )
    corpus, spans = record(US, cues, ".srt")
    kaldi_mel.align(corpus, *SYSTEM, out := tmp_path / "out")
    assert [within(tiers(out)["words"], span) for span in spans] == SAID


def test_a_word_list_keeps_its_words_however_they_fit(record, tmp_path):
    corpus, _ = record(["us-1"], "CHURCH")
    found = kaldi_mel.align(corpus, *SYSTEM, out := tmp_path / "out")
    assert "CHURCH" in [word for *_, word in tiers(out)["words"]]
    assert found.doubtful == ("talk",)


def test_a_long_text_that_nobody_says_is_never_forced_on_the_speech(record, tmp_path, monkeypatch):
    monkeypatch.setattr(walk, "_MOST_CELLS", 1000)
    corpus, spans = record(US, "{0} {1} {2} {3} " + "RAIN TABLE OLD BOOKS " * 50)
    found = kaldi_mel.align(corpus, *SYSTEM, out := tmp_path / "out")
    assert [within(tiers(out)["words"], span) for span in spans] == SAID
    assert found.unsaid_words == 200
