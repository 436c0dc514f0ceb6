"""The posterior of each phone boundary, given the best path's sequence of HMM states.

A segmentation's log score is its scaled log-likelihood, plus the log spectral change at each
phone boundary times a weight. That is a sum of one potential for each state's first frame, so
the states are coupled only by their order, and forward-backward runs over states, not frames.
"""

import numpy as np

from kaldi_mel.boundaries.path import AlignedSpeech
from kaldi_mel.compiled.kernel import kernel
from kaldi_mel.compiled.types import Float32Rows, Float32s, Float64Rows, Float64s, Int64s
from kaldi_mel.compiled.vectors import LANES, load, splat_at, store
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.gmm import Gmms

# These three were chosen on TIMIT and VoxAngeles together, in the middle of a broad optimum.
ACOUSTIC_SCALE = 0.05
CHANGE_WEIGHT = 4.0  # the power of the spectral change in a boundary's prior
REACH = 16  # frames that a state's start may move, either way

_MOST_EVIDENCE = 4.0  # scaled nats a frame, against the best path; keeps every product finite
_TINY = 1e-300
# States held in memory at a time, and those on either side that give a block its context.
_BLOCK_STATES, _MARGIN_STATES = 4096, 256
_WIDTH = 2 * REACH + 1
_OFFSETS = np.arange(-REACH, REACH + 1)


def boundary_posteriors(speech: AlignedSpeech, gaussians: Gmms) -> Floats:
    """The probability that each phone begins -REACH to REACH frames after the best path has it.

    `gaussians` has one Gaussian a pdf. Returns shape (phones, 2 REACH + 1).
    """
    count, found = len(speech.states), []
    begins_phone = np.zeros(count, dtype=bool)
    begins_phone[np.searchsorted(speech.states, speech.phones)] = True
    gaps = np.diff(speech.states)
    gaps[np.searchsorted(speech.states, speech.utterances[1:]) - 1] = _WIDTH
    for start in range(0, count, _BLOCK_STATES):
        stop = min(start + _BLOCK_STATES, count)
        states = np.arange(max(start - _MARGIN_STATES, 0), min(stop + _MARGIN_STATES, count))
        wanted = begins_phone[states] & (states >= start) & (states < stop)
        potentials = _potentials(speech, gaussians, states, states[begins_phone[states]])
        found.append(_marginals(potentials, gaps[states[:-1]], np.flatnonzero(wanted)))
    return np.concatenate(found)


def medians(posteriors: Floats) -> Floats:
    """Each row's median offset from its middle column, with a column's mass spread evenly.

    The median minimises the expected absolute error. Shape (rows, columns) to (rows,).
    """
    if len(posteriors) > _BLOCK_STATES:
        starts = range(0, len(posteriors), _BLOCK_STATES)
        return np.concatenate([medians(posteriors[at : at + _BLOCK_STATES]) for at in starts])
    below = np.cumsum(posteriors, axis=1, dtype=np.float64)
    rows, column = np.arange(len(below)), np.count_nonzero(below < 0.5, axis=1)
    excess = (below[rows, column] - 0.5) / posteriors[rows, column]
    offsets: Floats = column + 0.5 - excess - posteriors.shape[1] // 2
    return offsets


def _potentials(speech: AlignedSpeech, gaussians: Gmms, states: Ints, phones: Ints) -> Floats:
    """The weight of each start of these consecutive states, of which `phones` begin a phone.

    Returns shape (states, 2 REACH + 1).
    """
    starts, total = speech.states[states], len(speech.pdfs)
    if speech.frames.shape != (total, gaussians.dim) or speech.pdfs.max() >= gaussians.num_pdfs:
        raise ValueError(
            f"expected {total} frames and pdfs of the model, found {speech.frames.shape}"
        )
    low, high = max(starts[0] - REACH, 0), min(starts[-1] + REACH, total)
    frames = np.ascontiguousarray(speech.frames[low:high], dtype=np.float32)
    columns = np.zeros((gaussians.dim + 1, REACH + high - low + REACH + LANES), dtype=np.float32)
    columns[:-1, REACH : REACH + high - low] = frames.T
    pdfs, scores = speech.pdfs[low:high].astype(np.int64), np.empty((len(states), _WIDTH))
    fits = np.empty(2 * _WIDTH + 2 * LANES, dtype=np.float32)
    _sum_leads(gaussians.packed, frames, columns, pdfs, starts.astype(np.int64) - low, fits, scores)
    positions, rows = starts[:, None] + _OFFSETS, phones - states[0]
    scores[rows] += CHANGE_WEIGHT * speech.change.take(positions[rows], mode="clip")
    scores -= scores[:, REACH, None].copy()
    limits = np.append(speech.utterances, total)
    following = np.searchsorted(limits, starts, side="right")
    first, end = limits[following - 1], limits[following]
    last = np.where(starts == first, first, end - 1)  # an utterance's start stays
    allowed = (positions >= first[:, None]) & (positions <= last[:, None])
    potentials: Floats = np.exp(scores, out=scores) * allowed
    return potentials


