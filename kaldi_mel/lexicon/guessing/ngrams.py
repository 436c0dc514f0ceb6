"""An n-gram model in arrays, with modified Kneser-Ney smoothing (Chen and Goodman 1998)."""

from typing import NamedTuple

import numpy as np

from kaldi_mel.model.arrays import Floats, Ints, offsets_of, ranges

END, START = 0, 1  # tokens; the others follow


class Ngrams(NamedTuple):
    """Each array has shape (n-grams,). The first n-gram is the empty one, and token t is 1 + t."""

    keys: Ints  # ascending: its history's number times the number of tokens, plus its last token
    log_probs: Floats
    backoffs: Floats  # as a history
    shorter: Ints  # without its first token


def count_ngrams(tokens: Ints, order: int) -> Ngrams:
    """`tokens`, shape (total,), are sentences from START to END, and use every number up to the last."""
    size = int(tokens.max()) + 1
    at, node = np.arange(len(tokens)), tokens + 1  # the n-gram that ends at each of these places
    keys, counts, shorter = [np.arange(size)], [np.bincount(tokens)], [np.zeros(size, np.int64)]
    total = 1 + size
    for _ in range(1, order):
        node_at = np.zeros(len(tokens), dtype=np.int64)
        node_at[at] = node
        goes_on = tokens[at] != END
        at = at[goes_on] + 1
        own, node, seen = np.unique(
            node[goes_on] * size + tokens[at], return_inverse=True, return_counts=True
        )
        suffix = np.zeros(len(own), dtype=np.int64)
        suffix[node] = node_at[at]
        # A shorter n-gram counts its different left contexts, unless it begins a sentence.
        contexts = np.bincount(suffix - (total - len(keys[-1])), minlength=len(keys[-1]))
        counts[-1] = np.where(contexts > 0, contexts, counts[-1])
        keys.append(own)
        counts.append(seen)
        shorter.append(suffix)
        node, total = node + total, total + len(own)
    counts[0][START] = 0
    probabilities, backoffs, first = np.full(total, 1 / size), np.ones(total), 1
    for own, seen, suffix in zip(keys, counts, shorter, strict=True):
        history, discount = own // size, _discounts(seen)[np.minimum(seen, 3)]
        sums = np.bincount(history, seen)[history]
        backoffs[history] = freed = np.bincount(history, discount)[history] / sums
        probabilities[first : first + len(own)] = (seen - discount) / sums + freed * probabilities[
            suffix
        ]
        first += len(own)
    key_type = np.int32 if (total + 1) * size < 2**31 else np.int64
    return Ngrams(
        np.concatenate([[-1], *keys]).astype(key_type),
        np.log(probabilities).astype(np.float16),
        np.log(backoffs).astype(np.float16),
        np.concatenate([[0], *shorter]).astype(np.int32),
    )


def _discounts(counts: Ints) -> Floats:
    """For counts of 0, 1, 2 and more. Shape (4,)."""
    n, k = np.maximum(np.bincount(np.minimum(counts, 5), minlength=6), 1), np.arange(1, 4)
    found = k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[2:5] / n[1:4]
    return np.append(0, np.clip(found, 0.1, k - 0.01))


def continuations(
    model: Ngrams, size: int, states: Ints, first: Ints, stop: Ints
) -> tuple[Floats, Ints]:
    """For each state, the log-probabilities of its tokens from `first` up to `stop`, end to end.

    `size` is the number of tokens, and the arrays have shape (states,).
    Also returns the n-gram that each token leads to.
    """
    starts = offsets_of(stop - first)
    scores, after = np.zeros(starts[-1], dtype=np.float32), np.zeros(starts[-1], dtype=np.int64)
    spent: Floats = np.zeros(len(states), dtype=np.float32)
    rows, levels = np.arange(len(states)), []
    while len(rows):
        levels.append((rows, states, spent))
        longer = states > 0
        spent = (spent + model.backoffs[states])[longer]
        rows, states = rows[longer], model.shorter[states[longer]].astype(np.int64)
    for rows, states, spent in reversed(levels):  # the longest history has the last word
        base = states * size + first[rows]
        low = model.keys.searchsorted(base.astype(model.keys.dtype))
        high = model.keys.searchsorted((states * size + stop[rows]).astype(model.keys.dtype))
        found = ranges(low, high - low)
        place = model.keys[found] + (starts[rows] - base).repeat(high - low)
        scores[place], after[place] = model.log_probs[found] + spent.repeat(high - low), found
    return scores, after
