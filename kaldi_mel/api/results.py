"""What the functions of the API return."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from kaldi_mel.alignment.corrections import Gain
from kaldi_mel.assessment.scores import UtteranceScore


@dataclass(frozen=True)
class Summary:
    """What adaptation did for one speaker."""

    method: str
    accent: str | None
    utterances: int
    frames: int
    states_kept: int
    log_likelihood_before: float | None  # per frame; None without speech
    log_likelihood_after: float | None
    back_offs: tuple[str, ...]
    skipped: dict[str, str]  # the reason for each utterance that was left out
    held_out_gain: float | None = None  # per frame, on utterances left out of the estimate
    gaussians_kept: int | None = None
    megabytes_kept: float | None = None


@dataclass(frozen=True)
class Decoding:
    """The words of each utterance, and the word error rate in percent if there are references."""

    hypotheses: dict[str, str]
    wer: float | None


@dataclass(frozen=True)
class Aligned:
    """The number of utterances that were aligned, and the reason for each of the others."""

    utterances: int
    skipped: dict[str, str]
    unknown_words: dict[str, int]  # those that the lexicon lacks, with their counts
    doubtful: tuple[str, ...]  # the utterances to check by ear, worst first
    corrections: Gain | None = None  # what the option `corrected` gained
    untranscribed_seconds: float = 0.0  # of sound that no transcript covers
    unsaid_words: int = 0  # of the transcripts, which are left out of the tiers


@dataclass(frozen=True)
class Prepared:
    """The size of a hierarchy."""

    pdfs: int
    nodes: int


@dataclass(frozen=True)
class TrainedPrior:
    """The speech behind one accent's prior."""

    speakers: int
    frames: int


@dataclass(frozen=True)
class Assessment:
    """One speaker's proficiency. The figures are None if there was too little speech."""

    accent: str | None  # the one that the speaker is measured against
    score: float | None  # on the scale of the prior's ratings; None if it had none
    weight: float | None  # 0 is the accent's model, and 1 the natives'
    utterances: int
    skipped: dict[str, str]
    utterance_scores: dict[str, UtteranceScore]


def summary_of(record: Mapping[str, Any]) -> Summary:
    same = (
        "method",
        "accent",
        "utterances",
        "frames",
        "states_kept",
        "log_likelihood_before",
        "log_likelihood_after",
        "held_out_gain",
        "gaussians_kept",
        "megabytes_kept",
    )
    facts: dict[str, Any] = {name: record.get(name) for name in same}
    return Summary(
        **facts, back_offs=tuple(record["back_offs"]), skipped=dict(record["skipped_utterances"])
    )
