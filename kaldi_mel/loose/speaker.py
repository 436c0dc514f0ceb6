"""Placing the transcripts of all of one speaker's utterances."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kaldi_mel.loose.costs import Costs, usual_distance, with_fault_rate
from kaldi_mel.loose.graph import LooseSearch
from kaldi_mel.loose.placement import Placement
from kaldi_mel.loose.walk import mend, place_sure_words

_DECOYS, _DECOY_FRAMES = 8, 500  # stretches of a speaker's sound that wrong words are tried on
_HARMLESS = 0.5  # nats a frame, by which a filler may be too good


def place_all(searches: Sequence[LooseSearch]) -> tuple[list[Placement], Costs]:
    """Each utterance's placement, and the costs that suit the speaker.

    A gap should score midway between right and wrong words. Where the model fits the speaker so
    poorly that right words lose to the usual filler, everything is placed again.
    """
    costs, found = Costs(), [place_sure_words(search) for search in searches]
    if all(own.is_exact for own in found):
        return found, costs
    wrong = _wrong_distance(searches)
    for _ in range(2):
        midway = (usual_distance(found, costs) + wrong) / 2
        if midway < costs.filler + _HARMLESS:
            break
        costs = Costs(midway)
        found = [place_sure_words(replace(search, costs=costs)) for search in searches]
    found = _mended(searches, found, costs)
    if with_fault_rate(costs, found).fault > costs.fault:  # so few faults may be none at all
        found = place_all_again(searches, found, costs)
    return found, costs


def place_all_again(
    searches: Sequence[LooseSearch], last: Sequence[Placement], costs: Costs
) -> list[Placement]:
    """Searches the faults once more, now that it is known how frequent they are."""
    return _mended(searches, last, with_fault_rate(costs, last))


def _mended(
    searches: Sequence[LooseSearch], last: Sequence[Placement], costs: Costs
) -> list[Placement]:
    return [
        own if own.is_exact else mend(replace(search, costs=costs), own)
        for search, own in zip(searches, last, strict=True)
    ]


def _wrong_distance(searches: Sequence[LooseSearch]) -> float:
    """How far a frame of wrong words lies under the best state."""
    stretches = [
        (search, slice(start, start + _DECOY_FRAMES))
        for search in searches
        for start in range(0, search.frames, _DECOY_FRAMES)
    ]
    chosen = stretches[:: -(-len(stretches) // _DECOYS)]
    distances = np.concatenate([search.decoy(rows) for search, rows in chosen])
    return float(distances.mean()) if len(distances) else 0.0
