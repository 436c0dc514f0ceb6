"""Placing the transcripts of all of one speaker's utterances."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kaldi_mel.loose.costs import Costs, for_filler, merit, usual_distance, with_fault_rate
from kaldi_mel.loose.graph import LooseSearch
from kaldi_mel.loose.placement import GAP, Placement, joined
from kaldi_mel.loose.walk import mend, place_sure_words

_LEAST_FOUND = 0.4  # share; where less is found, those words are no fair sample
_MOST_FORCED = 30_000  # frames of an utterance that is also tried as exact
_SAMPLE = 10  # utterances
_STRETCH = 150  # frames of sound
_HARMLESS = 1.0  # nats a frame


def place_all(searches: Sequence[LooseSearch]) -> tuple[list[Placement], Costs]:
    """Each utterance's placement, and the costs that suit the speaker.

    Where the model fits the speaker poorly, right words would lose to the usual filler. Then it
    is lowered until they stand clear of it.
    """
    costs, found = Costs(), [place_sure_words(search) for search in searches]
    if all(own.is_exact for own in found):
        return found, costs
    usual = usual_distance(found, costs)
    if _share_found(found) < _LEAST_FOUND:
        usual = _forced_distance(searches)
    if usual > _HARMLESS:
        costs = for_filler(usual + Costs.filler)
        found = [place_sure_words(replace(search, costs=costs)) for search in searches]
    found = _mended(searches, found, costs)
    if (likely := with_fault_rate(costs, found)).fault > costs.fault:
        found = _mended(searches, found, likely)  # so few faults may be none at all
    pairs = zip(searches, found, strict=True)
    return [_or_exact(replace(search, costs=likely), own) for search, own in pairs], costs


def _or_exact(search: LooseSearch, found: Placement) -> Placement:
    """Most transcripts are exact, so the first fault in one must be twice as clear as the others."""
    if found.is_exact or search.frames > _MOST_FORCED or not (forced := search.forced()):
        return found
    gain = merit(found, search.costs) - merit(forced, search.costs)
    return found if gain > search.costs.fault else forced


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


def _share_found(found: Sequence[Placement]) -> float:
    """Of the words or of the sound, whichever is greater."""
    whole = joined(found)
    lengths, said = whole.stop - whole.start, whole.word != GAP
    words = sum(own.last.word for own in found)
    return float(max(said.sum() / words, lengths[said].sum() / max(lengths.sum(), 1)))


def _forced_distance(searches: Sequence[LooseSearch]) -> float:
    """How far right words lie under the best state. It is 0 if wrong ones fit as well.

    Faults spoil some stretches of a forced alignment, so only the better ones count.
    """
    sample, figures = searches[:: -(-len(searches) // _SAMPLE)], []
    for backwards in (False, True):
        distances = np.concatenate([one.forced_distances(backwards=backwards) for one in sample])
        stretches = np.array_split(distances, len(distances) // _STRETCH + 1)
        figures.append(
            np.quantile([own.mean() for own in stretches], 1 / 3) if len(distances) else np.inf
        )
    return float(figures[0]) if figures[0] < figures[1] - _HARMLESS else 0.0
