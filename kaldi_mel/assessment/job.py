"""One job of `assess`: all that is found out about each of its speakers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from kaldi_mel.adapt.interpolate import native_monophones, native_weight
from kaldi_mel.adapt.methods import run_method, too_little_speech
from kaldi_mel.adapt.speech import Speech, state_moments
from kaldi_mel.alignment.textgrids import TextGridWriter
from kaldi_mel.assess.accent import NATIVE, accent_scores
from kaldi_mel.assess.phones import analyse_speaker
from kaldi_mel.assess.proficiency import MEASURES, measure, score
from kaldi_mel.assess.said.changes import Tally, tally
from kaldi_mel.assess.said.inventory import Inventory, inventory_of
from kaldi_mel.assess.said.judged import JudgedSpeaker
from kaldi_mel.assess.said.scores import phone_scores
from kaldi_mel.assessment.pronunciations import phones_said, pronunciation_rows, pronunciation_tiers
from kaldi_mel.assessment.scores import score_utterances
from kaldi_mel.assessment.tables import TABLES, Row, add_phones
from kaldi_mel.boundaries.spectrum import edge_delay
from kaldi_mel.console import progress
from kaldi_mel.corpus.loading import SpeakerFeatures
from kaldi_mel.corpus.speakers import Speaker
from kaldi_mel.formats.files import writing
from kaldi_mel.formats.text import nfc
from kaldi_mel.formats.tsv import tsv_lines
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.prior import PhoneRatingModel, Prior, RatingModel, ScoreModel
from kaldi_mel.options import MethodOptions, PriorOptions
from kaldi_mel.run.inputs import Corpus
from kaldi_mel.run.jobs import Job
from kaldi_mel.speaker.labelling import Labels, first_labels
from kaldi_mel.speaker.loop import Start
from kaldi_mel.speaker.phones import judge_speaker
from kaldi_mel.speaker.record import speech_seconds
from kaldi_mel.speaker.searches import Transcripts
from kaldi_mel.speaker.words import place_words

_EVERYONE = "all"  # the accent of a speaker who has none in spk2accent or from a prior


@dataclass(frozen=True)
class Scoring:
    speaker: ScoreModel | None
    utterance: RatingModel | None
    word: RatingModel | None
    phone: PhoneRatingModel | None


@dataclass(frozen=True, eq=False)
class JobAssessments:
    pronunciations: Path  # this job's rows of that table
    tables: dict[str, list[Row]] = field(default_factory=lambda: {name: [] for name in TABLES})
    tallies: list[tuple[str, str, Tally]] = field(default_factory=list)  # by speaker and accent


def scoring_of(priors: Sequence[Prior]) -> Scoring:
    """Each model from the first prior that has one."""
    return Scoring(
        next((prior.score for prior in priors if prior.score), None),
        next((prior.utterance_score for prior in priors if prior.utterance_score), None),
        next((prior.word_score for prior in priors if prior.word_score), None),
        next((prior.phone_score for prior in priors if prior.phone_score), None),
    )


def assess_job(
    job: Job, search: Transcripts, start: Start, choice: PriorOptions, grids: TextGridWriter
) -> JobAssessments:
    source, hierarchy = start.source, start.source.hierarchy
    native, inventory = (
        native_monophones(source.gmms, hierarchy),
        inventory_of(search.system, search.lang),
    )
    found = JobAssessments(job.file("pronunciations"))
    with writing(found.pronunciations) as part:
        for speaker in progress(job.corpus.speakers, "assessing speakers"):
            labels = first_labels(search, job.corpus.load(speaker), hierarchy)
            row: Row = {"utterance_scores": {}}
            unscored: Mapping[str, str] = {}
            if not (too_little := too_little_speech(source, labels.speech)):
                priors = _nearest_first(start, choice, labels.speech)
                scoring = scoring_of(priors)
                state_stats = state_moments(source, labels.speech.stats(source.gmms))
                row |= _proficiency(start, priors, labels, state_stats)
                analysis = analyse_speaker(hierarchy, native, state_stats)
                add_phones(found.tables, "speaker", speaker.name, analysis)
                row["utterance_scores"], unscored = score_utterances(
                    place_words(labels, search, source), scoring.word, scoring.utterance
                )
                judged = judge_speaker(labels, search, source, inventory)
                scores = phone_scores(inventory, judged, scoring.phone)
                lines = _write_phones(job.corpus, speaker, inventory, judged, scores, grids)
                part.write(lines.encode())
                accent = nfc(speaker.accent or row.get("accent", _EVERYONE))
                found.tallies.append((speaker.name, accent, tally(inventory, judged)))
            notes = [f"{key}: {reason}" for key, reason in {**labels.skipped, **unscored}.items()]
            row["notes"] = "; ".join(filter(None, [too_little, *notes]))
            row |= _amounts(search, labels, len(row["utterance_scores"]))
            found.tables["speakers.tsv"].append(row)
    return found


def _amounts(search: Transcripts, labels: Labels, scored: int) -> Row:
    guessed = search.lang.for_speaker(labels.speaker.name).guessed
    unknown = search.unknown_words(labels.speaker)
    return {
        "speaker": labels.speaker.name,
        "utterances": len(labels.used),
        "seconds": speech_seconds(search.system, labels.speech.frames),
        "skipped": labels.skipped,
        "unscored": len(labels.used) + len(labels.skipped) - scored,
        "unknown_words": sum(count for word, count in unknown.items() if word not in guessed),
        "guessed_words": sum(count for word, count in unknown.items() if word in guessed),
    }


def _write_phones(
    corpus: Corpus,
    speaker: Speaker,
    inventory: Inventory,
    judged: JudgedSpeaker,
    scores: Sequence[Floats],
    grids: TextGridWriter,
) -> str:
    """Writes the speaker's TextGrids, and returns their lines of pronunciations.tsv."""
    spec, lines = corpus.features, []
    utterances = {utterance.key: utterance for utterance in speaker.utterances}
    seconds = SpeakerFeatures(corpus.data, speaker, spec).seconds
    delay = edge_delay(spec.front_end.mel, spec.frame_seconds)
    for one, own in zip(judged.utterances, scores, strict=True):
        frames = max(one.phones.aligned.max(), one.phones.said.max(initial=0))
        times = np.append(0, np.arange(1, frames + 1) * spec.frame_seconds + delay)
        said, utterance = phones_said(inventory, one, own, times), utterances[one.key]
        lines.append(tsv_lines(pronunciation_rows(speaker.name, utterance, one, said)))
        grids.add(
            speaker.name, utterance, pronunciation_tiers(inventory, one, said, times), seconds
        )
    grids.flush()
    return "".join(lines)


def _nearest_first(start: Start, choice: PriorOptions, speech: Speech) -> list[Prior]:
    """The priors, with the accent to measure against in front. That is never the natives'."""
    priors, names = start.priors, list(start.priors)
    if len(names) > 1 and not choice.accent:
        names = list(accent_scores(start.source, list(priors.values()), speech, choice))
    names.sort(key=lambda name: (name != nfc(choice.accent), name == NATIVE))
    return [priors[name] for name in names if name in priors]


def _proficiency(start: Start, priors: list[Prior], labels: Labels, state_stats: Floats) -> Row:
    source = start.source
    measures = measure(source, labels.timed_speech())
    row: Row = dict(zip(MEASURES, measures.tolist(), strict=True))
    if priors:
        row["accent"] = priors[0].accent
        row["weight"] = native_weight(replace(source, prior=priors[0]), state_stats)
    if model := scoring_of(priors).speaker:
        row["score"] = score(model, measures)
    if source.hierarchy.inner is not None:
        mel = run_method(source, labels.speech, MethodOptions(method="mel+mllr"))
        row["states_kept"] = None if mel.cut is None else len(np.unique(mel.cut))
        row["expected_log_likelihood"] = mel.measures.get("expected_log_likelihood")
    return row
