"""Fitting the scores of `assess` in `train-prior`. Nothing else reads the data's ratings."""

import math
from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from kaldi_mel.adapt.methods import too_little_speech
from kaldi_mel.adapt.speech import Source
from kaldi_mel.assess.proficiency import measure
from kaldi_mel.assess.said.inventory import inventory_of
from kaldi_mel.assess.said.scores import RatedWord, matched_ratings, measured_phones
from kaldi_mel.console import log
from kaldi_mel.corpus.data import Data, optional_table
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import nfc
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.prior import PhoneRatingModel, Prior, RatingModel, ScoreModel
from kaldi_mel.run.jobs import Job, Jobs
from kaldi_mel.speaker.labelling import first_labels
from kaldi_mel.speaker.phones import judge_speaker
from kaldi_mel.speaker.searches import Transcripts
from kaldi_mel.speaker.words import PlacedWords, place_words
from kaldi_mel.train import rating_model
from kaldi_mel.train.rating_model import RatedPhones, RatedSpeaker
from kaldi_mel.train.score_model import MIN_SPEAKERS, fit_score_model

_LARGEST_RATING = 1e9
_Model = TypeVar("_Model", RatingModel, PhoneRatingModel)


@dataclass(frozen=True)
class Ratings:
    """By normalised key. Each is empty if the data has no such file."""

    by_utterance: dict[str, float]  # the first column of `utt2score`
    by_word: dict[str, list[float]]  # `utt2word_scores`
    by_phone: dict[str, list[RatedWord]]  # `utt2phone_scores`

    def __bool__(self) -> bool:
        return bool(self.by_utterance or self.by_word or self.by_phone)


def read_ratings(data: Data) -> Ratings:
    file = data.path / "utt2score"
    by_utterance = {
        key: _numbers(file, key, text.split()[:1])[0] for key, text in optional_table(file).items()
    }
    file = data.path / "utt2word_scores"
    by_word = {key: _numbers(file, key, text.split()) for key, text in optional_table(file).items()}
    _check_lengths(file, data, by_word)
    file = data.path / "utt2phone_scores"
    by_phone = {
        key: [_rated_word(file, key, field) for field in text.split() or [""]]
        for key, text in optional_table(file).items()
    }
    _check_lengths(file, data, by_phone)
    return Ratings(by_utterance, by_word, by_phone)


def _rated_word(file: Path, key: str, field: str) -> RatedWord:
    """Such as `W:2.0,IY:1.8`, or `-` for a word that was not rated."""
    pairs = [] if field == "-" else [item.rpartition(":") for item in field.split(",")]
    if not all(phone for phone, _, _ in pairs):
        raise KaldiMelError(
            f"{file}: key {key}: expected a word's phones with their ratings, as in W:2.0,IY:1.8, "
            f"or -, found {field[:60]!r}.\nCorrect or remove the line."
        )
    return [(nfc(phone), _numbers(file, key, [rating])[0]) for phone, _, rating in pairs]


def _check_lengths(file: Path, data: Data, by_word: Mapping[str, Sized]) -> None:
    for utterance in (u for speaker in data.speakers for u in speaker.utterances):
        ratings, words = by_word.get(nfc(utterance.key)), (utterance.text or "").split()
        if ratings and words and len(ratings) != len(words):
            raise KaldiMelError(
                f"{file}: key {utterance.key}: expected {len(words)} ratings, one for each word "
                f"between the transcript's spaces, found {len(ratings)}.\nCorrect or remove the line."
            )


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
    speakers = [speaker for _, share, _ in shares for speaker in share]
    path, phones = jobs.corpus.data.path, len(source.hierarchy.phones)
    score = word_score = utterance_score = phone_score = None
    if ratings.by_utterance:
        score = _speaker_model(path, np.array([row for rows, *_ in shares for row in rows]))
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
    if ratings.by_phone:
        rated = [speaker for *_, share in shares for speaker in share]
        phone_score = _rating_model(
            path / "utt2phone_scores",
            "phone",
            [speaker.ratings for speaker in rated],
            lambda: rating_model.fit_phone_model(rated, phones),
        )
    return [
        replace(
            prior,
            score=score,
            word_score=word_score,
            utterance_score=utterance_score,
            phone_score=phone_score,
        )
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
    file: Path, unit: str, by_speaker: Sequence[Floats], fit: Callable[[], _Model]
) -> _Model | None:
    if not _are_enough(file, f"{unit} score", by_speaker):
        return None
    model = fit()
    rating = model.rating if isinstance(model, PhoneRatingModel) else model
    log.info(
        "%s score fitted on %d %ss: r = %.2f with the ratings of speakers held out",
        unit,
        rating.examples,
        unit,
        rating.correlation,
    )
    return model


def _measure_rated(
    job: Job, search: Transcripts, source: Source, ratings: Ratings
) -> tuple[list[list[float]], list[RatedSpeaker], list[RatedPhones]]:
    """Each rated speaker's mean rating followed by their measures, their words and their phones."""
    rows, speakers, phones = [], [], []
    keys = {*ratings.by_utterance, *ratings.by_word, *ratings.by_phone}
    inventory = inventory_of(search.system, search.lang)
    for data in job.corpus.load_each("measuring rated speakers"):
        rated = [one for one in data.utterances if nfc(one.key) in keys]
        labels = first_labels(search, replace(data, utterances=rated), source.hierarchy)
        speech = labels.speech
        if too_little_speech(source, speech):
            continue
        marks = [ratings.by_utterance.get(nfc(r.key), math.nan) for r in labels.used]
        if not np.isnan(marks).all():
            rows.append(
                [float(np.nanmean(marks)), *measure(source, labels.timed_speech()).tolist()]
            )
        if speaker := _with_ratings(place_words(labels, search, source), ratings):
            speakers.append(speaker)
        if any(nfc(one.key) in ratings.by_phone for one in labels.used):
            judged = judge_speaker(labels, search, source, inventory)
            marked = [
                matched_ratings(inventory, one, ratings.by_phone.get(nfc(one.key), []))
                for one in judged.utterances
            ]
            if marked:
                measured = measured_phones(inventory, judged)
                phones.append(RatedPhones(measured, np.concatenate(marked)))
    return rows, speakers, phones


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
