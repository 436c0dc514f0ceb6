"""Zeros around and within speech only shift it, in every command."""

import numpy as np
import pytest

from kaldi_mel.features.mfcc import MfccSpec, compute_mfcc
from kaldi_mel.formats.audio import read_audio
from kaldi_mel.formats.tsv import read_tsv
from tests.builders import LANG, summary, utterances, write_data
from tests.paths import GOLDEN, MODEL

KEYS = ("us-1", "us-2", "us-3", "us-4")


def corpus(path, seconds):
    """Two utterances of two sentences each, with zeros before, between and after them."""
    zeros, texts, entries = np.zeros(16000 * seconds), utterances(*KEYS), {}
    for pair in (KEYS[:2], KEYS[2:]):
        first, second = (read_audio(GOLDEN / "wav" / f"{key}.wav", "", 16000) for key in pair)
        samples = np.concatenate([zeros, first[: len(first) // 160 * 160], zeros, second, zeros])
        raw = compute_mfcc(samples, MfccSpec(use_energy=False, dither=0))
        entries[pair[0]] = "us", " ".join(texts[key][1] for key in pair), raw
    if seconds:
        entries["us-9"] = "us", texts["us-1"][1], raw[:200]
    return write_data(path, entries)


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    return [corpus(tmp_path_factory.mktemp("data"), seconds) for seconds in (0, 3)]


def words(out):
    lines = [line.split() for line in (out / "words.ctm").read_text().splitlines()]
    return [line[4] for line in lines], np.array([float(line[2]) for line in lines])


@pytest.mark.parametrize("adapt", ["false", "true"])
def test_aligned_words_only_shift(adapt, both, run, tmp_path):
    for data in both:
        run("align", "--adapt", adapt, data, LANG, MODEL, tmp_path / data.name)
    (said, before), (again, after) = (words(tmp_path / data.name) for data in both)
    assert again == said
    assert set(np.round(after - before)) == {3, 6}
    assert np.abs((after - before + 1) % 3 - 1).max() < 0.035
    [skipped] = read_tsv(tmp_path / both[1].name / "skipped.tsv")
    assert (skipped["utterance"], skipped["reason"]) == ("us-9", "no speech: only digital silence")


def test_adaptation_counts_none_of_it(both, run, tmp_path):
    for data in both:
        run("adapt", "--method=fmllr", data, LANG, MODEL, tmp_path / data.name)
    clean, padded = (float(summary(tmp_path / data.name)["us"]["seconds"]) for data in both)
    assert 0.8 * clean < padded < clean + 0.2


@pytest.mark.parametrize("adapt", ["false", "true"])
def test_no_word_is_decoded_in_it(adapt, both, run, tmp_path):
    run("decode", "--adapt", adapt, GOLDEN / "small" / "graph", both[1], MODEL, tmp_path)
    said, starts = words(tmp_path)
    assert len(said) > 20
    assert all(2.95 < start < 5.8 or 8.7 < start < 11.9 for start in starts)
    assert "us-9" not in (tmp_path / "words.ctm").read_text()
