"""Words and phones with times, as the API returns them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Interval:
    """A word or a phone. Times are in seconds, and the confidence runs from 0 to 1."""

    text: str
    start: float
    end: float
    confidence: float


@dataclass(frozen=True)
class Alignment:
    """An utterance's words and phones, timed from its start. Pauses are the gaps between them."""

    words: tuple[Interval, ...]
    phones: tuple[Interval, ...]
    unknown_words: tuple[str, ...]  # those that the lexicon lacks, whether guessed or not


@dataclass(frozen=True)
class Utterance:
    """What a stream heard up to an end point. Times count from the start of the stream."""

    words: tuple[Interval, ...]
    start: float
    end: float
    features: NDArray[np.float32] = field(compare=False, repr=False)  # raw, from start to end

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)


def intervals_of(rows: Iterable[tuple[float, float, str, float]]) -> tuple[Interval, ...]:
    """From (start, end, text, confidence)."""
    return tuple(
        Interval(text, rounded(start), rounded(end), confidence)
        for start, end, text, confidence in rows
    )


def rounded(seconds: float) -> float:
    return round(seconds, 4)
