"""Fitting the scores of `assess` in `train-prior`. Nothing else reads the data's ratings."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kaldi_mel.adapt.methods import too_little_speech
from kaldi_mel.adapt.speech import Source
from kaldi_mel.assess.proficiency import measure
from kaldi_mel.console import log
from kaldi_mel.corpus.data import Data, optional_table
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import nfc
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.prior import Prior, RatingModel, ScoreModel
from kaldi_mel.run.jobs import Job, Jobs
from kaldi_mel.speaker.labelling import first_labels
from kaldi_mel.speaker.searches import Transcripts
from kaldi_mel.speaker.words import PlacedWords, place_words
from kaldi_mel.train import rating_model
from kaldi_mel.train.rating_model import RatedSpeaker
from kaldi_mel.train.score_model import MIN_SPEAKERS, fit_score_model

_LARGEST_RATING = 1e9


@dataclass(frozen=True)
class Ratings:
    """By normalised key. Each is empty if the data has no such file."""

    by_utterance: dict[str, float]  # the first column of `utt2score`
    by_word: dict[str, list[float]]  # `utt2word_scores`

    def __bool__(self) -> bool:
        return bool(self.by_utterance or self.by_word)


def read_ratings(data: Data) -> Ratings:
    file = data.path / "utt2score"
    by_utterance = {
        key: _numbers(file, key, text.split()[:1])[0] for key, text in optional_table(file).items()
    }
    file = data.path / "utt2word_scores"
    by_word = {key: _numbers(file, key, text.split()) for key, text in optional_table(file).items()}
    for utterance in (u for speaker in data.speakers for u in speaker.utterances):
        ratings, words = by_word.get(nfc(utterance.key)), (utterance.text or "").split()
        if ratings and words and len(ratings) != len(words):
            raise KaldiMelError(
                f"{file}: key {utterance.key}: expected {len(words)} ratings, one for each word "
                f"between the transcript's spaces, found {len(ratings)}.\nCorrect or remove the line."
            )
    return Ratings(by_utterance, by_word)


def _numbers(file: Path, key: str, texts: Sequence[str]) -> list[float]:
    numbers = []
    for text in texts or [""]:
        try:
            numbers.append(float(text))
        except ValueError:
            numbers.append(math.nan)
        if not abs(numbers[-1]) < _LARGEST_RATING:
            raise KaldiMelError(
                f"{file}: key {key}: expected a rating, found {text[:60]!r}.\nCorrect or remove the line."
            )
    return numbers


def with_score_model(
    jobs: Jobs, search: Transcripts, source: Source, ratings: Ratings, priors: list[Prior]
) -> list[Prior]:
    """The same models, fitted on the rated speakers of every accent, go into each prior."""
    if not ratings:
        return priors
    shares = list(jobs.run("score", _measure_rated, search, source, ratings))
    speakers = [speaker for _, share in shares for speaker in share]
    path, phones = jobs.corpus.data.path, len(source.hierarchy.phones)
    score = word_score = utterance_score = None
    if ratings.by_utterance:
        score = _speaker_model(path, np.array([row for rows, _ in shares for row in rows]))
    if score:
        utterance_score = _rating_model(
            path / "utt2score",
            "utterance",
            [rating_model.utterance_ratings(speaker) for speaker in speakers],
            lambda: rating_model.fit_utterance_model(speakers, phones),
        )
    if ratings.by_word:
        word_score = _rating_model(
            path / "utt2word_scores",
            "word",
            [rating_model.word_ratings(speaker) for speaker in speakers],
            lambda: rating_model.fit_word_model(speakers, phones),
        )
    return [
        replace(prior, score=score, word_score=word_score, utterance_score=utterance_score)
        for prior in priors
    ]


def _are_enough(file: Path, score: str, by_speaker: Sequence[Floats]) -> bool:
    """Warns if they are not. Each speaker's ratings have NaN where there is none."""
    rated = [known for ratings in by_speaker if len(known := ratings[~np.isnan(ratings)])]
    if len(rated) >= MIN_SPEAKERS and np.ptp(np.concatenate(rated)) > 1e-9:
        return True
    log.warning(
        "%s: no %s is fitted: expected %d rated speakers whose ratings differ, found %d%s",
        file,
        score,
        MIN_SPEAKERS,
        len(rated),
        ", all rated alike" * (len(rated) >= MIN_SPEAKERS),
    )
    return False


def _speaker_model(path: Path, rows: Floats) -> ScoreModel | None:
    if not _are_enough(path / "utt2score", "score", [row[:1] for row in rows]):
        return None
    model = fit_score_model(rows[:, 1:], rows[:, 0])
    log.info(
        "score fitted on %d speakers: it misses one left out by %.2f (RMS), and their mean by %.2f",
        model.speakers,
        model.error,
        rows[:, 0].std(),
    )
    return model


def _rating_model(
    file: Path, unit: str, by_speaker: Sequence[Floats], fit: Callable[[], RatingModel]
) -> RatingModel | None:
    if not _are_enough(file, f"{unit} score", by_speaker):
        return None
    model = fit()
    log.info(
        "%s score fitted on %d %ss: r = %.2f with the ratings of speakers held out",
        unit,
        model.examples,
        unit,
        model.correlation,
    )
    return model


def _measure_rated(
    job: Job, search: Transcripts, source: Source, ratings: Ratings
) -> tuple[list[list[float]], list[RatedSpeaker]]:
    """Each rated speaker's mean rating followed by their measures, and their rated words."""
    rows, speakers, keys = [], [], ratings.by_utterance.keys() | ratings.by_word.keys()
    for data in job.corpus.load_each("measuring rated speakers"):
        rated = [one for one in data.utterances if nfc(one.key) in keys]
        labels = first_labels(search, replace(data, utterances=rated), source.hierarchy)
        speech = labels.speech
        if too_little_speech(source, speech):
            continue
        marks = [ratings.by_utterance.get(nfc(r.key), math.nan) for r in labels.used]
        if not np.isnan(marks).all():
            rows.append([float(np.nanmean(marks)), *measure(source, speech).tolist()])
        if speaker := _with_ratings(place_words(labels, search, source), ratings):
            speakers.append(speaker)
    return rows, speakers


def _with_ratings(placed: PlacedWords, ratings: Ratings) -> RatedSpeaker | None:
    if placed.words is None:
        return None
    keys = [nfc(one.key) for one in placed.utterances]
    counts = np.bincount(placed.words.utterance)
    by_word = [
        ratings.by_word.get(key, [math.nan] * n) for key, n in zip(keys, counts, strict=True)
    ]
    by_utterance = [ratings.by_utterance.get(key, math.nan) for key in keys]
    return RatedSpeaker(placed.words, np.concatenate(by_word), np.array(by_utterance))
