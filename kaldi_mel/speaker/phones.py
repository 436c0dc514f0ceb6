"""One speaker's phones, judged against all that could have been said for them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from kaldi_mel.adapt.auto.warp import best_warps
from kaldi_mel.adapt.fmllr import accumulate_fmllr, smoothed_fmllr
from kaldi_mel.adapt.speech import Source, log_jacobian
from kaldi_mel.assess.goodness import frame_measures
from kaldi_mel.assess.said.edits import FrameScores
from kaldi_mel.assess.said.inventory import Inventory
from kaldi_mel.assess.said.judged import JudgedSpeaker, JudgedUtterance, judge_phones
from kaldi_mel.errors import Reason
from kaldi_mel.model.arrays import Floats, compose
from kaldi_mel.search.scores import Run
from kaldi_mel.speaker.data import UtteranceFeatures
from kaldi_mel.speaker.labelling import Labels, label
from kaldi_mel.speaker.searches import Transcripts
from kaldi_mel.speaker.words import guessed_in, spelling_of

if TYPE_CHECKING:
    from kaldi_mel.search.align import Alignment

# Frames by which fMLLR is smoothed toward the identity. On errors planted in TIMIT, 200 let the
# transform absorb more of them, and a diagonal transform left more of the voice.
_SMOOTHING = 1000
_ROUNDS, _SWEEPS = 2, 10


def normalised(labels: Labels, search: Transcripts, source: Source) -> Labels:
    """With VTLN and one transform for all phones, which cannot move one phone onto another.

    The labels of a SAT system have such a transform already.
    """
    if search.system.is_sat and labels.space.transform is not None:
        return labels
    if (warp := best_warps(source, labels.speech)[1]) is not None:
        warped = labels.with_transform(compose(warp, labels.space.transform))
        labels = label(search, warped, source.gmms)
    for _ in range(_ROUNDS):
        stats = accumulate_fmllr(source.gmms, labels.speech.blocks())
        step = smoothed_fmllr(stats, source.gmms, "full", _SMOOTHING, _SWEEPS)
        labels = labels.with_transform(compose(step, labels.space.transform))
    return labels


def alignments(
    labels: Labels, search: Transcripts, source: Source
) -> Iterator[tuple[UtteranceFeatures, "Alignment"]]:
    """Of the labelled utterances that align with the source's mixtures."""
    found = search.align(labels.speaker.name, labels.used, source.gmms, labels.space)
    for utterance, alignment in zip(labels.used, found, strict=True):
        if not isinstance(alignment, Reason):
            yield utterance, alignment


def frame_scores(source: Source, utterance: UtteranceFeatures, frames: Floats) -> FrameScores:
    """`frames`, shape (frames, dim), are the utterance's in the source's feature space."""
    muted, silent = utterance.muted, source.hierarchy.silent_pdf
    return lambda rows: Run(
        source.gmms, frames[rows], None if muted is None else muted[rows]
    ).matrix(silent)


def judge_speaker(
    labels: Labels, search: Transcripts, source: Source, inventory: Inventory
) -> JudgedSpeaker:
    """The labels hold enough speech. An utterance with no phone to judge is left out."""
    speech, keys = labels.timed_speech(), [utterance.key for utterance in labels.used]
    first = dict(
        zip(keys, np.split(frame_measures(source, speech), speech.bounds[1:-1]), strict=True)
    )
    labels, judged = normalised(labels, search, source), []
    lang = search.lang.for_speaker(labels.speaker.name)
    for utterance, found in alignments(labels, search, source):
        if utterance.key not in first:  # it aligns only now, so it has no other score either
            continue
        frames, spelling = labels.space.frames(utterance), spelling_of(lang, utterance)
        places = np.repeat(np.arange(len(spelling)), [len(words) for words in spelling])
        scores = frame_scores(source, utterance, frames)
        if phones := judge_phones(
            inventory,
            source.hierarchy,
            scores,
            frames,
            found.ids,
            found.word,
            places,
            first[utterance.key],
        ):
            written = tuple((utterance.text or "").split())
            spelled = tuple(" ".join(words).casefold() for words in spelling)
            judged.append(
                JudgedUtterance(utterance.key, written, spelled, guessed_in(lang, spelling), phones)
            )
    return JudgedSpeaker(judged, log_jacobian(labels.space.transform))