@kernel
def _sum_leads(
    packed: Float32Rows,
    frames: Float32Rows,
    columns: Float32Rows,
    pdfs: Int64s,
    starts: Int64s,
    fits: Float32s,
    out: Float64Rows,
) -> None:
    """How much better than each state its predecessor fits, summed up to each start of the state.

    `columns` has the frames from column REACH on. Its last row gets their fit on the best path.
    """
    dim, width, length = frames.shape[1], packed.shape[1], columns.shape[1]
    for frame in range(len(frames)):
        fit = packed[pdfs[frame], 2 * dim]
        for d in range(dim):
            x = frames[frame, d]
            fit += x * (packed[pdfs[frame], d] + x * packed[pdfs[frame], dim + d])
        columns[dim, REACH + frame] = fit
    for state in range(len(starts)):
        start = starts[state]
        before = pdfs[starts[state - 1] if state else max(start - 1, 0)] * width
        own = pdfs[start] * width
        for at in range(0, 2 * REACH, LANES):
            path = load(columns, dim * length + start + at)
            earlier = splat_at(packed, before + 2 * dim) - path
            later = splat_at(packed, own + 2 * dim) - path
            for d in range(dim):
                xs = load(columns, d * length + start + at)
                earlier += xs * (
                    splat_at(packed, before + d) + xs * splat_at(packed, before + dim + d)
                )
                later += xs * (splat_at(packed, own + d) + xs * splat_at(packed, own + dim + d))
            store(fits, at, earlier)
            store(fits, _WIDTH + LANES + at, later)
        out[state, 0] = 0
        for at in range(2 * REACH):
            lead = _evidence(fits[at]) - _evidence(fits[_WIDTH + LANES + at])
            out[state, at + 1] = out[state, at] + lead


def _evidence(fit: float) -> float:
    return min(max(ACOUSTIC_SCALE * fit, -_MOST_EVIDENCE), _MOST_EVIDENCE)


def _marginals(potentials: Floats, gaps: Ints, wanted: Ints) -> Floats:
    """Marginals of strictly increasing positions, each with a potential around its centre.

    `potentials` has shape (rows, odd width), and `gaps`, shape (rows - 1,), holds the distances
    between the centres. Returns the rows `wanted`, shape (wanted, width).
    """
    width, gaps = potentials.shape[1], np.concatenate([[_WIDTH], gaps, [_WIDTH]]).astype(np.int64)
    marginals = potentials.copy()
    _weigh_by_neighbours(potentials, gaps, np.empty(3 * width), marginals)
    marginals = marginals[wanted]
    marginals[:, width // 2] += _TINY
    normalised: Floats = (marginals / marginals.sum(axis=1, keepdims=True)).astype(np.float32)
    return normalised


@kernel
def _weigh_by_neighbours(
    potentials: Float64Rows, gaps: Int64s, below: Float64s, out: Float64Rows
) -> None:
    """Multiplies `out` by the probability that a row's predecessor lies before each column.

    Then it does the same in reversed time, for the successor. `gaps`, shape (rows + 1,), is how
    far each row's centre lies after its predecessor's. One of a whole width begins a new chain.
    """
    count, width = potentials.shape
    for backward in range(2):
        for at in range(2 * width):
            below[at] = 1  # beyond its own width, a row's cumulative probability stays at one
        for turn in range(count):
            row = count - 1 - turn if backward else turn
            gap, mass = gaps[row + backward], 0.0
            for at in range(width):
                column = width - 1 - at if backward else at
                before = below[max(gap - 1 + at, 0)] if gap < width else 1.0
                out[row, column] *= before
                mass += before * potentials[row, column] + _TINY
                below[2 * width + at] = mass
            for at in range(width):
                below[at] = below[2 * width + at] / mass
