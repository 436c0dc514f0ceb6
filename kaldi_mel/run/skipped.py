"""Utterances that were left out: when they fail a run, and how they are listed."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from kaldi_mel.console import log
from kaldi_mel.corpus.data import Data
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.tsv import write_tsv
from kaldi_mel.system.constant_features import NO_SPEECH

NO_SPEAKER = "missing from utt2spk"
_LIKELY_CAUSES = {
    "no frames": "the recordings are empty, or the segments lie outside them",
    "NaN": "the features were computed badly, perhaps from silent or damaged audio",
    "the transcript does not": "the transcripts belong to other recordings, or the features to another model",
    "no transcript": "the text file or the .lab files are missing; --graph adapts without them",
    "empty": "the text file holds keys but no words",
    "missing from the alignments": "--ali holds the alignments of other data",
    "missing": "the files of the data directory use different keys",
    "unknown words": "the lexicon is for another language or spelling",
    NO_SPEECH: "the microphone was off, or the features have another scale than the model's",
    "no path": "the graph is empty or the beam too narrow",
}
_UNTRANSCRIBED = ("no transcript", "empty transcript")


def refuse_mostly_skipped(
    data: Data, used: int, skipped: Mapping[str, str], details: str = ""
) -> None:
    """`skipped` has the reason by utterance.

    A folder's recordings that await their transcripts count only if nothing else is left.
    """
    counts = Counter(
        reason.split(":")[0]
        for key, reason in skipped.items()
        if not (used and key in data.untranscribed and reason in _UNTRANSCRIBED)
    )
    if counts.total() > used:
        reason, count = counts.most_common(1)[0]
        cause = next(
            (cause for start, cause in _LIKELY_CAUSES.items() if reason.startswith(start)), reason
        )
        raise KaldiMelError(
            f"{data.path}: {counts.total()} of {counts.total() + used} utterances were skipped, "
            f"{count} of them for this reason: {reason}.\nThe likely cause: {cause}.{details}"
        )


def without_silent(skipped: Mapping[str, str]) -> dict[str, str]:
    """For adaptation, where a silent speaker is no failure, but keeps the source model."""
    return {key: reason for key, reason in skipped.items() if not reason.startswith(NO_SPEECH)}


def write_unknown_words(folder: Path, shown: Path, parts: Iterable[Mapping[str, int]]) -> None:
    """Lists the words that the lexicon lacks. `shown` is where the folder will end up."""
    unknown = Counter[str]()
    for part in parts:
        unknown.update(part)
    if unknown:
        rows = ({"word": word, "count": count} for word, count in unknown.most_common())
        write_tsv(folder / "unknown_words.tsv", ("word", "count"), rows)
        log.warning(
            "%d words are not in the lexicon: see %s", unknown.total(), shown / "unknown_words.tsv"
        )
