"""Penalised logistic regression from phones', words' and utterances' features to their ratings.

Ratings crowd at the top of their scale, which a logistic curve follows and a line does not.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kaldi_mel.assess.said.scores import MeasuredPhones, phone_features, regression_inputs
from kaldi_mel.assess.words import (
    SpokenWords,
    judged_names,
    predicted,
    utterance_features,
    word_features,
)
from kaldi_mel.model.arrays import Floats, Ints, sum_by
from kaldi_mel.model.prior import PhoneRatingModel, RatingModel

# Precisions of Gaussian priors on the weights, in logits^-2. Five-fold cross-validation over the
# speakers of `learners_prior` chose them, and a factor of three either way changes r by under 0.01.
_WORD_PRECISION = 15.0  # of a word's standardised feature
_UTTERANCE_PRECISION = 3.0  # of an utterance's
_PHONE_PRECISION = 0.01  # of a phone's, for each example, as one speaker's phones share many
_GROUP_SLOPE_FACTOR = 3.0  # on that, for a slope that only one phone has
_DIRECTION_PRECISION = 600.0  # of a standardised acoustic feature, in a linear regression
_IDENTITY_PRECISION = 1.0  # of a phone's or a word's own offset

_FOLDS = 5


@dataclass(frozen=True, eq=False)
class RatedSpeaker:
    words: SpokenWords
    by_word: Floats  # (words,), NaN where there is no rating
    by_utterance: Floats  # (utterances,), likewise


@dataclass(frozen=True, eq=False)
class RatedPhones:
    phones: MeasuredPhones
    ratings: Floats  # (phones,), NaN where there is none


@dataclass(frozen=True, eq=False)
class _Examples:
    features: Floats  # (rows, columns)
    ratings: Floats  # (rows,)
    speaker: Ints  # (rows,)
    names: list[str]  # each row's word; empty for utterances

    def rows(self, index: Ints) -> "_Examples":
        names = [self.names[row] for row in index] if self.names else []
        return _Examples(self.features[index], self.ratings[index], self.speaker[index], names)


def typical_measures(speakers: Sequence[RatedSpeaker], phones: int) -> Floats:
    """Each phone's mean measures, (phones, 4). One that nobody said gets the mean over all."""
    phone = np.concatenate([speaker.words.phone for speaker in speakers])
    measures = np.concatenate([speaker.words.measures for speaker in speakers])
    return _phone_means(phone, measures, phones)


def _phone_means(phone: Ints, measures: Floats, phones: int) -> Floats:
    counts = np.bincount(phone, minlength=phones)[:, None]
    typical: Floats = (sum_by(phone, measures, phones) + measures.mean(axis=0)) / (counts + 1)
    return typical


def word_ratings(speaker: RatedSpeaker) -> Floats:
    """Of the judged words."""
    return speaker.by_word[speaker.words.judged]


def utterance_ratings(speaker: RatedSpeaker) -> Floats:
    """Of the judged utterances."""
    return speaker.by_utterance[speaker.words.judged_utterances]


def fit_word_model(speakers: Sequence[RatedSpeaker], phones: int) -> RatingModel:
    typical = typical_measures(speakers, phones)
    examples = _rated(
        [word_features(speaker.words, typical) for speaker in speakers],
        [word_ratings(speaker) for speaker in speakers],
        [name for speaker in speakers for name in judged_names(speaker.words)],
    )
    precisions = _WORD_PRECISION * _variances(examples.features)
    precisions[-phones:] = _IDENTITY_PRECISION
    return _validated(lambda part: _fit(part, precisions, typical), examples)


def fit_utterance_model(speakers: Sequence[RatedSpeaker], phones: int) -> RatingModel:
    typical = typical_measures(speakers, phones)
    examples = _rated(
        [utterance_features(speaker.words, typical) for speaker in speakers],
        [utterance_ratings(speaker) for speaker in speakers],
        [],
    )
    precisions = _UTTERANCE_PRECISION * _variances(examples.features)
    return _validated(lambda part: _fit(part, precisions, typical), examples)


def fit_phone_model(speakers: Sequence[RatedPhones], phones: int) -> PhoneRatingModel:
    """The directions that give a speaker's features are fitted without that speaker's fold."""
    group = np.concatenate([speaker.phones.group for speaker in speakers])
    measures = np.concatenate([speaker.phones.measures for speaker in speakers])
    typical = _phone_means(group, measures, phones)
    held_out = [
        _directions([one for at, one in enumerate(speakers) if at % _FOLDS != fold], phones)
        for fold in range(_FOLDS)
    ]
    examples = _rated(
        [phone_features(s.phones, typical, held_out[at % _FOLDS]) for at, s in enumerate(speakers)],
        [speaker.ratings for speaker in speakers],
        [name for speaker in speakers for name in speaker.phones.names],
    )
    spread = np.array([examples.features.mean(axis=0), np.sqrt(_variances(examples.features))])
    examples = replace(examples, features=regression_inputs(examples.features, spread))
    precisions = _PHONE_PRECISION * len(examples.ratings) * _variances(examples.features)
    precisions[-3 * phones : -phones] *= _GROUP_SLOPE_FACTOR
    precisions[-phones:] = _IDENTITY_PRECISION
    rating = _validated(lambda part: _fit(part, precisions, typical), examples)
    return PhoneRatingModel(rating, _directions(speakers, phones), spread)


