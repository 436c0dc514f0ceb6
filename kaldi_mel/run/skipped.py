"""Utterances that were left out: when they fail a run, and how they are listed."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from kaldi_mel.console import counted, log
from kaldi_mel.corpus.data import Data
from kaldi_mel.errors import Fault, KaldiMelError, Reason
from kaldi_mel.formats.tsv import write_tsv

NO_SPEAKER = Reason("missing from utt2spk", Fault.MISSING_KEY)
_UNTRANSCRIBED = (Fault.NO_TRANSCRIPT, Fault.EMPTY_TRANSCRIPT)


def refuse_mostly_skipped(
    data: Data, used: int, skipped: Mapping[str, Reason], details: str = ""
) -> None:
    """`skipped` has the reason by utterance.

    A folder's recordings that await their transcripts count only if nothing else is left.
    """
    reasons = [
        reason
        for key, reason in skipped.items()
        if not (used and key in data.untranscribed and reason.fault in _UNTRANSCRIBED)
    ]
    if len(reasons) > used:
        kind, count = Counter(reason.fault or reason for reason in reasons).most_common(1)[0]
        first = next(reason for reason in reasons if (reason.fault or reason) == kind)
        cause = f"\nThe likely cause: {first.fault.value}." if first.fault else ""
        raise KaldiMelError(
            f"{data.path}: {len(reasons)} of {len(reasons) + used} utterances were skipped, "
            f"{count} of them for this reason: {first}.{cause}{details}"
        )


def without_silent(skipped: Mapping[str, Reason]) -> dict[str, Reason]:
    """For adaptation, where a silent speaker is no failure, but keeps the source model."""
    return {key: reason for key, reason in skipped.items() if reason.fault is not Fault.NO_SPEECH}


def write_unknown_words(folder: Path, shown: Path, parts: Iterable[Mapping[str, int]]) -> None:
    """Lists the words that the lexicon lacks. `shown` is where the folder will end up."""
    unknown = Counter[str]()
    for part in parts:
        unknown.update(part)
    if unknown:
        rows = ({"word": word, "count": count} for word, count in unknown.most_common())
        write_tsv(folder / "unknown_words.tsv", ("word", "count"), rows)
        log.warning(
            "%s not in the lexicon: see %s",
            counted(unknown.total(), "word", "are"),
            shown / "unknown_words.tsv",
        )
