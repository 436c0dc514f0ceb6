"""How likely each change of each phone is in an accent, by expectation maximisation."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from kaldi_mel.assess.said.inventory import KEPT, Inventory
from kaldi_mel.lexicon.variants.classes import Context, without_stress
from kaldi_mel.lexicon.variants.learned import FLATTENING
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.prior import Change

_ACOUSTIC_SCALE = 0.1  # as in Kaldi's alignment
_DECODING_SCALE = 0.04  # one that suits accented speech, by which a change's worth is judged
# Chosen on held-out learners, for the fewest word errors on a graph of at most twice the size.
_RULES_A_PHONE = 0.35  # changes that an average phone gets from the rules
_OWN_A_PHONE = 0.6  # and in a word that was heard
_USE_POWER, _SIZE_POWER = 0.3, 0.6  # of a word's count
# These are round figures, not tuned.
_RIVALS = 8  # changes that are kept for each phone
_CONTEXT_TAU = 30  # occurrences by which a context is smoothed toward its phone's mean
_WORD_TAU = 15  # and a word toward the rules; twice that for its gains, which vary more
_UNCHANGED = 10  # occurrences without a change, from which each phone starts
_FIRST_SHARE = 0.2  # of changes, before the first round
_ROUNDS = 15
_LEAST_GAIN = 0.003  # of a change that is kept
_MOST_NATS = 100  # scaled, so that no sum overflows


@dataclass(frozen=True, eq=False)
class Evidence:
    """For expected phones in order of time, the changes that fit the speech best."""

    phone: Ints  # (phones,), of whole words
    context: Ints  # (phones,)
    outcomes: Ints  # (phones, 1 + rivals); the first keeps the phone
    gains: Floats  # (phones, 1 + rivals), in nats over keeping it


def evidence_of(phone: Ints, context: Ints, gains: Floats) -> Evidence:
    """`gains` has shape (phones, outcomes)."""
    rivals = 1 + np.argsort(-gains[:, 1:], axis=1, kind="stable")[:, :_RIVALS]
    tried = np.column_stack([np.full(len(gains), KEPT), rivals]).astype(np.int16)
    return Evidence(phone, context, tried, np.take_along_axis(gains, tried, axis=1))


@dataclass(frozen=True, eq=False)
class _Places:
    """Where changes happen: a sound in a context, or one phone of one pronunciation."""

    phone: Ints  # (places,)
    context: Ints  # (places,)
    totals: Floats  # (places, 1), their occurrences
    probabilities: Floats  # (places, outcomes)
    gains: Floats  # (places, outcomes)


def learn_changes(inventory: Inventory, parts: Sequence[Evidence]) -> tuple[Change, ...]:
    """The rules for any word, and then the changes of the words that were heard."""
    if not sum(len(part.phone) for part in parts):
        return ()
    columns = ([getattr(part, field.name) for part in parts] for field in fields(Evidence))
    evidence = Evidence(*map(np.concatenate, columns))
    rule_of = inventory.sound_of[evidence.phone] * len(Context) + evidence.context
    rules = _rules(inventory, evidence, rule_of)
    words, place_of = _word_places(inventory, evidence)
    own = _own(evidence, rules, rule_of, place_of)
    general = [
        _change(inventory, rules, place, outcome)
        for place, outcome in _best(rules.gains, rules.totals, _RULES_A_PHONE)
    ]
    # A frequent word's variant is used more often, and also stands in more places of a graph.
    useful, costs = own.gains * (1 + own.totals) ** _USE_POWER, (1 + own.totals) ** _SIZE_POWER
    particular = [
        replace(
            _change(inventory, own, place, outcome), within=words[place][0], place=words[place][1]
        )
        for place, outcome in _best(useful, costs, _OWN_A_PHONE)
    ]
    return (*_by_gain(general), *_by_gain(particular))


def _by_gain(changes: list[Change]) -> list[Change]:
    return sorted(changes, key=lambda change: -change.gain * change.total)


def _rules(inventory: Inventory, evidence: Evidence, rule_of: Ints) -> _Places:
    """`rule_of`, shape (phones,), numbers each phone's sound and context."""
    shape = (len(inventory.sounds), len(Context), inventory.added.stop)
    cells = rule_of[:, None] * shape[-1] + evidence.outcomes
    totals = _sums(cells[:, 0], np.ones(len(cells)), shape)[..., KEPT, None]
    probabilities = np.full(shape, _FIRST_SHARE / shape[-1])
    probabilities[..., KEPT] = 1 - _FIRST_SHARE
    for _ in range(_ROUNDS):
        posteriors = _posteriors(probabilities.ravel()[cells], evidence.gains)
        probabilities = _smoothed(_sums(cells, posteriors, shape), totals)
        probabilities[..., KEPT] += 1 - probabilities.sum(axis=2)
    winnings = _winnings(probabilities.ravel()[cells], evidence.gains)
    gains = _smoothed(_sums(cells, winnings, shape), totals) * (totals > 0)
    sound, context = np.divmod(np.arange(totals.size), len(Context))
    phone = np.array([inventory.sound_of.tolist().index(own) for own in sound])
    return _Places(
        phone, context, *(a.reshape(len(phone), -1) for a in (totals, probabilities, gains))
    )


