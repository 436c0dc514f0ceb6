"""Word error rates, and bootstrap intervals for them (Bisani and Ney 2004)."""

from collections.abc import Sequence

import numpy as np

from kaldi_mel.model.arrays import Floats, Ints

COUNTS = ("words", "insertions", "deletions", "substitutions")
_REPLICATIONS = 10_000


def count_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> tuple[int, int, int, int]:
    """The numbers that `COUNTS` names."""
    if not reference:
        return 0, len(hypothesis), 0, 0
    import kaldialign

    edits = kaldialign.edit_distance(reference, hypothesis)
    return len(reference), edits["ins"], edits["del"], edits["sub"]


def word_error_rate(counts: Ints) -> float:
    """In percent, to two decimals. `counts` has a row per utterance."""
    words, *errors = counts.sum(axis=0).tolist()
    return round(float(100 * sum(errors) / max(words, 1)), 2)


def wer_line(counts: Ints) -> str:
    """As Kaldi's `compute-wer` prints it. `counts` has a row per utterance."""
    words, insertions, deletions, substitutions = counts.sum(axis=0).tolist()
    errors = insertions + deletions + substitutions
    return (
        f"%WER {word_error_rate(counts):.2f} [ {errors} / {words}, "
        f"{insertions} ins, {deletions} del, {substitutions} sub ]"
    )


def rate_with_interval(errors: Ints | Floats, words: Ints | Floats) -> tuple[float, float, float]:
    """The rate in percent and its 95% interval, from resampling the rows.

    For a paired comparison, pass the difference between two systems' errors.
    """
    random, rates = np.random.default_rng(0), np.empty(_REPLICATIONS)
    step = max(1, 1_000_000 // len(words))
    for start in range(0, _REPLICATIONS, step):
        rows = random.integers(len(words), size=(min(step, _REPLICATIONS - start), len(words)))
        rates[start : start + step] = errors[rows].sum(axis=1) / np.maximum(
            words[rows].sum(axis=1), 1
        )
    low, high = np.percentile(rates, [2.5, 97.5])
    return 100 * float(errors.sum() / max(words.sum(), 1)), 100 * float(low), 100 * float(high)
