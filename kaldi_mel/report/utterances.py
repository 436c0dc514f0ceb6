"""The utterances with the lowest scores, each with its words' scores."""

import heapq
import math
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

LISTED = 200  # utterances; the tables of `assess` hold them all
DOUBTFUL_BELOW = 0.5  # of an alignment's confidence


class RatedUtterance(NamedTuple):
    value: float  # lower is worse
    key: str
    speaker: str


class RatedWord(NamedTuple):
    value: float | None  # None if it was not judged
    utterance: str
    speaker: str
    text: str


def listing(utterances: Iterable[RatedUtterance], words: Iterable[RatedWord]) -> dict[str, Any]:
    """The worst utterances with their words, and counts over all. Each input is read once."""
    by_speaker = Counter[str]()
    kept: list[RatedUtterance] = []
    for utterance in utterances:
        by_speaker[utterance.speaker] += 1
        kept.append(utterance)
        if len(kept) > 2 * LISTED:
            kept = heapq.nsmallest(LISTED, kept, key=lambda u: u.value)
    worst = {
        u.key: {**u._asdict(), "words": []}
        for u in heapq.nsmallest(LISTED, kept, key=lambda u: u.value)
    }
    said, low, high = Counter[str](), math.inf, -math.inf
    for word in words:
        said[word.speaker] += 1
        if word.value is not None:
            low, high = min(low, word.value), max(high, word.value)
        if word.utterance in worst:
            worst[word.utterance]["words"].append((word.text, word.value))
    return {
        "worst": list(worst.values()),
        "range": (low, high) if low <= high else (0, 1),
        "speakers": [(name, count, said[name]) for name, count in by_speaker.items()],
    }
