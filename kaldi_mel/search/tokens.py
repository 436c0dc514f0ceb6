"""The beam search's inner loops: token passing as in Kaldi, and the pruning of its lattice.

A token is a state that some path has reached, with that path's cost. A link is an arc that a
path took at a frame. Most loops here write first and then count what they keep, as a branch on
a cost cannot be predicted.
"""

from typing import NamedTuple

import numpy as np

from kaldi_mel.compiled.kernel import kernel
from kaldi_mel.compiled.types import Flags, Float32Rows, Float32s, Int32s, Int64s
from kaldi_mel.compiled.vectors import LANES, maximum, prefetch, splat, store
from kaldi_mel.model.gmm import NEVER
from kaldi_mel.model.scoring import fill_block, score_block

DONE, FULL, AT_EDGE, NO_PATH, NEGATIVE_CYCLE = range(5)  # why `pass_tokens` stopped
FRAMES, TOKENS, LINKS = range(3)  # the entries of its counts
WORSE = 1e-6  # the least slack of a link that is not the best into its target, so that none tie

_INF = float("inf")
_BEAM_DELTA = 0.5  # added to a beam that a limit on active states has set, as in Kaldi
_FAR = 500.0  # the beam for too few tokens; unlike Kaldi's it ends, as a chain of epsilons may not
_DENSE = 1  # links for each pdf, above which scoring all pdfs in their order is quicker
_AHEAD = 48  # turns of a loop by which it asks for memory early
_FAN = 4  # arcs that are listed for a state without asking how many it has
_MOST_EPSILONS = 1000  # for each token of a frame; only a cycle of negative cost gives more


class Arcs(NamedTuple):
    """State s has the arcs from `first[2 s]`, which read a frame, and its epsilons after them."""

    first: Int32s  # (2 states + 1,)
    # One array, as an arc then takes one read from memory. Arc a has the entries from 3 a.
    fields: Int32s  # its target, and the column of the scores that it reads
    costs: Float32s  # the same memory, for the third
    edge: int  # the state that stands for an unbuilt part of the graph, or -1


class Limits(NamedTuple):
    beam: float
    max_active: int
    min_active: int
    depth: float  # of the lattice


class Tokens(NamedTuple):
    """Each array has room for every state, and two more. New tokens are numbered from 1."""

    state: Int32s
    cost: Float32s  # above the best
    new_state: Int32s
    new_cost: Float32s
    new_link: Int32s  # the best into each new token
    leaving: Int32s  # the new tokens that have epsilons
    slot: Int32s  # by state, its new token; all zero between frames


class Links(NamedTuple):
    arc: Int32s
    target: Int32s
    step: Int32s  # 2 t + 1 for an arc that reads frame t, and 2 t for the epsilons before it
    slack: Float32s  # above the best link into its target; a path's cost until its frame ends
    acoustic: Float32s  # the scaled cost of the frame that it reads


class Acoustics(NamedTuple):
    packed: Float32Rows  # these two are those of `Gmms`
    first_row: Int64s
    frames: Float32Rows
    scale: float
    offsets: Float32s  # (pdfs,)
    muted: Flags  # (frames,)
    muted_scores: Float32s  # (pdfs,)
    extra: Float32Rows  # (frames, extra columns)
    block: Float32Rows  # (dim, LANES), the frames at hand
    costs: Float32Rows  # (pdfs, LANES), of those frames under the pdfs that were asked for
    asked: Int32s  # (pdfs,)
    row: Float32s  # (columns,), this frame's costs; minus infinity where not yet asked for


