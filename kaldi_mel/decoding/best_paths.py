"""Each job's best paths: their words, and the CTM file of their times and confidences."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from kaldi_mel.errors import UnusableUtteranceError
from kaldi_mel.formats.files import writing
from kaldi_mel.model.arrays import Floats, affine
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.run.jobs import Job
from kaldi_mel.run.model import Model
from kaldi_mel.search.scores import Scores, scores_of
from kaldi_mel.speaker.data import SpeakerData, UtteranceFeatures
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
    skipped: dict[str, str]
    ctm: Path  # its part of the CTM file


def own_scores(model: Model, job: Job) -> ScoredSpeakers:
    """Each speaker's model as it stands."""
    scored = None
    for voice in job.corpus.voices("decoding speakers"):
        gmms, transform = model.for_speaker(voice.name, voice.transform)
        if gmms is not scored:
            scored, scorer = gmms, Scorer(gmms)
        yield voice, partial(_scores, scorer, transform)


def _scores(scorer: Scorer, transform: Floats | None, recording: UtteranceFeatures) -> Scores:
    frames = recording.frames
    return scores_of(scorer, frames if transform is None else affine(transform, frames))


def search_best_paths(job: Job, recogniser: Recogniser, source: ScoreSource) -> JobHypotheses:
    skipped: dict[str, str] = {}

    def hypotheses() -> Iterator[tuple[str, "Hypothesis"]]:
        for voice, scores in source(job):
            skipped.update(voice.unusable)
            for recording in voice.recordings:
                try:
                    yield recording.key, recogniser.decoder.recognise(scores(recording))
                except UnusableUtteranceError as reason:
                    skipped[recording.key] = str(reason)

    share = collect(job, hypotheses())
    share.skipped.update(skipped)
    return share


def collect(job: Job, hypotheses: Iterable[tuple[str, "Hypothesis"]]) -> JobHypotheses:
    share, shift = JobHypotheses({}, {}, job.file(CTM)), job.corpus.features.frame_seconds
    with writing(share.ctm) as ctm:
        for key, found in hypotheses:
            share.hypotheses[key] = found.words
            rows = zip(found.words, found.spans, found.confidences, strict=True)
            for word, (start, stop), confidence in rows:
                times = f"{start * shift:.3f} {(stop - start) * shift:.3f}"
                ctm.write(f"{key} 1 {times} {word} {confidence:.3f}\n".encode())
    return share


def write_ctm(folder: Path, shares: Sequence[JobHypotheses]) -> None:
    with writing(folder / CTM) as whole:
        for share in shares:
            with share.ctm.open("rb") as part:
                shutil.copyfileobj(part, whole)
