"""What a person changed in an alignment, and how those stretches go into a new one."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from kaldi_mel.boundaries.matching import Tier, is_pause, paired, respelt
from kaldi_mel.boundaries.stamps import EDGE, read_stamps
from kaldi_mel.formats.text import nfc
from kaldi_mel.formats.textgrid import Interval
from kaldi_mel.model.arrays import Bools, Floats

Span = tuple[float, float]

_MARGIN = 2.0  # seconds around a change that stay as the person saw them
_ROUNDING = 0.0006  # seconds; tables and ELAN have times to the millisecond
# Seconds. In TIMIT's sentences, a run with adaptation and one without differ by a median of at
# most 3 ms, and a run and a person by at least 5.
_RERUN = 0.004
_TELLING = 20  # boundaries, from which that median can be told


@dataclass(frozen=True, eq=False)
class Labelled:
    """One speaker's words and phones, in order of time and without blanks."""

    words: Tier
    phones: Tier


@dataclass(frozen=True, eq=False)
class Stretch(Labelled):
    """A part of a person's tiers that goes into the output as it is."""

    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Edits:
    placed: frozenset[float]  # the times that are the person's, and not ours
    moved: frozenset[float]  # the boundaries that they moved or added, outside what is checked
    taught: frozenset[float]  # those, and all that are checked
    settled: list[Span]  # what was changed or checked
    stretches: list[Stretch]  # the same with its surroundings
    is_rerun: bool  # it is our alignment from an unknown run, so its changes cannot be told


def middle(interval: Interval | Span) -> float:
    return (interval[0] + interval[1]) / 2


def merged(spans: Iterable[Span]) -> list[Span]:
    """In order of time, with those that touch or overlap as one."""
    found: list[Span] = []
    for start, end in sorted(spans):
        if found and start <= found[-1][1]:
            found[-1] = (found[-1][0], max(found[-1][1], end))
        else:
            found.append((start, end))
    return found


def lies_in(time: float, spans: Sequence[Span]) -> bool:
    """`spans` are merged."""
    at = bisect_left(spans, time, key=lambda span: span[1])
    return at < len(spans) and spans[at][0] <= time


def within(tier: Tier, start: float, end: float) -> Tier:
    """The intervals whose middles lie in a span."""
    return tier[bisect_left(tier, start, key=middle) : bisect_right(tier, end, key=middle)]


def is_untouched(theirs: Labelled, span: Span) -> bool:
    """Whether the check digits show that nothing was changed."""
    times = _inner_edges(theirs, span)
    return len(times) > 0 and bool(read_stamps(times, theirs.words, theirs.phones)[1].all())


def edits(
    theirs: Labelled,
    span: Span,
    checked: Iterable[Span],
    ours: Labelled,
    earlier: Sequence[Labelled] = (),
) -> Edits:
    """Compares a person's tiers, which cover `span`, with what we wrote.

    Check digits say what that was. Without them, it is `ours` or one of the `earlier` alignments.
    """
    times = _inner_edges(theirs, span)
    unmoved, unchanged = read_stamps(times, theirs.words, theirs.phones)
    placed, is_rerun = frozenset(_edges(theirs).tolist()) - set(times[unchanged].tolist()), False
    if not _in_runs(unmoved).any():
        for original in (ours, *earlier):
            same = _in_runs(_distances(times, _edges(original)) < _ROUNDING)
            unmoved |= same
            unchanged |= same & ~np.isin(times, _relabelled(theirs, original))
        moves = _distances(times[~unmoved], _edges(ours))
        is_rerun = len(moves) >= _TELLING and bool(np.median(moves) < _RERUN)
    checked = merged((max(a, span[0]), min(b, span[1])) for a, b in checked if a < span[1])
    near = merged((start - _ROUNDING, end + _ROUNDING) for start, end in checked)
    approved = frozenset(time for time in times.tolist() if lies_in(time, near))
    moved = frozenset(() if is_rerun else times[~unmoved].tolist()) - approved
    if len(times) and unmoved.mean() < 0.1:  # it was not made from ours, or little of that is left
        settled = kept = merged([*_annotated(theirs, span, ours), *checked])
    else:
        settled = merged([*_around(times[~unchanged], theirs, span), *checked])
        kept = merged(_widened(one, theirs, span, ours) for one in settled)
    stretches = [
        Stretch(within(theirs.words, *one), within(theirs.phones, *one), *one) for one in kept
    ]
    settled = checked if is_rerun else settled
    return Edits(placed, moved, moved | approved, settled, stretches, is_rerun)


def _edges(tiers: Labelled) -> Floats:
    return np.unique([t for tier in (tiers.words, tiers.phones) for one in tier for t in one[:2]])


def _inner_edges(tiers: Labelled, span: Span) -> Floats:
    times = _edges(tiers)
    return times[(times > span[0] + EDGE) & (times < span[1] - EDGE)]


def _nearest(times: Floats, others: Floats) -> Floats:
    """Of the sorted `others`, the nearest to each time. The result has shape (times,)."""
    padded = np.concatenate([[-np.inf], others, [np.inf]])
    at = np.searchsorted(padded, times)
    return np.where(times - padded[at - 1] < padded[at] - times, padded[at - 1], padded[at])


def _distances(times: Floats, others: Floats) -> Floats:
    return np.abs(times - _nearest(times, others))


def _in_runs(same: Bools) -> Bools:
    """Those with a neighbour that is the same too. One alone may be so by chance."""
    padded = np.pad(same, 1)
    found: Bools = same & (padded[:-2] | padded[2:])
    return found


