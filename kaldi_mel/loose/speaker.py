"""Placing the transcripts of all of one speaker's utterances."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kaldi_mel.loose.costs import Costs, for_filler, merit, with_fault_rate
from kaldi_mel.loose.fit import share_found, speaker_distance
from kaldi_mel.loose.graph import LooseSearch
from kaldi_mel.loose.placement import GAP, LONG_GAP, Placement
from kaldi_mel.loose.walk import mend, place_sure_words

_MOST_FORCED = 30_000  # frames of an utterance that is also tried as exact
_WORD_LIST = 2  # words of an utterance
_FEW = 0.25  # share of the words, and of the sound
_FAR_BETTER = 2.5  # nats a frame
_HARMLESS = 1.0  # nats a frame


def place_all(searches: Sequence[LooseSearch]) -> tuple[list[Placement], Costs]:
    """Each utterance's placement, and the costs that suit the speaker.

    Where the model fits the speaker poorly, right words would lose to the usual filler. Then it
    is lowered until they stand clear of it.
    """
    costs, found = Costs(), [place_sure_words(search) for search in searches]
    if all(own.is_exact for own in found):
        return found, costs
    if (usual := speaker_distance(searches, found)) > _HARMLESS:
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
    # A word or two of a word list are too few to judge, unless a long sound lies beside them.
    is_whole = np.count_nonzero(said := found.word != GAP) == len(search.words)
    has_gap = is_whole and (found.stop - found.start)[~said].max() >= LONG_GAP
    if len(search.words) <= _WORD_LIST and not has_gap:
        return forced
    gain = merit(found, search.costs) - merit(forced, search.costs)
    if gain <= search.costs.fault:
        return forced
    if share_found([found]) < _FEW:  # a sentence may fit poorly, and yet far better than others
        wrong, frames = (
            replace(search, words=search.words[::-1]).forced(),
            forced.stop - forced.start,
        )
        if wrong and forced.fit.sum() - wrong.fit.sum() > _FAR_BETTER * frames.sum():
            return forced
    return found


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
