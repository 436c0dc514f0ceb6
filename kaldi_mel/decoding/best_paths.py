"""Each job's best paths: their words, and the CTM file of their times and confidences."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from kaldi_mel.errors import Reason, UnusableUtteranceError
from kaldi_mel.formats.ctm import ctm_lines
from kaldi_mel.formats.files import writing
from kaldi_mel.run.jobs import Job
from kaldi_mel.run.model import Model
from kaldi_mel.search.scores import Scores
from kaldi_mel.speaker.data import FeatureSpace, SpeakerData, UtteranceFeatures
from kaldi_mel.speaker.searches import Recogniser

if TYPE_CHECKING:  # the decoder's libraries load only when something is searched
    from kaldi_mel.search.decode import Hypothesis

CTM = "words.ctm"
ScoredSpeakers = Iterator[tuple[SpeakerData, Callable[[UtteranceFeatures], Scores]]]
ScoreSource = Callable[[Job], ScoredSpeakers]  # each of a job's speakers, and how to score them


@dataclass(frozen=True)
class JobHypotheses:
    """One job's words for each utterance, and the reason for each that has none."""

    hypotheses: dict[str, list[str]]
    skipped: dict[str, Reason]
    ctm: Path  # its part of the CTM file


def own_scores(model: Model, job: Job) -> ScoredSpeakers:
    """Each speaker's model as it stands."""
    for speaker in job.corpus.load_each("decoding speakers"):
        gmms, transform = model.for_speaker(speaker.name, speaker.transform)
        yield speaker, partial(FeatureSpace(transform).scores, gmms)


def search_best_paths(
    job: Job,
    recogniser: Recogniser,
    source: ScoreSource,
    recognise: Callable[[str, Scores], "Hypothesis"] | None = None,
) -> JobHypotheses:
    """`recognise` takes an utterance's key and scores, in the place of the decoder's own."""
    skipped: dict[str, Reason] = {}
    recognise = recognise or (lambda _, scores: recogniser.decoder.recognise(scores))

    def hypotheses() -> Iterator[tuple[str, "Hypothesis"]]:
        for speaker, scores in source(job):
            skipped.update(speaker.unusable)
            for utterance in speaker.utterances:
                try:
                    yield utterance.key, recognise(utterance.key, scores(utterance))
                except UnusableUtteranceError as error:
                    skipped[utterance.key] = error.reason

    share = collect(job, hypotheses())
    share.skipped.update(skipped)
    return share


def collect(job: Job, hypotheses: Iterable[tuple[str, "Hypothesis"]]) -> JobHypotheses:
    share, shift = JobHypotheses({}, {}, job.file(CTM)), job.corpus.features.frame_seconds
    with writing(share.ctm) as ctm:
        for key, found in hypotheses:
            share.hypotheses[key] = found.words
            timed = zip(found.spans, found.words, strict=True)
            words = [(start * shift, stop * shift, word) for (start, stop), word in timed]
            ctm.write(ctm_lines(key, words, found.confidences).encode())
    return share


def write_ctm(folder: Path, shares: Sequence[JobHypotheses]) -> None:
    with writing(folder / CTM) as whole:
        for share in shares:
            with share.ctm.open("rb") as part:
                shutil.copyfileobj(part, whole)
