"""How well each aligned phone and word fits the sound.

A frame's goodness is its log-likelihood on the path, less that under the best context-independent
state: goodness of pronunciation, with a denominator that costs little.
Scores are taken against the speaker's typical goodness, so that an accent is no fault.
"""

from dataclasses import dataclass

import numpy as np

from kaldi_mel.boundaries.path import AlignedSpeech
from kaldi_mel.model.arrays import Bools, Floats, Ints
from kaldi_mel.model.gmm import Gmms, best_gaussian_scores

# Chosen by replacing and deleting words in transcripts of TIMIT, VoxAngeles, VoxForge and learners.
_PAUSE_FRAMES = 20  # a pause is judged by its worst stretch of this length, about a short word
_PAUSE_WEIGHT = 0.3  # of that stretch, against a word's
DOUBTFUL = -20.0  # the score, in nats, of confidence 0.5
_SPREAD = 5.0  # nats that change the log odds by one
_PRIOR_PHONES = 10  # the speaker's typical goodness is smoothed toward zero by this many phones
_LEAST_TYPICAL = -4.0  # nats a frame; a speaker who fits worse has the wrong transcripts

_UNSURE, _FAULT = (
    -25.0,
    -60.0,
)  # the most that a word in doubt scores, and a fault of the transcript
_SENTENCE = 20  # words


@dataclass(frozen=True, eq=False)
class Goodness:
    """Of the phones of one utterance or more. Both have shape (phones,)."""

    mean: Floats  # nats a frame; for a pause, over its worst stretch
    frames: Ints  # that the mean is over


def phone_goodness(speech: AlignedSpeech, pause: Bools, rivals: Gmms) -> Goodness:
    """`pause` has shape (phones,). `rivals` has one Gaussian for each context-independent state."""
    total = len(speech.pdfs)
    sums = np.zeros(total + 1)
    sums[1:] = speech.log_likelihoods - best_gaussian_scores(rivals, speech.frames)
    np.cumsum(sums, out=sums)
    edges = np.append(speech.phones, total)
    frames, totals = np.diff(edges), np.diff(sums[edges])
    for index in np.flatnonzero(pause & (frames > _PAUSE_FRAMES)).tolist():
        own = sums[edges[index] : edges[index + 1] + 1]
        totals[index] = (own[_PAUSE_FRAMES:] - own[:-_PAUSE_FRAMES]).min()
        frames[index] = _PAUSE_FRAMES
    return Goodness(totals / frames, frames)


def typical_goodness(means: Floats) -> float:
    """A speaker's, from the mean goodness of all their phones but pauses, shape (phones,)."""
    if not len(means):
        return 0.0
    return max(float(np.median(means)) * len(means) / (len(means) + _PRIOR_PHONES), _LEAST_TYPICAL)


@dataclass(frozen=True, eq=False)
class Scores:
    """Of one utterance, in nats."""

    phones: Floats  # (phones,)
    words: Floats  # (words,)
    loud: Bools  # (phones,), the pauses that hold something other than silence
    whole: float


def scores(goodness: Goodness, word: Ints, typical: float, sure: Bools, faults: Ints) -> Scores:
    """`word`, shape (phones,), numbers each phone's word from 0, and is -1 in a pause.

    A word that is not `sure`, of shape (words,), is doubtful however well it fits. `faults` has,
    for each word that was not said, the number of the word that follows. Neighbouring frames
    repeat each other, so a phone counts as the square root of its frames.
    """
    weights, spoken = np.sqrt(goodness.frames), word >= 0
    lead = np.nan_to_num(goodness.mean - typical)  # a gap in the transcript has no goodness
    phones = lead * np.sqrt(weights)
    words = np.bincount(word[spoken], (lead * weights)[spoken]) / np.sqrt(
        np.bincount(word[spoken], weights[spoken])
    )
    most = np.where(sure, np.inf, _UNSURE)
    most[word[spoken & np.isnan(goodness.mean)]] = _FAULT
    words = np.minimum(words, most)
    phones[spoken] = np.minimum(phones[spoken], most[word[spoken]])
    # A sentence is as bad as its worst word, and worse if a pause holds a sound. Any long
    # recording has some bad word, so it gets the mean confidence of its sentences.
    count = max(round(len(words) / _SENTENCE), 1)
    sentence = np.append(np.arange(len(words)) * count // max(len(words), 1), count - 1)
    worst, pauses = np.full(count, np.inf if len(words) else 0.0), np.zeros(count)
    np.minimum.at(worst, sentence[:-1], words)
    np.minimum.at(worst, sentence[faults], _FAULT)
    latest = np.maximum.accumulate(word).clip(0)
    np.minimum.at(pauses, sentence[latest[~spoken]], _PAUSE_WEIGHT * phones[~spoken])
    sizes = np.bincount(np.append(sentence[:-1], sentence[faults]), minlength=count).clip(1)
    loud = ~spoken & (_PAUSE_WEIGHT * phones < DOUBTFUL / 2)
    return Scores(phones, words, loud, _mean_score(worst + pauses, sizes))


def _mean_score(score: Floats, weights: Ints) -> float:
    """The score whose confidence is the weighted mean of theirs. Both have shape (sentences,)."""
    odds = (score - DOUBTFUL) / _SPREAD
    right, wrong = (
        np.logaddexp.reduce(np.log(weights) - np.logaddexp(0, -s * odds)) for s in (1, -1)
    )
    return float(DOUBTFUL + _SPREAD * (right - wrong))


def confidences(score: Floats) -> Floats:
    """Scores on a scale from 0 to 1, in the same shape."""
    found: Floats = 0.5 + 0.5 * np.tanh((score - DOUBTFUL) / (2 * _SPREAD))
    return found