@kernel
def pass_tokens(
    arcs: Arcs,
    limits: Limits,
    heard: Acoustics,
    tokens: Tokens,
    links: Links,
    lattice: Links,
    counts: Int64s,
) -> int:
    """Reads frames until it has a reason to stop. A frame that it stops in leaves no trace.

    `links` is scratch space for one frame's, as large as `lattice`, which keeps the good ones.
    Before the first frame, `counts[FRAMES]` is -1 and `tokens.state[0]` is the start.
    """
    frame, lane, asked = 0, LANES, 0
    while frame < len(heard.frames) or counts[FRAMES] < 0:
        room = len(lattice.arc) - counts[LINKS]
        middle, count, best, beam = 0, 1, np.float32(0), np.float32(max(limits.beam, _FAR))
        if counts[FRAMES] < 0:
            tokens.new_state[1], tokens.new_cost[1], tokens.new_link[1] = tokens.state[0], 0, -1
            tokens.slot[tokens.state[0]] = 1
        else:
            width, beam = _widths(tokens.cost, counts[TOKENS], limits)
            middle = _list_arcs(arcs, tokens, counts[TOKENS], width, links, room)
            if middle < 0:
                return FULL
            lane, asked = _score_frame(heard, frame, lane, asked, links.step, middle)
            best = np.float32(_INF)
            for i in range(middle):
                links.acoustic[i] = heard.row[links.step[i]]
                total = links.slack[i] = links.slack[i] + links.acoustic[i]
                best = total if total < best else best
            middle = _within(links, middle, best + beam, tokens.slot)
            count = _enter(tokens, links, middle)
            frame += 1
        count, end, status = _close(arcs, tokens, count, best + beam, links, middle, room)
        if status == DONE and arcs.edge >= 0 and tokens.slot[arcs.edge]:
            status = AT_EDGE
        if status == DONE and count > 0:
            _keep(tokens, count, links, middle, end, limits.depth, lattice, counts)
            counts[FRAMES], counts[TOKENS] = counts[FRAMES] + 1, count
            for i in range(count):
                best = tokens.new_cost[i + 1] if tokens.new_cost[i + 1] < best else best
            for i in range(count):
                tokens.state[i] = tokens.new_state[i + 1]
                tokens.cost[i] = tokens.new_cost[i + 1] - best
        for i in range(1, count + 1):
            tokens.slot[tokens.new_state[i]] = 0
        if status != DONE or count == 0:
            return NO_PATH if status == DONE else status
    return DONE


def _score_frame(
    heard: Acoustics, frame: int, lane: int, asked: int, columns: Int32s, count: int
) -> tuple[int, int]:
    """Fills `heard.row` for `count` columns. Returns the next lane, and the pdfs asked for so far."""
    row, pdfs, scored = heard.row, len(heard.offsets), asked
    for column in range(heard.extra.shape[1]):
        row[pdfs + column] = -heard.scale * heard.extra[frame, column]
    if heard.muted[frame]:
        for pdf in range(pdfs):
            row[pdf] = -heard.scale * heard.muted_scores[pdf]
        return LANES, 0
    if lane == LANES:
        fill_block(heard.frames, frame, heard.block)
        lane = scored = asked = 0
        if count > _DENSE * pdfs:
            asked = pdfs
        for pdf in range(pdfs):
            row[pdf], heard.asked[pdf] = -_INF, pdf
    for i in range(count if asked < pdfs else 0):
        if row[columns[i]] == -_INF and columns[i] < pdfs:
            row[columns[i]], heard.asked[asked] = 0, columns[i]
            asked += 1
    width = heard.packed.shape[1]
    for i in range(scored, asked):
        pdf = heard.asked[i]
        first, stop = heard.first_row[pdf], heard.first_row[pdf + 1]
        if asked < pdfs:
            for at in range(first * width, min(first + 8, stop) * width, LANES):
                prefetch(heard.packed, at)
        fits = score_block(heard.packed, first, stop, heard.block)
        fits = maximum(fits + splat(heard.offsets[pdf]), splat(NEVER))  # which replaces NaN
        store(heard.costs, pdf * LANES, maximum(fits * splat(-heard.scale), splat(NEVER)))
    for i in range(asked):
        row[heard.asked[i]] = heard.costs[heard.asked[i], lane]
    return lane + 1, asked


def _widths(costs: Float32s, count: int, limits: Limits) -> tuple[np.float32, np.float32]:
    """The cost below which a token stays active, and the beam for its successors."""
    beam = np.float32(limits.beam)
    if count <= limits.min_active:
        return np.float32(_INF), max(beam, np.float32(_FAR))
    inside = _count_below(costs, count, beam)
    if limits.min_active <= inside <= limits.max_active:
        return beam, beam
    wanted, low, high = limits.max_active, np.float32(0), beam
    if inside < limits.min_active:
        wanted, low = limits.min_active, beam
        for i in range(count):
            high = max(high, costs[i] + np.float32(1))
    # Counting takes vector instructions, so bisection is quicker than selection.
    for _ in range(24):
        middle = (low + high) * np.float32(0.5)
        inside = _count_below(costs, count, middle)
        low, high = (middle, high) if inside < wanted else (low, middle)
        if inside == wanted:
            break
    return high, high + np.float32(_BEAM_DELTA)


