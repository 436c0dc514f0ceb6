"""Where a person puts boundaries, learnt from the ones that they corrected.

A log-linear model chooses among the frame edges near a refined boundary. Its weights depend on
the two phones, under a Gaussian prior by which phones that sound alike to the acoustic model
share what is learnt. So it needs no table of phone classes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kaldi_mel.boundaries.cues import CUES, OFFSETS, Candidates
from kaldi_mel.boundaries.refine import medians
from kaldi_mel.model.arrays import Bools, Floats, Ints

# Chosen on TIMIT, by learning from each pair of speakers in turn and testing on the other six.
_SIDE_VARIANCE = 0.05  # of the part of a weight that depends on one phone; the shared part has 1
_PAIR_VARIANCE = 0.1  # of the part that depends on both
_OWN_VARIANCE = 0.3  # of a phone's own share in those, beside the share of similar phones
_POSTERIOR_WEIGHT = 0.7  # the prior mean of the first cue's weight; that of the others is 0
_JITTER = 0.5  # frames; the standard deviation of a person's placing

_MOST_COMPONENTS = 48  # of the similarity between phones
_ITERATIONS = 60
_SHORTEST = 0.5  # frames that a phone keeps


@dataclass(frozen=True, eq=False)
class Conventions:
    phones: tuple[str, ...]
    frame_seconds: float
    # (phones + 1, phones + 1, CUES), by the phones before and after. The last is any other phone.
    weights: Floats

    def __post_init__(self) -> None:
        size = len(self.phones) + 1
        if self.weights.shape != (size, size, CUES) or not np.isfinite(self.weights).all():
            raise ValueError(f"expected finite weights of shape {(size, size, CUES)}")

    def weights_for(self, phones: Sequence[str]) -> Floats:
        """For another list of phones, shape (phones, phones, CUES)."""
        index = {name: number for number, name in enumerate(self.phones)}
        rows = [index.get(name, -1) for name in phones]
        return self.weights[np.ix_(rows, rows)]


@dataclass(frozen=True, eq=False)
class Examples:
    """Boundaries that a person placed."""

    cues: Floats  # (boundaries, edges, CUES)
    pairs: Ints  # (boundaries, 2), the phones before and after
    refined: Floats  # (boundaries,), frames from the middle edge
    placed: Floats  # (boundaries,), the same for the person's boundary
    corrected: Bools  # (boundaries,); the others only hold the model to its own boundaries

    def where(self, keep: Bools) -> "Examples":
        return Examples(*(column[keep] for column in vars(self).values()))


def examples(found: Candidates, phones: Ints, chosen: Ints, placed: Floats) -> Examples:
    """The boundaries `chosen` of an utterance, which a person `placed` at these frames.

    Boundary i lies between `phones[i]` and `phones[i + 1]`. Where `placed` is NaN, it is to stay
    where it is.
    """
    centres, refined, corrected = found.centres[chosen], found.refined[chosen], ~np.isnan(placed)
    placed = np.where(corrected, placed, refined)
    pairs = np.column_stack([phones[chosen], phones[chosen + 1]])
    return Examples(found.cues[chosen], pairs, refined - centres, placed - centres, corrected)


def pooled(parts: Sequence[Examples]) -> Examples:
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    return Examples(*map(np.concatenate, columns))


def phone_embedding(means: Floats, variances: Floats) -> Floats:
    """Rows whose inner products are the phones' similarities, from a Gaussian for each.

    Shapes (phones, dim) to (phones + 1, 1 + components). The first column is one, and the last
    row, for an unknown phone, has nothing else.
    """
    points = means / np.sqrt(variances.mean(axis=0))
    squares = (points**2).sum(axis=1)
    distances = np.maximum(squares[:, None] + squares - 2 * points @ points.T, 0)
    similarity = np.exp(-distances / max(float(np.median(distances)), 1e-6))
    values, vectors = np.linalg.eigh(similarity + _OWN_VARIANCE * np.eye(len(points)))
    embedding = np.pad((vectors * np.sqrt(values))[:, -_MOST_COMPONENTS:], ((0, 1), (1, 0)))
    embedding[:, 0] = 1
    return embedding


def learn_weights(seen: Examples, embedding: Floats) -> Floats:
    """The MAP weights of every pair of phones, shape (phones + 1, phones + 1, CUES)."""
    from scipy.optimize import minimize

    size = embedding.shape[1]
    spread = np.full((size, size), _PAIR_VARIANCE**0.5)
    spread[0] = spread[:, 0] = _SIDE_VARIANCE**0.5
    spread[0, 0] = 1
    # The small floor sends a boundary beyond the span to no edge, instead of the outermost.
    targets = np.exp(-0.5 * ((seen.placed[:, None] - OFFSETS) / _JITTER) ** 2)
    targets /= targets.sum(axis=1, keepdims=True) + 1e-3
    mass, cells = targets.sum(axis=1, keepdims=True), seen.pairs @ [len(embedding), 1]

    def table(parameters: Floats) -> Floats:
        weights: Floats = embedding @ (parameters.reshape(CUES, size, size) * spread) @ embedding.T
        weights[0] += _POSTERIOR_WEIGHT
        return np.moveaxis(weights, 0, -1)

    def cost(parameters: Floats) -> tuple[float, Floats]:
        log_probs = _log_probs(table(parameters), seen.cues, seen.pairs)
        errors = (mass * np.exp(log_probs) - targets).astype(np.float32)
        slopes = (errors[:, None] @ seen.cues)[:, 0].T
        by_pair = np.array([np.bincount(cells, slope, len(embedding) ** 2) for slope in slopes])
        gradient = embedding.T @ by_pair.reshape(CUES, len(embedding), -1) @ embedding * spread
        value = parameters @ parameters / 2 - (targets * log_probs).sum()
        return float(value), gradient.ravel() + parameters

    start, options = np.zeros(CUES * size * size), {"maxiter": _ITERATIONS, "maxcor": 5}
    best = minimize(cost, start, jac=True, method="L-BFGS-B", options=options)
    return table(best.x).astype(np.float32)


def _log_probs(weights: Floats, cues: Floats, pairs: Ints) -> Floats:
    """Of each edge, shape (boundaries, edges)."""
    own = weights[pairs[:, 0], pairs[:, 1], :, None].astype(np.float32)
    scores: Floats = (cues @ own)[..., 0].astype(np.float64)
    scores -= scores.max(axis=1, keepdims=True)
    scores -= np.log(np.exp(scores).sum(axis=1, keepdims=True))
    return scores


def held_out_offsets(seen: Examples, folds: Ints, embedding: Floats) -> Floats:
    """Each boundary's offset from its middle edge, as learnt from the folds that it is not in.

    `folds` and the result have shape (boundaries,).
    """
    offsets = np.zeros(len(folds))
    for fold in np.unique(folds):
        weights = learn_weights(seen.where(folds != fold), embedding)
        own = seen.where(folds == fold)
        offsets[folds == fold] = medians(np.exp(_log_probs(weights, own.cues, own.pairs)))
    return offsets


def corrected_times(weights: Floats, found: Candidates, phones: Ints, frames: int) -> Floats:
    """An utterance's inner boundaries in frames, shape (phones - 1,), in order and inside it."""
    pairs = np.column_stack([phones[:-1], phones[1:]])
    times = found.centres + medians(np.exp(_log_probs(weights, found.cues, pairs)))
    room = _SHORTEST * np.arange(1, len(phones))
    slack = np.clip(times - room, 0, frames - _SHORTEST * len(phones))
    # Boundaries that cross meet halfway.
    late, early = np.maximum.accumulate(slack), np.minimum.accumulate(slack[::-1])[::-1]
    ordered: Floats = room + (late + early) / 2
    return ordered
