"""The checks of the data that run before any work starts."""

from collections import Counter
from collections.abc import Mapping

from kaldi_mel.console import counted, log
from kaldi_mel.corpus.data import Data, Utterance
from kaldi_mel.corpus.loading import SpeakerFeatures
from kaldi_mel.errors import Fault, KaldiMelError, Reason, UnusableUtteranceError
from kaldi_mel.lexicon import Lang
from kaldi_mel.run.inputs import Corpus
from kaldi_mel.run.skipped import NO_SPEAKER, refuse_mostly_skipped
from kaldi_mel.speaker.searches import LabelSource, Transcripts

_MOST_UNKNOWN = 0.9  # a larger share of unknown words means another language or script
_SAMPLED_UTTERANCES = 1000  # are plenty to tell that


def check_corpus(
    corpus: Corpus, search: LabelSource, *, thorough: bool = False, cuts_turns: bool = False
) -> dict[str, Reason]:
    """Reads features and matches them with their labels. Returns the unusable utterances.

    Audio and pipes are slow, so only the first is tried unless the check is `thorough`.
    """
    data, alignments = corpus.data, corpus.alignments
    lang = search.lang if isinstance(search, Transcripts) and not alignments else None
    mixed = [file.transcript for file in data.files.values() if file.turn_speakers]
    if mixed and not cuts_turns:
        log.warning(
            "%s: its turns have no exact times, so its speakers are taken for one.\n"
            "`kaldi-mel align` gives each their own tiers, and its TextGrids can serve as transcripts.",
            mixed[0],
        )
    if data.unassigned:
        log.warning(
            "%s: %s no speaker and will be skipped, such as %s",
            data.path,
            counted(len(data.unassigned), "utterance", "have"),
            data.unassigned[0],
        )
    usable, tried_slow = list[tuple[str, Utterance]](), False
    skipped = dict.fromkeys(data.unassigned, NO_SPEAKER)
    for speaker in data.speakers:
        features = SpeakerFeatures(data, speaker, corpus.features)
        if speaker.cmvn and (thorough or speaker is data.speakers[0] or "|" not in speaker.cmvn):
            _ = features.stated_cmvn
        for utterance in corpus.utterances(speaker):
            slow = utterance.audio is not None or "|" in (utterance.features or "")
            try:
                if lang and utterance.text is None:
                    raise UnusableUtteranceError("no transcript", Fault.NO_TRANSCRIPT)
                if lang and not (utterance.text or "").strip():
                    raise UnusableUtteranceError("empty transcript", Fault.EMPTY_TRANSCRIPT)
                if thorough or not (slow and tried_slow):
                    if alignments:
                        alignments.check_length(utterance.key, len(features.raw(utterance)))
                    elif thorough:
                        features.raw(utterance)
                    else:
                        features.try_out(utterance)
                    tried_slow |= slow
                usable.append((speaker.name, utterance))
            except UnusableUtteranceError as error:
                skipped[utterance.key] = error.reason
    refuse_mostly_unusable(corpus, len(usable), skipped)
    if lang and usable:
        _check_words(data, lang, usable[:: len(usable) // _SAMPLED_UTTERANCES + 1])
    return skipped


def refuse_mostly_unusable(corpus: Corpus, usable: int, skipped: Mapping[str, Reason]) -> None:
    """With `--max-utts`, utterances of no speaker are among the many that were not asked for."""
    counted = {key: r for key, r in skipped.items() if corpus.max_utts is None or r != NO_SPEAKER}
    refuse_mostly_skipped(corpus.data, usable, counted)


def _check_words(data: Data, lang: Lang, sample: list[tuple[str, Utterance]]) -> None:
    """Unknown words align as noise, so a wrong lexicon would pass and adapt nothing."""
    lang.lexicon([])
    words = [w for name, u in sample for w in lang.for_speaker(name).vocabulary.spell(u.text or "")]
    unknown = Counter(word for word, known in words if not known)
    if unknown.total() > _MOST_UNKNOWN * len(words):
        raise KaldiMelError(
            f"{data.path}: expected the words of {lang.path}, found {unknown.total() / len(words):.0%} "
            f"unknown words, such as {' '.join(word[:40] for word, _ in unknown.most_common(5))}.\n"
            "The likely cause: the lexicon is for another language or spelling. "
            "If it is the right one, --guess true guesses their pronunciations."
        )
