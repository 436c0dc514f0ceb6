"""A score for each expected phone, on the scale of the ratings where there were any."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kaldi_mel.assess.said.inventory import Inventory
from kaldi_mel.assess.said.judged import MEASURES, JudgedSpeaker, JudgedUtterance
from kaldi_mel.assess.words import predicted, run_means
from kaldi_mel.lexicon.variants.classes import Context, without_stress
from kaldi_mel.model.arrays import Floats, Ints, offsets_of
from kaldi_mel.model.prior import PhoneRatingModel

# A weak speaker shows more in the share of very poor phones than in a mean. Round figures.
_POOR = {"log_posterior": -2.0, "frame_log_posterior": -6.0}
_POOR_EXCESS, _DRAWN_OUT = -2.5, 0.8  # against the phone's usual goodness and log duration

# The columns of `phone_features`: those measured, at four levels, and those of the phone's place.
_MEASURED, _PLACES = 4 * (len(MEASURES) + 6), 8
# Those of one level that make the overall goodness. The last is the place along the direction.
_OVERALL = [*map(MEASURES.index, ("log_posterior", "frame_ratio", "goodness")), len(MEASURES)]

RatedWord = list[tuple[str, float]]  # the phones that the raters expected, with their ratings


@dataclass(frozen=True, eq=False)
class MeasuredPhones:
    """All the expected phones of one speaker. Shapes are (phones,) unless stated."""

    names: list[str]  # the word in lower case, and the phone without its stress
    utterance: Ints  # ascending from 0, with no gap
    word: Ints  # likewise
    group: Ints  # among the hierarchy's phones
    context: Ints
    measures: Floats  # (phones, measures)
    thirds: Floats  # (phones, 3 dim)
    log_jacobian: float


def measured_phones(inventory: Inventory, speaker: JudgedSpeaker) -> MeasuredPhones:
    """The speaker has at least one utterance."""
    parts = [utterance.phones for utterance in speaker.utterances]
    firsts = offsets_of(np.array([len(utterance.words) for utterance in speaker.utterances]))
    words = np.concatenate([first + part.word for first, part in zip(firsts, parts, strict=False)])
    measures = np.concatenate([part.measures for part in parts]).astype(float)
    measures[:, 0] = -np.log1p(-measures[:, 0])  # the log-posterior has a long tail
    return MeasuredPhones(
        [
            f"{u.spelled[word]} {inventory.sounds[sound]}"
            for u in speaker.utterances
            for word, sound in zip(u.phones.word, inventory.sound_of[u.phones.phone], strict=True)
        ],
        np.repeat(np.arange(len(parts)), [len(part.phone) for part in parts]),
        np.unique(words, return_inverse=True)[1],
        np.concatenate([part.group for part in parts]),
        np.concatenate([part.context for part in parts]),
        measures,
        np.concatenate([part.thirds for part in parts]),
        speaker.log_jacobian,
    )


def phone_features(phones: MeasuredPhones, typical: Floats, directions: Floats) -> Floats:
    """Each phone's own measures, their means over its word, utterance and speaker, and its place.

    `typical`, shape (groups, measures), holds each group's usual measures, and `directions` has
    shape (groups, 3 dim + 1). Returns shape (phones, 4 measures + 32 + groups).
    """
    slopes = directions[phones.group]
    along = (slopes[:, :-1] * phones.thirds).sum(axis=1) + slopes[:, -1]
    excess = phones.measures - typical[phones.group]
    raw, over = (dict(zip(MEASURES, table.T, strict=True)) for table in (phones.measures, excess))
    poor = [raw[name] < least for name, least in _POOR.items()]
    poor += [over["goodness"] < _POOR_EXCESS, over["log_frames"] > _DRAWN_OUT]
    own = np.column_stack([excess, along, *poor, over["log_frames"] ** 2])
    levels = (phones.word, phones.utterance)
    return np.column_stack(
        [
            own,
            *(run_means(own, level)[level] for level in (*levels, np.zeros_like(phones.word))),
            *(np.log(np.bincount(level))[level] for level in levels),
            *(np.diff(level, prepend=-1) > 0 for level in levels),
            np.diff(phones.utterance, append=-1) != 0,
            phones.context == Context.VOWEL,
            phones.context == Context.END,
            np.full(len(own), phones.log_jacobian),
            np.eye(len(typical))[phones.group],
        ]
    )


def regression_inputs(features: Floats, spread: Floats) -> Floats:
    """`phone_features` with the measures bounded, so that one wild measure cannot decide a score.

    Each group also gets a slope on the phone's overall goodness and one on its speaker's. `spread`,
    shape (2, columns), has the features' means and standard deviations. Returns shape
    (phones, columns + 2 groups), whose last 3 groups columns are those slopes and the groups.
    """
    measured, place, groups = np.split(features, [_MEASURED, _MEASURED + _PLACES], axis=1)
    bounded = np.tanh((measured - spread[0, :_MEASURED]) / spread[1, :_MEASURED])
    own, *_, speaker = (
        level[:, _OVERALL].mean(axis=1, keepdims=True) for level in np.split(bounded, 4, axis=1)
    )
    return np.column_stack([bounded, place, groups * own, groups * speaker, groups])


def phone_scores(
    inventory: Inventory, speaker: JudgedSpeaker, model: PhoneRatingModel | None
) -> list[Floats]:
    """For each utterance, its phones' predicted ratings, or with no model their log-posteriors."""
    if model is None or not speaker.utterances:
        return [utterance.phones.measures[:, 0] for utterance in speaker.utterances]
    phones = measured_phones(inventory, speaker)
    features = phone_features(phones, model.rating.typical, model.directions)
    if model.spread is not None:
        features = regression_inputs(features, model.spread)
    scores = predicted(model.rating, features, phones.names)
    return np.split(scores, np.flatnonzero(np.diff(phones.utterance)) + 1)


def matched_ratings(
    inventory: Inventory, utterance: JudgedUtterance, words: Sequence[RatedWord]
) -> Floats:
    """Each expected phone's rating, or NaN. Shape (phones,).

    The raters' lexicon may differ from ours, so a word's phones are paired by edit distance.
    """
    import kaldialign

    ratings = np.full(len(utterance.phones.phone), np.nan)
    for place, rated in enumerate(words):
        rows = np.flatnonzero(utterance.phones.word == place)
        ours = [inventory.sounds[s] for s in inventory.sound_of[utterance.phones.phone[rows]]]
        next_row, next_rating = iter(rows), (rating for _, rating in rated)
        for own, theirs in kaldialign.align(ours, [without_stress(p) for p, _ in rated], ""):
            rating = next(next_rating) if theirs else np.nan
            if own:
                ratings[next(next_row)] = rating
    return ratings