def _count_below(costs: Float32s, count: int, limit: np.float32) -> int:
    below = 0
    for i in range(count):
        below += costs[i] < limit
    return below


def _list_arcs(
    arcs: Arcs, tokens: Tokens, count: int, width: np.float32, links: Links, room: int
) -> int:
    """Makes a link for each active token's arcs, with its column for a step.

    Returns their number, or -1 for want of room.
    """
    end = 0
    for i in range(count):
        state, cost = tokens.state[i], tokens.cost[i]
        prefetch(arcs.first, 2 * tokens.state[min(i + _AHEAD, count - 1)])
        arc = arcs.first[2 * state]
        fan = (arcs.first[2 * state + 1] - arc) * (cost < width)
        if end + fan + _FAN > room:
            return -1
        for j in range(_FAN):
            links.arc[end + j] = arc + j
        for j in range(_FAN):
            links.slack[end + j] = cost
        for j in range(_FAN, fan):
            links.arc[end + j], links.slack[end + j] = arc + j, cost
        end += fan
    for i in range(end):
        at = 3 * links.arc[i]
        prefetch(arcs.fields, 3 * links.arc[min(i + _AHEAD, end - 1)])
        target, column, cost = arcs.fields[at], arcs.fields[at + 1], arcs.costs[at + 2]
        links.target[i], links.step[i], links.slack[i] = target, column, links.slack[i] + cost
    return end


def _within(links: Links, count: int, cutoff: np.float32, slots: Int32s) -> int:
    end = 0
    for i in range(count):
        arc, target, total = links.arc[i], links.target[i], links.slack[i]
        prefetch(slots, target)
        links.arc[end], links.target[end] = arc, target
        links.slack[end], links.acoustic[end] = total, links.acoustic[i]
        end += total < cutoff
    return end


def _enter(tokens: Tokens, links: Links, stop: int) -> int:
    """Makes a token for each of the links' targets, and returns their number."""
    count = 0
    for i in range(stop):
        state, total = links.target[i], links.slack[i]
        tokens.new_cost[count + 1] = _INF
        slot = tokens.slot[state]
        count += slot == 0
        slot += (slot == 0) * count
        tokens.slot[state], tokens.new_state[slot] = slot, state
        cost, link = tokens.new_cost[slot], tokens.new_link[slot]
        tokens.new_link[slot] = link ^ (link ^ i) & -int(total < cost)
        tokens.new_cost[slot] = cost if cost < total else total
    return count


def _close(
    arcs: Arcs, tokens: Tokens, count: int, cutoff: np.float32, links: Links, end: int, room: int
) -> tuple[int, int, int]:
    """Follows epsilons. The new links are the queue of tokens whose cost has fallen.

    Returns the number of tokens, the end of the links, and a status.
    """
    entered, start, turn = 0, end, 0
    for slot in range(1, count + 1):  # few states have epsilons; their tokens are listed first
        prefetch(arcs.first, 2 * tokens.new_state[min(slot + _AHEAD, count)])
        state = tokens.new_state[slot]
        tokens.leaving[entered] = slot
        entered += 1 if arcs.first[2 * state + 1] < arcs.first[2 * state + 2] else 0
    for i in range(entered):
        prefetch(arcs.fields, 3 * arcs.first[2 * tokens.new_state[tokens.leaving[i]] + 1])
    while turn < entered + end - start:
        turn += 1
        if turn <= entered:
            slot = tokens.leaving[turn - 1]
        else:
            link = start + turn - entered - 1
            slot = tokens.slot[links.target[link]]
            if tokens.new_link[slot] != link:
                continue
            if turn > _MOST_EPSILONS * count:
                return count, end, NEGATIVE_CYCLE
        state = tokens.new_state[slot]
        for arc in range(arcs.first[2 * state + 1], arcs.first[2 * state + 2]):
            total, target = tokens.new_cost[slot] + arcs.costs[3 * arc + 2], arcs.fields[3 * arc]
            if not total < cutoff:
                continue
            if end == room:
                return count, end, FULL
            links.arc[end], links.target[end] = arc, target
            links.slack[end], links.acoustic[end] = total, 0
            if not tokens.slot[target]:
                count += 1
                tokens.slot[target], tokens.new_state[count] = count, target
                tokens.new_cost[count] = _INF
            into = tokens.slot[target]
            cost, link = tokens.new_cost[into], tokens.new_link[into]
            # A gain that rounding hides still counts, so that best links stay in a path's order.
            if total < cost or (total == cost and link >= 0 and links.arc[link] == arc):
                tokens.new_cost[into], tokens.new_link[into] = total, end
            end += 1
    return count, end, DONE


