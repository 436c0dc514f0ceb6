"""Placing a transcript of any length, in time that grows with it.

A beam search that meets a long gap may run ahead through the words, and never return. So a narrow
and wary search finds the words that are sure, a window at a time. Wider ones then mend the faults
between those.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaldi_mel.loose.costs import SKIP
from kaldi_mel.loose.graph import LooseSearch, Reach
from kaldi_mel.loose.placement import ANCHOR_WORDS, GAP, Placement, Point, joined
from kaldi_mel.model.arrays import Ints
from kaldi_mel.search.scores import Run

_NARROW = Reach(70, is_wary=True, skip=SKIP)
_FAR = Reach(120, is_wary=True, stride=4)
_PROBE = Reach(50, is_wary=True, stride=8)
_WIDE = Reach(500, is_wary=False)
_BOUNDED = Reach(200, is_wary=False, skip=SKIP)
_WINDOW = 6000  # frames
_FASTEST = 16  # frames a word, which nobody keeps up
_AT_ONCE = 750  # words that one search looks through for a lost place
_MANY = 20  # words; where more are missing, the narrow search may have lost its place
_EDGE = 1000  # frames at each end of a long gap, which may yet hold words
_MOST_CELLS = 4 * 10**6  # frames times words, beyond which a wide search takes too long


def place_sure_words(search: LooseSearch) -> Placement:
    end, at, parts = Point(len(search.words), search.frames), Point(0, 0), []
    while end.frame - at.frame > 1.5 * _WINDOW:
        stop = Point(min(at.word + _WINDOW // _FASTEST, end.word), at.frame + _WINDOW)
        found = search.search(at, stop, _NARROW, is_cut=True)
        if len(anchors := found.anchors()):
            parts.append(found.between(at, found.after(anchors[-1])))
        else:
            parts += _up_to_anchor(search, found, _next_anchor(search, at, end))
        at = parts[-1].last
    if at != end:
        parts.append(search.search(at, end, _NARROW, words=_likely_words(at, end)))
    parts = [
        _from_anchor_to_anchor(search, part.first, part.last) if _is_lost(part) else part
        for part in _stretches(joined(parts))
    ]
    return joined(parts)


def mend(search: LooseSearch, last: Placement) -> Placement:
    """Searches the faults and the words around them."""
    return joined([part if part.is_exact else _mended(search, part) for part in _stretches(last)])


def _stretches(found: Placement) -> list[Placement]:
    """It is cut wherever two trusted words stand on each side."""
    trusted = found.trusted()
    firm = np.flatnonzero(trusted[:-3] & trusted[1:-2] & trusted[2:-1] & trusted[3:]) + 1
    ends = firm[(np.diff(firm, prepend=-2) > 1) | (np.diff(firm, append=-2) != 1)]
    points = [found.first, *map(found.after, ends.tolist()), found.last]
    return [found.between(*pair) for pair in pairwise(points)]


def _is_lost(part: Placement) -> bool:
    unsaid = part.last.word - part.first.word - np.count_nonzero(part.word != GAP)
    return bool(unsaid > _MANY and part.last.frame - part.first.frame <= 1.5 * _WINDOW)


def _next_anchor(search: LooseSearch, at: Point, end: Point) -> Point:
    """The first after the place was lost, or else the end.

    Now and then it looks further on in the transcript, as far as the time that has passed pays
    for. Words too many for the rest of the recording must be skipped somewhere, so they count too.
    """
    surplus = max(end.word - at.word - (end.frame - at.frame) // (2 * _FASTEST), 0)
    starts = range(at.frame + _WINDOW // 2, end.frame - _WINDOW // 2, _WINDOW)
    for tries, frame in enumerate(starts, 1):
        reach = tries * _AT_ONCE + surplus if tries.bit_count() == 1 else _WINDOW // _FASTEST
        for word in range(at.word, min(at.word + reach, end.word), _AT_ONCE):
            last = min(word + min(reach, _AT_ONCE) + _MANY, end.word)
            stop = Point(last, frame + _WINDOW // 2)
            found = search.search(Point(word, frame), stop, _PROBE, is_cut=True)
            if len(anchors := found.anchors()):
                return found.after(anchors[0])
    return end


def _up_to_anchor(search: LooseSearch, lost: Placement, anchor: Point) -> list[Placement]:
    """From the start of the window in which the place was `lost`.

    The words just before the anchor are found first, which leaves few for a long gap.
    """
    first, frame = lost.first, max(anchor.frame - 3 * _WINDOW // 2, lost.first.frame)

    def before(point: Point) -> Placement:
        word = max(first.word, point.word - (point.frame - frame) // _FASTEST)
        return _from_anchor_to_anchor(search, Point(word, frame), point)

    tail = before(anchor)
    heard = int(np.sum(tail.word != GAP) + np.sum(lost.word[lost.start < frame] != GAP))
    if (likeliest := _same_words(search, anchor, first.word, heard)) != anchor:
        tail = before(anchor := likeliest)
    if tail.first == first:
        return [tail]
    if not len(anchors := tail.anchors()):
        return [_from_anchor_to_anchor(search, first, anchor)]
    point = tail.after(anchors[0])
    return [_from_anchor_to_anchor(search, first, point), tail.between(point, anchor)]


def _same_words(search: LooseSearch, anchor: Point, first: int, heard: int) -> Point:
    """Where a text is read several times, the words `heard` since word `first` tell which reading."""
    half = ANCHOR_WORDS // 2
    if not first + half <= anchor.word <= len(search.words) - half:
        return anchor
    windows = sliding_window_view(np.array(search.words[first:]), ANCHOR_WORDS)
    places = half + np.flatnonzero((windows == windows[anchor.word - first - half]).all(axis=1))
    fit = (len(search.words) - first - places) * 1.5 * _FASTEST <= search.frames - anchor.frame
    places = places[fit] if fit.any() else places  # the words that are left need time too
    return Point(first + int(places[np.abs(places - heard).argmin()]), anchor.frame)


def _from_anchor_to_anchor(search: LooseSearch, first: Point, last: Point) -> Placement:
    words = _likely_words(first, last)
    is_small = len(words) * (last.frame - first.frame) <= 25 * _MOST_CELLS
    return search.search(first, last, _FAR if is_small else _NARROW, words=words)


def _mended(search: LooseSearch, part: Placement) -> Placement:
    words, lengths = (
        _likely_words(part.first, part.last),
        (part.stop - part.start) * (part.word == GAP),
    )
    is_sure = len(words) - np.count_nonzero(part.word != GAP) <= _MANY // 2
    if is_sure and lengths.max(initial=0) > 3 * _EDGE:
        return _around_gap(search, part, int(lengths.argmax()))
    is_small = len(words) * (part.last.frame - part.first.frame) <= _MOST_CELLS
    return search.search(part.first, part.last, _WIDE if is_small else _BOUNDED, words=words)


def _around_gap(search: LooseSearch, part: Placement, item: int) -> Placement:
    """Mends without the inside of a long gap, in which a search has already found no words."""
    cut, size = int(part.start[item]) + _EDGE, int(part.stop[item] - part.start[item]) - 2 * _EDGE

    def run(rows: slice) -> Run:
        halves = search.run(slice(rows.start, cut)), search.run(slice(cut + size, rows.stop + size))
        muted = [np.zeros(len(own), bool) if own.muted is None else own.muted for own in halves]
        frames = np.concatenate([own.frames for own in halves])
        return Run(halves[0].gmms, frames, np.concatenate(muted))

    last = Point(part.last.word, part.last.frame - size)
    found = replace(search, run=run).search(part.first, last, _WIDE)
    across = (found.start < cut) & (found.stop > cut)
    if not np.any(found.word[across] == GAP):
        return search.search(part.first, part.last, _BOUNDED)
    start, stop = (own + size * (own >= cut) for own in (found.start, found.stop))
    return replace(found, last=part.last, start=start, stop=stop)


def _likely_words(first: Point, last: Point) -> Ints:
    """Of far more words than the time can hold, those at both ends."""
    words = np.arange(first.word, last.word)
    most = max((last.frame - first.frame) // _FASTEST, _AT_ONCE)
    return words if len(words) <= 2 * most else np.concatenate([words[:most], words[-most:]])