def _word_places(
    inventory: Inventory, evidence: Evidence
) -> tuple[list[tuple[tuple[str, ...], int]], Ints]:
    """Each pronunciation with each place in it, and which of those each phone is, (phones,)."""
    numbers: dict[tuple[tuple[str, ...], int], int] = {}
    place_of = []
    for phones in np.split(evidence.phone, np.flatnonzero(evidence.context == Context.END) + 1):
        word = tuple(inventory.names[phone] for phone in phones)
        place_of += [numbers.setdefault((word, at), len(numbers)) for at in range(len(word))]
    return list(numbers), np.array(place_of)


def _own(evidence: Evidence, rules: _Places, rule_of: Ints, place_of: Ints) -> _Places:
    """Each place in a word, smoothed toward its rule. Both indices have shape (phones,)."""
    first, totals = np.unique(place_of, return_index=True)[1], np.bincount(place_of)[:, None]
    shape = (len(first), rules.gains.shape[1])
    cells = place_of[:, None] * shape[1] + evidence.outcomes
    priors = rules.probabilities[rule_of[:, None], evidence.outcomes]
    counts = _sums(cells, _posteriors(priors, evidence.gains), shape)
    won = _sums(cells, _winnings(priors, evidence.gains), shape)
    return _Places(
        evidence.phone[first],
        evidence.context[first],
        totals.astype(float),
        (counts + _WORD_TAU * rules.probabilities[rule_of[first]]) / (totals + _WORD_TAU),
        (won + 2 * _WORD_TAU * rules.gains[rule_of[first]]) / (totals + 2 * _WORD_TAU),
    )


def _best(worth: Floats, costs: Floats, each: float) -> list[list[int]]:
    """The places and outcomes of most `worth`, (places, outcomes), up to `each` for a mean place.

    The mean is weighted by `costs`, shape (places, 1).
    """
    order = np.argsort(-worth, axis=None, kind="stable")[: (worth >= _LEAST_GAIN).sum()]
    pairs = np.column_stack(np.unravel_index(order, worth.shape))
    chosen: list[list[int]] = pairs[costs[pairs[:, 0], 0].cumsum() <= each * costs.sum()].tolist()
    return chosen


def _change(inventory: Inventory, places: _Places, place: int, outcome: int) -> Change:
    phone = int(places.phone[place])
    return Change(
        without_stress(inventory.names[phone]),
        tuple(without_stress(inventory.names[own]) for own in inventory.said(phone, outcome)),
        int(places.context[place]),
        max(round(float(places.probabilities[place, outcome]), 4), 0.0001),
        round(float(places.gains[place, outcome]), 4),
        round(places.totals[place, 0]),
    )


def _sums(cells: Ints, values: Floats, shape: tuple[int, ...]) -> Floats:
    """`cells` index a flat array of that shape, and have the shape of `values`."""
    sums = np.bincount(cells.ravel(), values.ravel(), int(np.prod(shape)))
    return np.asarray(sums, dtype=float).reshape(shape)


def _smoothed(sums: Floats, totals: Floats) -> Floats:
    """Means, from `sums`, shape (sounds, contexts, outcomes), and `totals`, (sounds, contexts, 1)."""
    pooled = sums.sum(axis=1, keepdims=True) / (totals.sum(axis=1, keepdims=True) + _UNCHANGED)
    means: Floats = (sums + _CONTEXT_TAU * pooled) / (totals + _CONTEXT_TAU)
    return means


def _posteriors(probabilities: Floats, gains: Floats) -> Floats:
    """Of each phone's outcomes. All have shape (phones, 1 + rivals)."""
    odds = probabilities * np.exp(
        np.clip(_ACOUSTIC_SCALE * gains, -_MOST_NATS, _MOST_NATS), dtype=float
    )
    odds /= odds[:, :1]
    # One error makes changes of its neighbours fit better too, so those compete to explain it.
    changed = np.pad(odds[:, 1:].sum(axis=1), 1)
    odds[:, 0] += changed[:-2] + changed[2:]
    posteriors: Floats = odds / odds.sum(axis=1, keepdims=True)
    return posteriors


def _winnings(probabilities: Floats, gains: Floats) -> Floats:
    """What a decoder's score would gain by each change, where it beats those of the neighbours too.

    All have shape (phones, 1 + rivals).
    """
    odds = np.maximum(probabilities / probabilities[:, :1], 1e-12)
    net = _DECODING_SCALE * gains + FLATTENING * np.log(np.minimum(odds, 1))
    best = np.pad(net.max(axis=1), 1)
    wins = net >= np.maximum.reduce([best[:-2], best[1:-1], best[2:]])[:, None]
    return np.where(wins, net, 0)
