"""CTM files: a line for each word or phone, with its start, its duration and perhaps a confidence."""

from collections.abc import Iterable, Sequence


def ctm_lines(
    key: str, intervals: Iterable[tuple[float, float, str]], confidences: Sequence[float] = ()
) -> str:
    """An interval is a start and an end in seconds, and a label."""
    return "".join(
        f"{key} 1 {start:.3f} {end - start:.3f} {label}"
        + (f" {confidences[index]:.3f}\n" if confidences else "\n")
        for index, (start, end, label) in enumerate(intervals)
    )