def _spelt(tier: Tier) -> str:
    return nfc("".join(label for _, _, label in tier)).casefold()


def _relabelled(theirs: Labelled, original: Labelled) -> list[float]:
    """The edges of the labels and pauses that hold something else in the original."""
    times = []
    for tier, other in ((theirs.words, original.words), (theirs.phones, original.phones)):
        for start, end, label in _tiled(tier, (0, np.inf)):
            held = within(other, start, end)  # several, where a clitic was joined to its word
            if _spelt(held) != _spelt([(start, end, label)]):
                times += [start, end]
    return times


def _tiled(tier: Tier, span: Span) -> Tier:
    """With a blank in each gap."""
    ends, starts = [span[0], *(one[1] for one in tier)], [*(one[0] for one in tier), span[1]]
    return sorted([*tier, *((a, b, "") for a, b in zip(ends, starts, strict=True) if a < b)])


def _annotated(theirs: Labelled, span: Span, ours: Labelled) -> list[Span]:
    """Everything but the blanks with words that the person has just not come to."""
    own, other = ([(*w[:2], _spelt([w])) for w in tiers.words] for tiers in (ours, theirs))
    shared = {i for i, j in paired(own, other) if own[i][2] == other[j][2]}
    missing = [word for index, word in enumerate(own) if index not in shared]
    spans = [word[:2] for word in theirs.words]
    for start, end, label in _tiled(theirs.phones, span):
        if label or len(within(missing, start, end)) < 2:  # one word may be the transcript's fault
            spans.append((start, end))
    return spans


def _around(changed: Floats, theirs: Labelled, span: Span) -> list[Span]:
    """The words and phones that hold a changed time, and the pauses whose ends both changed."""
    points = [(time, time) for time in changed.tolist()]
    spans, ends = [*points], {*span, *changed.tolist()}
    for tier in (theirs.words, theirs.phones):
        for start, end, label in _tiled(tier, span) if points else ():
            holds = np.searchsorted(changed, start) < np.searchsorted(changed, end, "right")
            if holds and (label or {start, end} <= ends):
                spans.append((start, end))
    return spans


def _widened(settled: Span, theirs: Labelled, span: Span, ours: Labelled) -> Span:
    """By a margin, and on to a word on which both agree, so that none is lost or doubled."""
    words = theirs.words

    def agreed(index: int) -> bool:
        start, end, _ = word = words[index]
        held = within(ours.words, start, end)
        return _spelt(held) == _spelt([word]) and held[0][0] <= middle(word) <= held[-1][1]

    first = bisect_right(words, settled[0] - _MARGIN, key=lambda word: word[0]) - 1
    last = bisect_left(words, settled[1] + _MARGIN, key=lambda word: word[1])
    start = next((words[i][0] for i in range(first, -1, -1) if agreed(i)), span[0])
    end = next((words[i][1] for i in range(last, len(words)) if agreed(i)), span[1])
    return start, end


def words_over(phones: Tier, ours: Labelled) -> Tier:
    """Our words on the edges of a person's phones, for a file that has no words."""
    spoken = respelt([phone for phone in phones if not is_pause(phone[2])])
    own = respelt(ours.phones)
    pairs = [(own[i], spoken[j]) for i, j in paired(own, spoken)]
    pairs = [(a, b) for a, b in pairs if abs(middle(a) - middle(b)) < _MARGIN]
    if not pairs:
        return []
    starts, ends = {a[0]: b[0] for a, b in pairs}, {a[1]: b[1] for a, b in pairs}
    edges, found = _edges(Labelled([], spoken)), list[Interval]()
    for start, end, word in ours.words:
        if any(phone[0] in starts for phone in within(own, start, end)):
            near = _nearest(np.array([start, end]), edges).tolist()
            start = max(starts.get(start, near[0]), found[-1][1] if found else 0)
            if start < (end := ends.get(end, near[1])):
                found.append((start, end, word))
    return found


def spliced(ours: Labelled, stretches: Sequence[Stretch]) -> Labelled:
    """`stretches`, which are in order and apart, take the place of our words there.

    A word of ours that runs up to a stretch is made to meet it, with its phones in proportion.
    """
    words, phones, reached = list(ours.words), list(ours.phones), -np.inf
    for stretch in stretches:
        start, end = stretch.start, stretch.end
        first, stop = bisect_left(words, start, key=middle), bisect_right(words, end, key=middle)
        low = min(start, words[first][0]) if first < stop else start
        high = max(end, words[stop - 1][1]) if first < stop else end
        moves = []
        if first and (before := words[first - 1])[1] >= low and before[1] > reached:
            moves.append((before[:2], (before[0], start)))
            low = before[0]
        if stop < len(words) and (after := words[stop])[0] <= high:
            moves.append((after[:2], (end, after[1])))
            high = after[1]
        for tier, theirs in ((words, stretch.words), (phones, stretch.phones)):
            fitted = [one for old, new in moves for one in _fitted(within(tier, *old), old, new)]
            old = slice(bisect_left(tier, low, key=middle), bisect_right(tier, high, key=middle))
            tier[old] = sorted([*fitted, *theirs])
        reached = end
    return Labelled(words, phones)


def _fitted(tier: Tier, old: Span, new: Span) -> Tier:
    """The intervals of the `old` span, stretched over the `new` one."""

    def moved(time: float) -> float:
        if time <= old[0] or time >= old[1]:
            return new[time >= old[1]]
        return round(float(np.interp(time, old, new)), 6)

    return [(moved(start), moved(end), label) for start, end, label in tier]
