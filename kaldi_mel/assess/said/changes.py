"""How often each phone became each other one, by what follows it."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kaldi_mel.assess.said.inventory import KEPT, Inventory
from kaldi_mel.assess.said.judged import JudgedSpeaker
from kaldi_mel.lexicon.variants.classes import Context, without_stress
from kaldi_mel.model.arrays import Floats

_Z = 1.96  # for an interval of 95%
# By the expected phone, the context or None for any, and what was said or None for anything.
Tally = Counter[tuple[str, Context | None, tuple[str, ...] | None]]


@dataclass(frozen=True)
class CountedChange:
    expected: str
    said: tuple[str, ...]
    context: Context | None
    count: int
    total: int
    low: float
    high: float


def tally(inventory: Inventory, speaker: JudgedSpeaker) -> Tally:
    """Stress does not count, and nor do words whose pronunciation is a guess."""
    found = Tally()
    for utterance in speaker.utterances:
        phones = utterance.phones
        rows = np.column_stack([phones.phone, phones.context, phones.outcome])
        for phone, context, outcome in rows[~np.array(utterance.guessed)[phones.word]].tolist():
            expected = without_stress(inventory.names[phone])
            said = tuple(without_stress(inventory.names[p]) for p in inventory.said(phone, outcome))
            for where in (None, Context(context)):
                found[expected, where, None] += 1
                if outcome != KEPT:
                    found[expected, where, said] += 1
    return found


def counted_changes(speakers: Sequence[Tally]) -> Iterator[CountedChange]:
    """Over these speakers, the commonest first. A change's contexts follow its row for any."""
    counts: dict[tuple[str, Context | None, tuple[str, ...]], list[tuple[int, int]]]
    counts, squares, totals = defaultdict(list), Tally(), Tally()
    for speaker in speakers:
        totals.update(speaker)
        for (expected, context, said), count in speaker.items():
            if said is None:
                squares[expected, context, None] += count**2
            else:
                counts[expected, context, said].append((count, speaker[expected, context, None]))
    order = sorted(
        counts, key=lambda k: (-totals[k[0], None, k[2]], k[0], k[2], -1 if k[1] is None else k[1])
    )
    for expected, context, said in order:
        count, total = totals[expected, context, said], totals[expected, context, None]
        own = np.array(counts[expected, context, said], dtype=float)
        size = _effective_size(own, total, squares[expected, context, None], len(speakers))
        yield CountedChange(expected, said, context, count, total, *wilson(count / total, size))


def _effective_size(own: Floats, total: int, squares: int, speakers: int) -> float:
    """The independent occurrences that `total` is worth, as a speaker repeats their own habits.

    `own`, shape (speakers with the change, 2), has their counts and totals. `squares` is the sum
    of all speakers' squared totals. This is Kish's design effect, with speakers as the clusters.
    """
    share = own[:, 0].sum() / total
    if speakers < 2 or share == 1:
        return total
    spread = own[:, 0] @ (own[:, 0] - 2 * share * own[:, 1]) + share**2 * squares
    effect = spread * speakers / (speakers - 1) / (total * share * (1 - share))
    return float(total / max(effect, 1))


def wilson(share: float, size: float) -> tuple[float, float]:
    """Wilson's (1927) interval for a share of so many trials."""
    pull = _Z**2 / size
    centre, half = share + pull / 2, (pull * (share * (1 - share) + pull / 4)) ** 0.5
    return max((centre - half) / (1 + pull), 0.0), min((centre + half) / (1 + pull), 1.0)
