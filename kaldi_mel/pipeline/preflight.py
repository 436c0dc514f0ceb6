"""The checks that run before any work starts, and before an earlier run's results go."""

from collections import Counter
from collections.abc import Mapping

from kaldi_mel.corpus.data import Utterance
from kaldi_mel.corpus.features import SpeakerFeatures
from kaldi_mel.errors import KaldiMelError, UnusableUtteranceError
from kaldi_mel.pipeline.console import log
from kaldi_mel.pipeline.labelling import refuse_mostly_skipped
from kaldi_mel.pipeline.outputs import refuse_unfinished
from kaldi_mel.pipeline.setup import Setup

_NO_SPEAKER = "missing from utt2spk"
_MOST_UNKNOWN = 0.9  # a larger share of unknown words means another language or script


def check_features(setup: Setup, *, thorough: bool = False) -> dict[str, str]:
    """Reads features and matches them with their labels. Returns the unusable utterances.

    Audio and pipes are slow, so only the first is tried unless the check is `thorough`.
    """
    refuse_unfinished(setup.input_paths)
    data, system, alignments = setup.data, setup.system, setup.alignments
    _ = setup.transforms
    _warn(setup)
    needs_text = not alignments and not setup.graph_dir
    usable, tried_slow = list[Utterance](), False
    skipped = dict.fromkeys(data.unassigned, _NO_SPEAKER)
    for speaker in data.speakers:
        features = SpeakerFeatures(data, speaker, system.features)
        if speaker.cmvn and (thorough or speaker is data.speakers[0] or "|" not in speaker.cmvn):
            _ = features.cmvn
        for utterance in setup.utterances(speaker):
            slow = utterance.audio is not None or "|" in (utterance.features or "")
            try:
                if thorough or not (slow and tried_slow):
                    frames = len(features.raw(utterance))
                    tried_slow |= slow
                    if alignments:
                        alignments.check_length(utterance.key, frames)
                if needs_text and not (utterance.text or "").strip():
                    reason = "no transcript" if utterance.text is None else "empty transcript"
                    raise UnusableUtteranceError(reason)
                usable.append(utterance)
            except UnusableUtteranceError as error:
                skipped[utterance.key] = str(error)
    refuse_mostly_unusable(setup, len(usable), skipped)
    if needs_text and usable:
        _check_words(setup, usable)
    return skipped


def refuse_mostly_unusable(setup: Setup, usable: int, skipped: Mapping[str, str]) -> None:
    """With `--max-utts`, utterances of no speaker are among the many that were not asked for."""
    reasons = (r for r in skipped.values() if setup.max_utts is None or r != _NO_SPEAKER)
    refuse_mostly_skipped(setup, usable, reasons)


def _warn(setup: Setup) -> None:
    data, system = setup.data, setup.system
    if data.unassigned:
        log.warning(
            "%s: %d utterances have no speaker and are skipped, such as %s",
            data.path,
            len(data.unassigned),
            data.unassigned[0],
        )
    if not system.mfcc_known and any(u.audio for s in data.speakers for u in s.utterances):
        log.warning(
            "%s has no mfcc.conf: assuming --use-energy=false at 16 kHz. If that is wrong, give --mfcc-config.",
            system.files.path,
        )


def _check_words(setup: Setup, utterances: list[Utterance]) -> None:
    """Unknown words align as noise, so a wrong lexicon would pass and adapt nothing."""
    lang = setup.lang
    lang.lexicon([])
    sample = utterances[:: len(utterances) // 1000 + 1]
    words = [word for u in sample for word in lang.vocabulary.spell(u.text or "")]
    unknown = Counter(word for word, known in words if not known)
    if unknown.total() > _MOST_UNKNOWN * len(words):
        raise KaldiMelError(
            f"{setup.data.path}: expected the words of {lang.path}, found {unknown.total() / len(words):.0%} "
            f"unknown words, such as {' '.join(word[:40] for word, _ in unknown.most_common(5))}.\n"
            "The likely cause: the lexicon is for another language or spelling."
        )
