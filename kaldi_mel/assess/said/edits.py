"""From an utterance's forced alignment to the phones that were said.

Every outcome of every expected phone is scored against keeping it. Those that gain enough are
accepted, the largest gain first, and their neighbours are then scored again in the new context.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from kaldi_mel.assess.said.inventory import KEPT, Inventory
from kaldi_mel.assess.said.rescoring import IMPOSSIBLE, NO_WORD, REACH, PhoneString, rescore
from kaldi_mel.model.arrays import Floats, Ints, ranges

# What a change must gain, in nats. Chosen for under 5% of false alarms on TIMIT's natives.
_CHANGE_COST = 35.0
_ADDITION_COST = 15.0  # more, as a further phone's states fit any speech a little better
_USUAL_FRAMES = 8  # of a native's phone
# These only save time and memory.
_PAUSE_EDGE = 10  # frames that are kept at each end of a pause
_PIECE = 200  # phones whose frames are scored at a time

# From the numbers of some frames, shape (frames,), to log-likelihoods of shape (frames, pdfs).
FrameScores = Callable[[Ints], Floats]


@dataclass(frozen=True, eq=False)
class Piece:
    """Whole words of an utterance, with their pauses shortened."""

    string: PhoneString
    frames: Ints  # (frames + 1,), each one's number in the utterance, and the end
    log_likelihoods: Floats  # (pdfs, frames)

    @property
    def spoken(self) -> Ints:
        """The places of the phones of speech."""
        return np.flatnonzero(self.string.words != NO_WORD)


def pieces(string: PhoneString, scores: FrameScores) -> Iterator[Piece]:
    """A pause at a cut belongs to both sides."""
    is_pause, first = string.words == NO_WORD, 0
    while not is_pause[first:].all():
        stop = _cut(string.words, first)
        edges = string.edges[first : stop + 1]
        lengths = np.diff(edges)
        tails = np.where(is_pause[first:stop], np.clip(lengths - _PAUSE_EDGE, 0, _PAUSE_EDGE), 0)
        heads = np.where(is_pause[first:stop], np.minimum(lengths, _PAUSE_EDGE), lengths)
        starts = np.column_stack([edges[:-1], edges[1:] - tails]).ravel()
        kept = ranges(starts, np.column_stack([heads, tails]).ravel())
        own = PhoneString(
            string.phones[first:stop], string.words[first:stop], np.searchsorted(kept, edges)
        )
        if not is_pause[first:stop].all():
            by_pdf = np.ascontiguousarray(scores(kept).T)
            yield Piece(own, np.append(kept, edges[-1]), by_pdf - by_pdf.max(axis=0))
        first = stop - int(is_pause[stop - 1])


def _cut(words: Ints, first: int) -> int:
    """The end of the piece that starts at `first`: after a pause if there is one, else a word."""
    if len(words) - first <= _PIECE:
        return len(words)
    low = first + _PIECE // 2
    if len(pauses := np.flatnonzero(words[low : first + _PIECE] == NO_WORD)):
        return low + int(pauses[-1]) + 1
    return low + int(np.flatnonzero(np.diff(words[low:], append=NO_WORD))[0]) + 1


def outcome_gains(
    inventory: Inventory, log_likelihoods: Floats, string: PhoneString, places: Ints
) -> Floats:
    """Each outcome's log-likelihood less that of keeping the phone, shape (places, outcomes)."""
    phones = string.phones[places]
    possible = np.ones((len(places), inventory.added.stop), dtype=bool)
    possible[np.arange(len(places)), inventory.replaced.start + inventory.sound_of[phones]] = False
    possible[np.diff(string.words, prepend=NO_WORD)[places] == 0, inventory.preceded] = False
    rows, outcomes = np.nonzero(possible)
    tries = inventory.replacements[phones[rows], outcomes]
    scores = np.full(possible.shape, IMPOSSIBLE, dtype=np.float32)
    scores[possible] = rescore(inventory.hmms, log_likelihoods, string, places[rows], tries)[0]
    # A shortened pause may be too short for its HMM. Nothing is then known of its neighbour.
    kept = scores[:, KEPT, None]
    gains = np.where(kept > IMPOSSIBLE / 2, scores - kept, np.float32(IMPOSSIBLE))
    gains[:, KEPT] = 0
    return gains


def change_costs(inventory: Inventory, piece: Piece) -> Floats:
    """Of each outcome, in nats. Shape (spoken, outcomes).

    Frames are not independent, so a long phone gains more by chance than a short one.
    """
    lengths = np.diff(piece.string.edges)[piece.spoken, None]
    costs = np.full(inventory.added.stop, _CHANGE_COST)
    costs[inventory.added] += _ADDITION_COST
    costs[KEPT] = 0
    scaled: Floats = costs * np.sqrt(np.maximum(lengths / _USUAL_FRAMES, 1))
    return scaled


def best_outcomes(inventory: Inventory, piece: Piece, gains: Floats) -> tuple[Ints, Ints]:
    """`gains`, shape (spoken, outcomes), are those of the piece as it was aligned.

    Returns each spoken phone's outcome, and the first frame and the end in the utterance of each
    phone that the outcomes hold, shape (said, 2).
    """
    string, costs = piece.string, change_costs(inventory, piece)
    # For each phone of `string`: the expected phone that it still is, or else -1.
    origin = np.full(len(string.phones), -1)
    origin[piece.spoken] = np.arange(len(gains))
    outcomes, net = np.full(len(gains), KEPT), gains - costs
    while accepted := _apart(np.where(origin >= 0, net.max(axis=1)[origin], 0)):
        near = np.zeros(len(gains) + 1, dtype=bool)
        for place in sorted(accepted, reverse=True):
            outcome = outcomes[origin[place]] = net[origin[place]].argmax()
            near[origin[max(place - 2 * REACH, 0) : place + 2 * REACH + 1]] = True
            count = len(inventory.said(string.phones[place], outcome))
            string = _edited(inventory, piece.log_likelihoods, string, place, outcome)
            origin = np.concatenate([origin[:place], np.full(count, -1), origin[place + 1 :]])
        again = np.flatnonzero((origin >= 0) & near[origin])
        renewed = outcome_gains(inventory, piece.log_likelihoods, string, again)
        net[origin[again]] = renewed - costs[origin[again]]
    said = np.flatnonzero(string.words != NO_WORD)
    return outcomes, piece.frames[np.column_stack([string.edges[said], string.edges[said + 1]])]


def _apart(gains: Floats) -> list[int]:
    """The places with a gain that is the largest among those whose neighbours they share."""
    return [
        place
        for place in np.flatnonzero(gains > 0).tolist()
        if (low := max(place - 2 * REACH, 0)) + gains[low : place + 2 * REACH + 1].argmax() == place
    ]


def _edited(
    inventory: Inventory, log_likelihoods: Floats, string: PhoneString, place: int, outcome: int
) -> PhoneString:
    phones, words, edges = string.phones, string.words, string.edges
    said = np.array(inventory.said(phones[place], outcome), dtype=np.int64)
    tried = inventory.replacements[phones[place], outcome][None]
    starts = rescore(inventory.hmms, log_likelihoods, string, np.array([place]), tried)[1][0]
    low, high = max(place - REACH, 0), min(place + REACH + 1, len(phones))
    return PhoneString(
        np.concatenate([phones[:place], said, phones[place + 1 :]]),
        np.concatenate([words[:place], np.full(len(said), words[place]), words[place + 1 :]]),
        np.concatenate([edges[:low], starts[: high - low - 1 + len(said)], edges[high:]]),
    )
