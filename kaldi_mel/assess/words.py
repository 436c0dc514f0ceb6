"""A score for each word and utterance, from the goodness and durations of their phones.

A word here is what stands between spaces in the transcript, however the lexicon divides it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kaldi_mel.adapt.speech import Source, Speech
from kaldi_mel.assess.goodness import frame_measures
from kaldi_mel.model.arrays import Bools, Floats, Ints, offsets_of, run_starts, sum_by
from kaldi_mel.model.prior import RatingModel

_SHORT_PAUSE = 10  # frames; a longer pause counts by its logarithm. Not tuned.

Spelling = Sequence[Sequence[str]]  # for each word of a transcript, its words of the lexicon


@dataclass(frozen=True, eq=False)
class SpokenWords:
    """The words of one speaker's transcripts, and the phones of speech that they hold."""

    names: tuple[str, ...]  # (words,), as the lexicon spells them, in lower case
    utterance: Ints  # (words,), ascending
    pause: Floats  # (words,), frames of silence after each
    word: Ints  # (phones,), ascending
    phone: Ints  # (phones,), index into the hierarchy's
    measures: Floats  # (phones, 4): the means of `FRAME_MEASURES`, and the log of the frames

    @cached_property
    def sizes(self) -> Ints:
        """The number of phones of each word."""
        return np.bincount(self.word, minlength=len(self.names))

    @cached_property
    def judged(self) -> Bools:
        """Punctuation, noises and unknown words have no phones of speech to judge."""
        return self.sizes > 0

    @cached_property
    def judged_utterances(self) -> Ints:
        return np.unique(self.utterance[self.judged])


def spoken_words(
    source: Source, speech: Speech, begun: Sequence[Ints], spellings: Sequence[Spelling]
) -> SpokenWords:
    """`begun[u]`, shape (frames,), is the latest of the lexicon's words begun, or -1 before any."""
    hierarchy, pdfs = source.hierarchy, np.concatenate(speech.pdfs)
    counts = np.array([len(spelling) for spelling in spellings])
    parts = []
    for first, spelling, latest in zip(offsets_of(counts), spellings, begun, strict=False):
        owner = first + np.repeat(np.arange(len(spelling)), [len(word) for word in spelling])
        parts.append(np.append(owner, -1)[latest])
    word, phone = np.concatenate(parts), hierarchy.phone_of_pdf[pdfs]
    runs = [run_starts(labels) for labels in (phone, np.concatenate(begun), word)]
    starts = np.unique(np.concatenate(runs))
    word, phone, frames = word[starts], phone[starts], np.diff(starts, append=len(pdfs))
    means = np.add.reduceat(frame_measures(source, speech), starts) / frames[:, None]
    said, paused = (word >= 0) & ~hierarchy.silent[phone], (word >= 0) & hierarchy.silent[phone]
    return SpokenWords(
        names=tuple(" ".join(word).casefold() for spelling in spellings for word in spelling),
        utterance=np.repeat(np.arange(len(counts)), counts),
        pause=sum_by(word[paused], frames[paused].astype(float), counts.sum()),
        word=word[said],
        phone=phone[said],
        measures=np.column_stack([means, np.log(frames)])[said],
    )


def run_means(values: Floats, groups: Ints) -> Floats:
    """The mean of the rows of `values`, (rows, columns), over each run of `groups`, (rows,)."""
    starts = run_starts(groups)
    means: Floats = np.add.reduceat(values, starts) / np.diff(starts, append=len(groups))[:, None]
    return means


def _own_features(words: SpokenWords, typical: Floats) -> Floats:
    """What each judged word shows by itself. `typical` is (phones, 4); returns (judged, 12)."""
    excess, starts = words.measures - typical[words.phone], run_starts(words.word)
    slowness = excess[:, -1:]
    after = np.log1p(words.pause[words.judged] / _SHORT_PAUSE)
    after[run_starts(words.utterance[words.judged]) - 1] = 0  # an utterance's end is no pause
    return np.column_stack(
        [
            run_means(excess, words.word),
            np.minimum.reduceat(excess[:, :-1], starts),
            np.maximum.reduceat(slowness, starts),
            np.sqrt(run_means(slowness**2, words.word)),
            np.log(words.sizes[words.judged]),
            np.roll(after, 1),
            after,
        ]
    )


def utterance_features(words: SpokenWords, typical: Floats) -> Floats:
    """For each judged utterance: its words' mean features, the speaker's, and its log length.

    `typical`, shape (phones, 4), holds each phone's usual measures. Returns (utterances, 25).
    """
    utterance = words.utterance[words.judged]
    own = run_means(_own_features(words, typical), utterance)
    length = np.bincount(utterance)[words.judged_utterances]
    return np.column_stack([own, np.broadcast_to(own.mean(axis=0), own.shape), np.log(length)])


def word_features(words: SpokenWords, typical: Floats) -> Floats:
    """For each judged word: its own features, its utterance's, its place and its phones' shares.

    `typical` has shape (phones, 4). Returns shape (judged, 39 + phones).
    """
    row = np.searchsorted(words.judged_utterances, words.utterance[words.judged])
    first = np.diff(row, prepend=-1) > 0
    return np.column_stack(
        [
            _own_features(words, typical),
            utterance_features(words, typical)[row],
            first,
            np.roll(first, -1),
            run_means(np.eye(len(typical))[words.phone], words.word),
        ]
    )


def predicted(model: RatingModel, features: Floats, names: Sequence[str] = ()) -> Floats:
    """The ratings, (rows,), for `features`, (rows, slopes). `names` has each row's word."""
    logits = features @ model.slopes + model.intercept
    if names:
        logits += np.array([model.offsets.get(name, 0.0) for name in names])
    ratings: Floats = model.lowest + (model.highest - model.lowest) * (1 + np.tanh(logits / 2)) / 2
    return ratings


def judged_names(words: SpokenWords) -> list[str]:
    return [words.names[index] for index in np.flatnonzero(words.judged)]


def word_scores(words: SpokenWords, model: RatingModel | None) -> Floats:
    """Each word's predicted rating, or with no model its phones' mean goodness. Shape (words,).

    A word that is not judged gets the mean of its utterance's others, or NaN if there are none.
    """
    if model is None:
        judged = run_means(words.measures[:, :1], words.word)[:, 0]
    else:
        judged = predicted(model, word_features(words, model.typical), judged_names(words))
    scores = _utterance_means(words, judged)[words.utterance]
    scores[words.judged] = judged
    return scores


def utterance_scores(words: SpokenWords, model: RatingModel | None, by_word: Floats) -> Floats:
    """Each utterance's predicted rating, or with no model the mean of `by_word`, (words,).

    Returns shape (utterances,), with NaN where no word is judged.
    """
    scores = _utterance_means(words, by_word[words.judged])
    if model is not None:
        scores[words.judged_utterances] = predicted(model, utterance_features(words, model.typical))
    return scores


def _utterance_means(words: SpokenWords, judged: Floats) -> Floats:
    """From shape (judged words,) to (utterances,), with NaN where no word is judged."""
    means = np.full(words.utterance[-1] + 1, np.nan)
    found = run_means(judged[:, None], words.utterance[words.judged])
    means[words.judged_utterances] = found[:, 0]
    return means