def _directions(speakers: Sequence[RatedPhones], phones: int) -> Floats:
    """For each phone, a ridge regression from its thirds to its rating less the phone's mean."""
    ratings = np.concatenate([speaker.ratings for speaker in speakers])
    group = np.concatenate([speaker.phones.group for speaker in speakers])
    thirds = np.concatenate([speaker.phones.thirds for speaker in speakers])
    ridge = np.diag(_DIRECTION_PRECISION * _variances(thirds))
    directions = np.zeros((phones, thirds.shape[1] + 1))
    for phone in np.unique(group[~np.isnan(ratings)]):
        rows = (group == phone) & ~np.isnan(ratings)
        centre = thirds[rows].mean(axis=0, dtype=float)
        centred = thirds[rows] - centre
        slopes = np.linalg.solve(centred.T @ centred + ridge, ratings[rows] @ centred)
        directions[phone] = np.append(slopes, -centre @ slopes)
    return directions


def _variances(features: Floats) -> Floats:
    """Of each column. One that hardly varies counts as 1, so that it gets no large slope."""
    variances = features.var(axis=0)
    return np.where(variances > 1e-6, variances, 1)


def _rated(features: list[Floats], ratings: list[Floats], names: list[str]) -> _Examples:
    """The rows that have a rating, from each speaker's features and ratings."""
    speaker = np.repeat(np.arange(len(ratings)), [len(part) for part in ratings])
    everything = _Examples(np.concatenate(features), np.concatenate(ratings), speaker, names)
    return everything.rows(np.flatnonzero(~np.isnan(everything.ratings)))


def _validated(fit: Callable[[_Examples], RatingModel], examples: _Examples) -> RatingModel:
    """The model of all examples, with its correlation on speakers held out in folds."""
    fold = np.unique(examples.speaker, return_inverse=True)[1] % _FOLDS
    held_out = np.empty(len(fold))
    for number in np.unique(fold):
        test = examples.rows(np.flatnonzero(fold == number))
        model = fit(examples.rows(np.flatnonzero(fold != number)))
        held_out[fold == number] = predicted(model, test.features, test.names)
    correlation = np.corrcoef(held_out, examples.ratings)[0, 1] if np.ptp(held_out) else 0
    return replace(fit(examples), correlation=float(correlation))


def _fit(examples: _Examples, precisions: Floats, typical: Floats) -> RatingModel:
    """`precisions`, shape (columns,), are the prior's on the slopes."""
    lowest, highest = float(examples.ratings.min()), float(examples.ratings.max())
    targets = (examples.ratings - lowest) / (highest - lowest or 1)
    centre = examples.features.mean(axis=0)
    inputs = np.column_stack([examples.features - centre, np.ones(len(targets))])
    names, group = np.unique(np.array(examples.names, dtype=object), return_inverse=True)
    # The intercept's weak prior keeps it finite in a fold whose ratings are all alike.
    weights, offsets = logistic_regression(inputs, targets, np.append(precisions, 1e-3), group)
    return RatingModel(
        typical=typical,
        slopes=weights[:-1],
        intercept=float(weights[-1] - centre @ weights[:-1]),
        offsets=dict(zip(names.tolist(), offsets.round(4).tolist(), strict=True)),
        lowest=lowest,
        highest=highest,
        examples=len(targets),
        correlation=0.0,
    )


def logistic_regression(
    inputs: Floats, targets: Floats, precisions: Floats, group: Ints
) -> tuple[Floats, Floats]:
    """The MAP weights w, (columns,), and offsets b, (groups,), of t = sigmoid(x w + b[group]).

    `inputs` is (rows, columns), `targets` (rows,) in 0 to 1, and `group` (rows,) or empty.
    """
    from scipy.optimize import minimize

    columns, groups = inputs.shape[1], group.max(initial=-1) + 1
    precisions = np.append(precisions, np.full(groups, _IDENTITY_PRECISION))
    counts = np.bincount(group, minlength=groups)
    # Parameters in units of their curvature at zero, for L-BFGS to converge in few steps.
    unit = (precisions + np.append((inputs**2).sum(axis=0), counts) / 4) ** -0.5

    def cost(scaled: Floats) -> tuple[float, Floats]:
        parameters = unit * scaled
        logits = inputs @ parameters[:columns] + (parameters[columns:][group] if groups else 0)
        misses = (1 + np.tanh(logits / 2)) / 2 - targets
        by_group = np.bincount(group, misses, groups) if groups else np.zeros(0)
        entropy = (np.logaddexp(0, logits) - targets * logits).sum()
        gradient = np.append(misses @ inputs, by_group) + precisions * parameters
        return entropy + precisions @ parameters**2 / 2, unit * gradient

    found = unit * minimize(cost, np.zeros(len(unit)), jac=True, method="L-BFGS-B").x
    return found[:columns], found[columns:]
