"""What `align` writes beyond Kaldi's own files."""

import gzip
import shutil

import numpy as np
import pytest
import soundfile

from kaldi_mel.cli.main import main
from kaldi_mel.formats.text import read_table
from kaldi_mel.formats.textgrid import read_textgrid, write_textgrid
from kaldi_mel.formats.tsv import read_tsv
from tests.paths import GOLDEN, MODEL

LANG, TEXT = GOLDEN / "lang", read_table(GOLDEN / "data" / "text")


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    path = tmp_path_factory.mktemp("corpus")
    for key, text in TEXT.items():
        (folder := path / key.split("-")[0]).mkdir(exist_ok=True)
        shutil.copy(GOLDEN / "wav" / f"{key}.wav", folder)
        (folder / f"{key}.lab").write_text(text)
    return path


@pytest.fixture(scope="module")
def aligned(corpus, tmp_path_factory):
    path = tmp_path_factory.mktemp("aligned")
    assert main(["align", *map(str, (corpus, LANG, MODEL, path))]) == 0
    return path


def grid(ali, key):
    return read_textgrid(next((ali / "textgrids").rglob(f"{key}.TextGrid")))


def starts(ali, key):
    return np.array([start for start, _, _ in grid(ali, key)["phones"][1:]])


def correct(ali, folder, keys, shift=0.02, relabel=str):
    """Copies of our TextGrids, with every boundary later by `shift`."""
    for key in keys:
        phones = [(a + shift, b + shift, relabel(p)) for a, b, p in grid(ali, key)["phones"]]
        write_textgrid(folder / f"{key}.TextGrid", phones[-1][1] + 0.1, {"phones": phones})
    return folder


def test_kaldi_files_keep_their_frames_and_textgrids_get_them_on_request(
    run, corpus, aligned, tmp_path
):
    run("align", "--boundaries", "frames", corpus, LANG, MODEL, tmp_path)
    for name in ("ali.1.gz", "words.ctm", "phones.ctm"):
        assert (tmp_path / name).read_bytes() == (aligned / name).read_bytes()
    rows = [line.split() for line in (aligned / "words.ctm").read_text().splitlines()]
    ctm = [(float(r[2]), float(r[2]) + float(r[3])) for r in rows if r[0] == "us-1"]
    np.testing.assert_allclose([word[:2] for word in grid(tmp_path, "us-1")["words"]], ctm)
    moves = np.concatenate([starts(aligned, key) - starts(tmp_path, key) for key in TEXT])
    assert 0.003 < np.median(moves) < 0.012


def test_tables_and_tiers_agree(run, corpus, tmp_path):
    run("align", "--confidence-tiers", "true", corpus, LANG, MODEL, tmp_path)
    tiers = grid(tmp_path, "scot-2")
    for kind in ("word", "phone"):
        rows = [r for r in read_tsv(tmp_path / f"{kind}s.tsv") if r["utterance"] == "scot-2"]
        assert [row[kind] for row in rows] == [label for _, _, label in tiers[f"{kind}s"]]
        listed = [[float(row[name]) for name in ("start", "end", "confidence")] for row in rows]
        shown = np.array(tiers[f"{kind} confidence"], dtype=float)
        np.testing.assert_allclose(listed, shown, atol=0.0056)
    edges = {time for phone in tiers["phones"] for time in phone[:2]}
    assert {time for word in tiers["words"] for time in word[:2]} <= edges


def test_a_wrong_transcript_heads_the_list(run, corpus, tmp_path):
    shutil.copytree(corpus, tmp_path / "corpus")
    (tmp_path / "corpus/us/us-1.lab").write_text(TEXT["us-1"].replace("BOAT", "CHURCH"))
    outcome = run("align", "--exact=true", tmp_path / "corpus", LANG, MODEL, tmp_path / "ali")
    rows = read_tsv(tmp_path / "ali" / "utterances.tsv")
    assert len(rows) == len(TEXT)
    assert (rows[0]["utterance"], rows[0]["worst_word"]) == ("us-1", "CHURCH")
    assert "to check by ear" in outcome.err


def test_speech_that_runs_to_the_end_of_a_recording_ends_with_it(run, corpus, aligned, tmp_path):
    samples, rate = soundfile.read(corpus / "us" / "us-1.wav")
    shutil.copytree(corpus / "us", tmp_path / "us")
    cut = int((grid(aligned, "us-1")["words"][-1][1] - 0.04) * rate)
    soundfile.write(tmp_path / "us" / "us-1.wav", samples[:cut], rate)
    run("align", tmp_path / "us", LANG, MODEL, tmp_path / "ali")
    assert grid(tmp_path / "ali", "us-1")["words"][-1][1] == pytest.approx(cut / rate, abs=1e-6)


def test_adapt_true_is_adapt_and_then_align(run, corpus, tmp_path):
    inputs = (corpus / "scot", LANG, MODEL)
    run("adapt", "--passes", "2", *inputs, tmp_path / "adapted")
    run("align", *inputs[:2], tmp_path / "adapted", tmp_path / "two")
    run("align", "--adapt", "true", *inputs, tmp_path / "one")
    run("align", *inputs, tmp_path / "none")
    one, two, none = (
        gzip.decompress((tmp_path / name / "ali.1.gz").read_bytes())
        for name in ("one", "two", "none")
    )
    assert one == two != none
    np.testing.assert_allclose(*(starts(tmp_path / n, "scot-1") for n in ("one", "two")), atol=1e-4)
    assert not (tmp_path / "one" / "spk").exists()
    run("align", "--adapt", "true", "--write-models", "true", *inputs, tmp_path / "one")
    models = [(tmp_path / n / "spk/scot/final.mdl").read_bytes() for n in ("one", "adapted")]
    assert models[0] == models[1]


