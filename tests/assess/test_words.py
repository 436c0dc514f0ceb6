import numpy as np
import pytest

from kaldi_mel.adapt.interpolate import native_monophones
from kaldi_mel.adapt.speech import Source, Speech
from kaldi_mel.assess.goodness import voice_normalisation
from kaldi_mel.assess.words import spoken_words, utterance_scores, word_features, word_scores
from kaldi_mel.lexicon import read_lang
from kaldi_mel.model.arrays import affine
from kaldi_mel.model.gmm import expand_frames
from kaldi_mel.train.hierarchy import build_hierarchy
from tests.paths import GOLDEN


@pytest.fixture(scope="module")
def source(system):
    lang = read_lang(GOLDEN / "lang", system)
    hierarchy = build_hierarchy(system, lang.phones, lang.silence, mixtures=False)
    return Source(system.model.gmms, hierarchy)


def utterance(source, script, rng):
    """From (word begun, phone meant, phone said, frames): frames, their pdfs and their words."""
    hierarchy, (means, variances) = source.hierarchy, source.gmms.moments
    begun, meant, said, frames = zip(*script, strict=True)

    def pdfs(phones):
        index = [hierarchy.phones.index(phone) for phone in phones]
        own = [np.flatnonzero(hierarchy.phone_of_pdf == phone) for phone in index]
        return np.repeat([pdfs[hierarchy.occupancy[pdfs].argmax()] for pdfs in own], frames)

    drawn = rng.normal(means[pdfs(said)], np.sqrt(variances[pdfs(said)])).astype(np.float32)
    return drawn, pdfs(meant), np.repeat(begun, frames)


def words_of(source, scripts, spellings):
    rng = np.random.default_rng(0)
    frames, pdfs, begun = zip(*(utterance(source, s, rng) for s in scripts), strict=True)
    speech = Speech(frames, pdfs)
    return spoken_words(source, speech, begun, spellings)


SCRIPT = [
    (-1, "SIL", "SIL", 30),
    (0, "S", "S", 20), (0, "IY", "IY", 20), (0, "SIL", "SIL", 12),
    (1, "M", "M", 20), (2, "M", "M", 20), (2, "AA", "AA", 20),
    (3, "SPN", "SPN", 40),
    (4, "S", "AA", 20), (4, "UW", "SH", 20), (4, "SIL", "SIL", 50),
]  # fmt: skip
SPELLING = [["SEE"], [], ["M'", "MA"], ["xyzzy"], ["SUE"]]


def test_split_dropped_and_unknown_words_each_get_one_score(source):
    words = words_of(source, [SCRIPT, [(0, "SPN", "SPN", 30)]], [SPELLING, [["xyzzy"]]])
    assert words.names == ("see", "", "m' ma", "xyzzy", "sue", "xyzzy")
    assert words.sizes.tolist() == [2, 0, 3, 0, 2, 0]
    scores = word_scores(words, None)
    assert scores[4] < min(scores[0], scores[2]) - 3
    assert scores[1] == scores[3] == pytest.approx(scores[[0, 2, 4]].mean())
    assert np.isnan(scores[5])
    np.testing.assert_allclose(utterance_scores(words, None, scores), [scores[1], np.nan])


def test_only_silence_between_words_is_a_pause(source):
    words = words_of(source, [SCRIPT, SCRIPT], [SPELLING, SPELLING])
    features = word_features(words, np.zeros((len(source.hierarchy.phones), 4)))
    before, after = 10 * np.expm1(features[:, 10:12].T)
    np.testing.assert_allclose(before, [0, 12, 0] * 2)
    np.testing.assert_allclose(after, [12, 0, 0] * 2)


def test_a_planted_voice_is_taken_out(source):
    native, rng = native_monophones(source.gmms, source.hierarchy), np.random.default_rng(1)
    frames = rng.normal(native.means, native.precisions**-0.5, (400, *native.means.shape))
    voiced = frames * rng.uniform(0.5, 2, native.dim) + rng.normal(0, 5, native.dim)
    stats = sum(expand_frames(part)[:-1].astype(float) for part in voiced)
    restored = affine(voice_normalisation(native, stats), voiced[0])
    assert np.abs((restored - frames[0]) / frames.std(axis=(0, 1))).max() < 0.1