def _keep(
    tokens: Tokens,
    count: int,
    links: Links,
    middle: int,
    stop: int,
    depth: float,
    lattice: Links,
    counts: Int64s,
) -> None:
    """Ends a frame whose epsilons begin at `middle`. Keeps the links with a slack up to `depth`."""
    end, step = counts[LINKS], 2 * counts[FRAMES] + 1
    for slot in range(1, count + 1 if depth == 0 else 0):  # there are fewer tokens than links
        i = tokens.new_link[slot]
        if 0 <= i < middle:
            lattice.arc[end], lattice.target[end] = links.arc[i], links.target[i]
            lattice.acoustic[end], lattice.slack[end], lattice.step[end] = (
                links.acoustic[i],
                0,
                step,
            )
            end += 1
    for i in range(middle if depth == 0 else 0, stop):
        target = links.target[i]
        slot = tokens.slot[target]
        least = np.float32(WORSE) * np.float32(tokens.new_link[slot] != i)
        slack = links.slack[i] - tokens.new_cost[slot]
        slack = slack if slack > least else least
        lattice.arc[end], lattice.target[end] = links.arc[i], target
        lattice.acoustic[end], lattice.slack[end] = links.acoustic[i], slack
        lattice.step[end] = step + (i >= middle)
        end += slack <= np.float32(depth)
    counts[LINKS] = end


@kernel
def weigh_links(
    source: Int32s,
    links: Links,
    ends: Int32s,
    extra: Float32s,
    depth: float,
    kept: Int32s,
    through: Float32s,
) -> int:
    """Finds the links within `depth` of a path that stops in one of the states `ends`.

    `extra`, by state, has the cost of stopping in each of those, and is infinite elsewhere and
    afterwards. Fills `kept` with the links, last first, and `through` with the extra cost of the
    best path through each. Returns their number.
    """
    count = cleared = 0
    stop, is_last = len(links.arc), True
    while stop > 0:
        step = links.step[stop - 1] + 1 & ~1  # of this frame's epsilons
        middle = stop
        while middle > 0 and links.step[middle - 1] == step:
            middle -= 1
        changed = middle < stop
        while changed:
            changed = False
            for i in range(stop - 1, middle - 1, -1):
                cost = links.slack[i] + extra[links.target[i]]
                if cost <= depth and cost < extra[source[links.arc[i]]]:
                    extra[source[links.arc[i]]], changed = cost, True
        emitting = count
        while stop > 0 and links.step[stop - 1] >= step - 1:
            stop -= 1
            cost = links.slack[stop] + extra[links.target[stop]]
            if cost <= depth:
                kept[count], through[count] = stop, cost
                count += 1
                emitting += 1 if stop >= middle else 0
        for i in range(len(ends) if is_last else 0):
            extra[ends[i]] = _INF
        for i in range(cleared, emitting):
            extra[source[links.arc[kept[i]]]] = _INF
        for i in range(emitting, count):
            state = source[links.arc[kept[i]]]
            extra[state] = min(extra[state], through[i])
        cleared, is_last = emitting, False
    for i in range(len(ends)):
        extra[ends[i]] = _INF
    for i in range(cleared, count):
        extra[source[links.arc[kept[i]]]] = _INF
    return count