def test_conventions_in_another_phone_set_reach_other_speakers_and_corpora(
    run, corpus, aligned, tmp_path
):
    keys = ["us-1", "us-2", "us-3", "us-4"]
    folder = correct(aligned, tmp_path / "fixed", keys, relabel=lambda phone: f"/{phone[::-1]}/")
    shutil.copy(aligned / "textgrids/scot/scot-1.TextGrid", folder)
    shutil.copy(folder / "us-1.TextGrid", folder / "stray.TextGrid")
    outcome = run("align", "--nj", "2", "--corrected", folder, corpus, LANG, MODEL, tmp_path / "a")
    assert "stray.TextGrid: no recording" in outcome.err
    rows = read_tsv(tmp_path / "a" / "corrections.tsv")
    assert [row["recording"] for row in rows] == [*keys, ""]
    assert float(rows[-1]["before_ms"]) == pytest.approx(20, abs=0.5)
    assert float(rows[-1]["after_ms"]) < 5
    assert "20.0 ms before" in outcome.out
    moves = starts(tmp_path / "a", "carib-3") - starts(aligned, "carib-3")
    assert np.median(moves) == pytest.approx(0.02, abs=0.003)
    run("align", "--conventions", tmp_path / "a", corpus / "carib", LANG, MODEL, tmp_path / "b")
    assert grid(tmp_path / "b", "carib-3") == grid(tmp_path / "a", "carib-3")


def test_one_long_recording_of_two_speakers_is_corrected_in_its_own_time(run, tmp_path):
    sounds, tiers, at = [], {"us": [], "scot": []}, 0
    for key in ("us-1", "scot-1", "us-2", "scot-2"):
        samples, rate = soundfile.read(GOLDEN / "wav" / f"{key}.wav")
        sounds.append(samples)
        tiers[key[:-2]].append((at, at := at + len(samples) / rate, TEXT[key]))
    write_textgrid(tmp_path / "corpus" / "talk.TextGrid", at, tiers)
    soundfile.write(tmp_path / "corpus" / "talk.wav", np.concatenate(sounds), rate)
    inputs = (tmp_path / "corpus", LANG, MODEL)
    run("align", *inputs, tmp_path / "a")
    ours = read_textgrid(tmp_path / "a" / "textgrids" / "talk.TextGrid")
    late = {name: [(a + 0.01, b + 0.01, p) for a, b, p in tier] for name, tier in ours.items()}
    write_textgrid(tmp_path / "fixed" / "talk.TextGrid", at + 0.01, late)
    run("align", "--corrected", tmp_path / "fixed", *inputs, tmp_path / "b")
    rows = read_tsv(tmp_path / "b" / "corrections.tsv")
    assert [row["speaker"] for row in rows] == ["scot", "us", ""]
    assert all(float(r["after_ms"]) < 5 and abs(float(r["before_ms"]) - 10) < 0.1 for r in rows)


def test_unusable_corrections_are_refused(run, corpus, aligned, tmp_path):
    def refusal(*options):
        return run("align", *options, corpus, LANG, MODEL, tmp_path / "ali", fails=True).err

    write_textgrid(tmp_path / "other" / "x.TextGrid", 1, {"phones": [(0, 1, "a")]})
    assert "names of recordings" in refusal("--corrected", tmp_path / "other")
    write_textgrid(tmp_path / "words" / "us-1.TextGrid", 1, {"words": [(0, 1, "a")]})
    assert "a tier called `phones`" in refusal("--corrected", tmp_path / "words")
    assert "a folder of TextGrids" in refusal("--corrected", corpus)
    assert "--corrected" in refusal("--conventions", aligned)
    assert "final.mdl" in refusal("--conventions", aligned / "final.mdl")


def test_corrections_made_in_place_are_not_overwritten(run, corpus, aligned, tmp_path):
    ali = shutil.copytree(aligned, tmp_path / "ali")
    file = correct(aligned, ali / "textgrids" / "us", ["us-1"]) / "us-1.TextGrid"
    before = file.read_bytes()
    run("align", "--corrected", ali / "textgrids", corpus, LANG, MODEL, ali, fails=True)
    assert file.read_bytes() == before


def test_options_without_effect_get_a_warning(run, corpus, tmp_path):
    options = ("--method", "map", "--boundaries", "frames", "--corrected", tmp_path / "none")
    err = run("align", *options, corpus / "us", LANG, MODEL, tmp_path / "ali").err
    assert "--method has no effect without --adapt true" in err
    assert "--corrected has no effect with --boundaries frames" in err


def test_a_speaker_who_is_too_brief_to_adapt_to_is_named(run, corpus, tmp_path):
    shutil.copytree(corpus / "us", tmp_path / "corpus" / "us")
    (folder := tmp_path / "corpus" / "brief").mkdir()
    samples, rate = soundfile.read(corpus / "us" / "us-1.wav")
    soundfile.write(folder / "one.wav", samples[: rate // 5], rate)
    (folder / "one.lab").write_text("THE")
    outcome = run("align", "--adapt", "true", tmp_path / "corpus", LANG, MODEL, tmp_path / "ali")
    assert "backed off for 1 speaker, such as brief" in outcome.err
    assert "aligned 5 utterances" in outcome.out
