"""The checks that run before any work starts."""

from kaldi_mel.corpus.features import SpeakerFeatures
from kaldi_mel.errors import UnusableUtteranceError
from kaldi_mel.pipeline.console import log
from kaldi_mel.pipeline.labelling import refuse_mostly_skipped
from kaldi_mel.pipeline.setup import Setup


def check_features(setup: Setup, *, thorough: bool = False) -> dict[str, str]:
    """Reads features and matches them with the alignments. Returns the unusable utterances.

    Audio and pipes are slow, so only the first is tried unless the check is `thorough`.
    """
    data, system, alignments = setup.data, setup.system, setup.alignments
    _ = setup.transforms
    if data.unassigned:
        log.warning(
            "%s: %d utterances have no speaker and are skipped, such as %s",
            data.path,
            len(data.unassigned),
            data.unassigned[0],
        )
    if not system.mfcc_known and any(
        u.audio for speaker in data.speakers[:1] for u in speaker.utterances
    ):
        log.warning(
            "%s has no mfcc.conf: assuming --use-energy=false at 16 kHz. If that is wrong, give --mfcc-config.",
            system.files.path,
        )
    usable, tried_slow = 0, False
    skipped = dict.fromkeys(data.unassigned, "missing from utt2spk")
    for speaker in data.speakers:
        features = SpeakerFeatures(data, speaker, system.features)
        for utterance in setup.utterances(speaker):
            slow = utterance.audio is not None or "|" in (utterance.features or "")
            try:
                if thorough or not (slow and tried_slow):
                    frames = len(features.raw(utterance))
                    tried_slow |= slow
                    if alignments:
                        alignments.check_length(utterance.key, frames)
                usable += 1
            except UnusableUtteranceError as reason:
                skipped[utterance.key] = str(reason)
    if setup.max_utts is None or usable + len(skipped) > len(data.unassigned):
        own = (
            reason
            for reason in skipped.values()
            if setup.max_utts is None or "utt2spk" not in reason
        )
        refuse_mostly_skipped(setup, usable, own)
    return skipped
