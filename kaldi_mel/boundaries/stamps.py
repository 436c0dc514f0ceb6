"""Check digits by which a boundary that we wrote is told from one that a person placed.

A TextGrid gets copied, edited and handed back long after its run, when the same alignment can no
longer be made. Praat keeps no comments, but it keeps every digit of a time that was not moved.
So a time is written to the microsecond, and four more digits follow. The first two depend on the
time, and the last two also on the labels around it. Neither pair is ever zero, so no round time
passes for ours.
"""

import zlib
from collections.abc import Collection, Mapping
from functools import lru_cache

import numpy as np

from kaldi_mel.boundaries.matching import Tier
from kaldi_mel.formats.text import nfc
from kaldi_mel.model.arrays import Bools, Floats, Ints

EDGE = 1e-3  # seconds at either end of a tier, in which a time is no boundary
_TICKS = 10**10  # to a second
_DIGITS = 10**4  # ticks to a microsecond
_TIME_PRIME = 97  # a shift by a round number of microseconds changes the remainder
_MIXING_PRIME = 2**31 - 1


def stamped(
    tiers: Mapping[str, Tier], seconds: float, exact: Collection[float] = ()
) -> dict[str, Tier]:
    """One speaker's tiers, with check digits on each boundary but the `exact` ones.

    The tiers are in order of time, and `words` and `phones` are among them. The recording lasts
    `seconds`, or 0 if that is not known.
    """
    edges = {time for tier in tiers.values() for interval in tier for time in interval[:2]}
    times = np.array([*edges.difference(exact)])
    times = times[(times > EDGE) & (np.abs(times - seconds) > EDGE)]
    ticks = _ticks(times, tiers["words"], tiers["phones"])
    new = dict(zip(times.tolist(), (ticks / _TICKS).tolist(), strict=True))
    return {
        name: [(new.get(start, start), new.get(end, end), label) for start, end, label in tier]
        for name, tier in tiers.items()
    }


def read_stamps(times: Floats, words: Tier, phones: Tier) -> tuple[Bools, Bools]:
    """Which `times` are where we put them, and which of those still have our labels around them.

    The tiers have no blanks. All arrays have shape (times,).
    """
    found, expected = np.rint(times * _TICKS), _ticks(times, words, phones)
    unmoved = (np.abs(times * _TICKS - found) < 0.1) & (found // 100 == expected // 100)
    unmoved &= found % 100 > 0
    return unmoved, unmoved & (found == expected)


def _ticks(times: Floats, words: Tier, phones: Tier) -> Ints:
    """The times with their check digits. Both have shape (times,)."""
    microseconds = np.rint(times * _TICKS).astype(np.int64) // _DIGITS
    mixed = microseconds % _MIXING_PRIME
    for tier in (words, phones):
        for code in _surroundings(microseconds / 1e6, tier):
            mixed = (mixed * 48271 + code) % _MIXING_PRIME
    ticks: Ints = microseconds * _DIGITS + (microseconds % _TIME_PRIME + 1) * 100 + mixed % 99 + 1
    return ticks


def _surroundings(times: Floats, tier: Tier) -> tuple[Ints, Ints]:
    """Codes for the label before each time and the one after, which say if a pause comes between.

    They reach across pauses, so that the deletion of a word between two of them shows.
    """
    starts = np.array([*(interval[0] for interval in tier), np.inf])
    ends = np.array([*(interval[1] for interval in tier), -np.inf])
    codes = np.array([*(_code(interval[2]) for interval in tier), 0], dtype=np.int64)
    early, late = times - 0.5e-6, times + 1.5e-6
    before, after = np.searchsorted(starts[:-1], early) - 1, np.searchsorted(ends[:-1], late)
    return codes[before] + (ends[before] < early), codes[after] + (starts[after] > late)


@lru_cache(maxsize=1 << 14)
def _code(label: str) -> int:
    return zlib.crc32(nfc(label.strip()).encode(errors="replace"))
