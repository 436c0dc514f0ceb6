"""How well a model fits a speaker, measured on transcripts that may be wrong.

The measure is how far a frame of the right words lies under the best context-independent state.
Natives are at about -3 nats and learners at 0, but synthetic speech can be at 7.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kaldi_mel.loose.costs import Costs, for_filler, usual_distance
from kaldi_mel.loose.graph import LooseSearch
from kaldi_mel.loose.placement import GAP, Placement, joined
from kaldi_mel.loose.walk import place_sure_words

_LEAST_FOUND = 0.4  # share; where less is found, those words are no fair sample
_SAMPLE = 10  # utterances
_STRETCH = 150  # frames of sound
_CLEARLY = 1.0  # nats a frame
_LOW_FILLER = 10.0


def speaker_distance(searches: Sequence[LooseSearch], found: Sequence[Placement]) -> float:
    """`found` has the words that were sure at the usual costs. It is 0 if no words fit.

    With enough leniency any words fit, so they must then do better than in reverse order.
    """
    if share_found(found) >= _LEAST_FOUND:
        return usual_distance(found, Costs())
    sample = searches[:: -(-len(searches) // _SAMPLE)]
    backwards = [replace(search, words=search.words[::-1]) for search in sample]
    if (forced := _forced_distance(sample)) < _forced_distance(backwards) - _CLEARLY:
        return forced
    costs = for_filler(_LOW_FILLER)
    right, wrong = (
        share_found([place_sure_words(replace(search, costs=costs)) for search in own])
        for own in (sample, backwards)
    )
    return _LOW_FILLER - Costs.filler if right >= max(_LEAST_FOUND, 1.5 * wrong) else 0.0


def share_found(found: Sequence[Placement]) -> float:
    """Of the words or of the sound, whichever is greater."""
    whole = joined(found)
    lengths, said = whole.stop - whole.start, whole.word != GAP
    words = sum(own.last.word for own in found)
    return float(max(said.sum() / words, lengths[said].sum() / max(lengths.sum(), 1)))


def _forced_distance(searches: Sequence[LooseSearch]) -> float:
    """Faults spoil some stretches of a forced alignment, so only the better ones count."""
    if not len(distances := np.concatenate([search.forced_distances() for search in searches])):
        return np.inf
    stretches = np.array_split(distances, len(distances) // _STRETCH + 1)
    return float(np.quantile([own.mean() for own in stretches], 1 / 3))
