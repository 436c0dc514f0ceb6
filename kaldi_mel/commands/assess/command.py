"""`kaldi-mel assess`: scores for speakers, utterances and words, and what happens to the phones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kaldi_mel.adapt.interpolate import native_monophones, native_weight
from kaldi_mel.adapt.methods import run_method, too_little_speech
from kaldi_mel.adapt.speech import Speech, state_moments
from kaldi_mel.assess.accent import NATIVE, accent_scores
from kaldi_mel.assess.phones import PhoneAnalysis, analyse_speaker
from kaldi_mel.assess.proficiency import MEASURES, measure, score
from kaldi_mel.commands.assess.scores import SCORE_FILES, score_utterances, write_scores
from kaldi_mel.commands.spec import Command, input_paths
from kaldi_mel.console import counted, log
from kaldi_mel.formats.files import write_file
from kaldi_mel.formats.text import nfc
from kaldi_mel.formats.tsv import write_tsv
from kaldi_mel.lexicon import MADE_FILES, LexiconOptions
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.prior import Prior, RatingModel, ScoreModel
from kaldi_mel.options import (
    AlignOptions,
    AliOption,
    AmountOption,
    HierarchyOption,
    InputOptions,
    JobOptions,
    MethodOptions,
    PriorOptions,
)
from kaldi_mel.run.inputs import read_with_lexicon
from kaldi_mel.run.jobs import Job, Jobs
from kaldi_mel.run.lexicon import write_made_files
from kaldi_mel.run.plan import (
    check_accent,
    given_priors,
    hierarchy_for,
    read_start,
    require_prior,
    transcripts_for,
)
from kaldi_mel.run.preflight import check_corpus
from kaldi_mel.run.skipped import refuse_mostly_skipped
from kaldi_mel.speaker.labelling import first_labels
from kaldi_mel.speaker.loop import Start
from kaldi_mel.speaker.record import speech_seconds
from kaldi_mel.speaker.searches import Transcripts
from kaldi_mel.speaker.words import place_words
from kaldi_mel.store.output import open_output

Row = dict[str, Any]
TABLES = {
    "speakers.tsv": ("speaker", "accent", "score", "weight", "states_kept", "expected_log_likelihood",
                     *MEASURES, "utterances", "seconds", "notes"),
    "phones.tsv": ("kind", "name", "phone", "frames", "mismatch", "variance_ratio"),
    "merged.tsv": ("kind", "name", "first", "second", "contrast", "native_distance", "distance"),
    "dendrogram.tsv": ("kind", "name", "height", "left", "right"),
}  # fmt: skip


@dataclass(frozen=True)
class _Scoring:
    speaker: ScoreModel | None
    utterance: RatingModel | None
    word: RatingModel | None


def assess(
    data: Path,
    lang: Path,
    model_dir: Path,
    out_dir: Path,
    *,
    choice: PriorOptions,
    hierarchy: HierarchyOption,
    amount: AmountOption,
    ali: AliOption,
    words: LexiconOptions,
    aligning: AlignOptions,
    inputs: InputOptions,
    jobs: JobOptions,
) -> list[Row]:
    """Returns the rows of `speakers.tsv`, each with its `utterance_scores` by key."""
    require_prior(choice)
    model, corpus, lexicon = read_with_lexicon(
        data,
        lang,
        model_dir,
        inputs,
        words,
        max_utts=amount.max_utts,
        ali=ali.ali,
        priors=choice.prior,
    )
    system = model.system
    search = transcripts_for(system, lexicon, aligning)
    tree = hierarchy_for(system, lexicon, hierarchy.hierarchy, cuts=True)
    start = read_start(system, tree, given_priors(choice))
    check_accent(start, choice)
    if not choice.accent:  # natives are never the accent to measure against
        unused = ["native_margin", *["detector"] * (len(start.priors) == 1)]
        choice.warn_unused("on the accent that a speaker is measured against", unused)
    check_corpus(corpus, search)
    scoring = _scoring(list(start.priors.values()))
    _warn_of_unrated(scoring)
    given = input_paths(data, lang, model_dir, choice, hierarchy, ali, words, inputs)
    with open_output(
        out_dir, "assess", ("spk2score", *SCORE_FILES, *TABLES, *MADE_FILES), given
    ) as output:
        found = list(Jobs(corpus, output, jobs).run("assess", _assess_share, search, start, choice))
        speakers = [row for part in found for row in part["speakers.tsv"]]
        refuse_mostly_skipped(
            corpus.data,
            sum(row["utterances"] for row in speakers),
            {key: reason for row in speakers for key, reason in row["skipped"].items()},
        )
        _write_spk2score(output.staged, speakers, "score" if scoring.speaker else "weight")
        write_scores(output.staged, ((row["speaker"], row["utterance_scores"]) for row in speakers))
        _warn_of_unscored(speakers, out_dir)
        accents = _accent_rows(start)
        for name, columns in TABLES.items():
            rows = (row for part in (accents, *found) for row in part[name])
            write_tsv(output.staged / name, columns, rows)
        write_made_files(output, lexicon)
        output.publish(rated=bool(scoring.speaker), words_rated=bool(scoring.word))
    return speakers


def _scoring(priors: Sequence[Prior]) -> _Scoring:
    """Each model from the first prior that has one."""
    return _Scoring(
        next((prior.score for prior in priors if prior.score), None),
        next((prior.utterance_score for prior in priors if prior.utterance_score), None),
        next((prior.word_score for prior in priors if prior.word_score), None),
    )


def _warn_of_unrated(scoring: _Scoring) -> None:
    if not scoring.speaker:
        log.warning(
            "the prior's data had no usable utt2score, so spk2score holds the interpolation weight, "
            "and utt2score the mean of the words' scores"
        )
    elif not scoring.utterance:
        log.warning(
            "the prior has no score for utterances, so utt2score holds the mean of the words' scores: run train-prior again"
        )
    if not scoring.word:
        log.warning(
            "the prior was fitted to no utt2word_scores, so a word's score is its goodness, a log-posterior of at most 0"
        )


def _warn_of_unscored(speakers: list[Row], out_dir: Path) -> None:
    if unscored := sum(row["unscored"] for row in speakers):
        log.warning(
            "%s had no score: see the notes in %s",
            counted(unscored, "utterance"),
            out_dir / "speakers.tsv",
        )
    if unknown := sum(row["unknown_words"] for row in speakers):
        log.warning(
            "%s not in the lexicon could not be judged: see %s",
            counted(unknown, "word"),
            out_dir / "words.tsv",
        )


def _write_spk2score(folder: Path, speakers: list[Row], column: str) -> None:
    lines = []
    for row in speakers:
        if column in row:
            lines.append(f"{row['speaker']} {row[column]:.3f}\n")
        else:
            log.warning("%s has no score: %s", row["speaker"], row["notes"])
    write_file(folder / "spk2score", "".join(lines))


def _accent_rows(start: Start) -> dict[str, list[Row]]:
    hierarchy = start.source.hierarchy
    native = native_monophones(start.source.gmms, hierarchy)
    tables: dict[str, list[Row]] = {name: [] for name in TABLES}
    _add_phones(tables, "model", NATIVE, PhoneAnalysis(hierarchy, native, native))
    for name, prior in start.priors.items():
        _add_phones(tables, "accent", name, PhoneAnalysis(hierarchy, native, prior.monophones))
    return tables


def _assess_share(
    job: Job, search: Transcripts, start: Start, choice: PriorOptions
) -> dict[str, list[Row]]:
    source, hierarchy = start.source, start.source.hierarchy
    native = native_monophones(source.gmms, hierarchy)
    tables: dict[str, list[Row]] = {name: [] for name in TABLES}
    for speaker in job.corpus.load_each("assessing speakers"):
        labels = first_labels(search, speaker, hierarchy)
        speech = labels.speech
        row: Row = {
            "speaker": speaker.name,
            "utterances": len(labels.used),
            "seconds": speech_seconds(search.system, speech.frames),
            "skipped": labels.skipped,
            "utterance_scores": {},
        }
        unscored: Mapping[str, str] = {}
        if not (too_little := too_little_speech(source, speech)):
            priors = _nearest_first(start, choice, speech)
            state_stats = state_moments(source, speech.stats(source.gmms))
            row |= _proficiency(start, priors, speech, state_stats)
            analysis = analyse_speaker(hierarchy, native, state_stats)
            _add_phones(tables, "speaker", speaker.name, analysis)
            scoring, placed = _scoring(priors), place_words(labels, search, source)
            row["utterance_scores"], unscored = score_utterances(
                placed, scoring.word, scoring.utterance
            )
        notes = [f"{key}: {reason}" for key, reason in {**labels.skipped, **unscored}.items()]
        row["notes"] = "; ".join(filter(None, [too_little, *notes]))
        row["unscored"] = len(labels.used) + len(labels.skipped) - len(row["utterance_scores"])
        row["unknown_words"] = search.unknown_words(speaker).total()
        tables["speakers.tsv"].append(row)
    return tables


def _nearest_first(start: Start, choice: PriorOptions, speech: Speech) -> list[Prior]:
    """The priors, with the accent to measure against in front. That is never the natives'."""
    priors, names = start.priors, list(start.priors)
    if len(names) > 1 and not choice.accent:
        names = list(accent_scores(start.source, list(priors.values()), speech, choice))
    names.sort(key=lambda name: (name != nfc(choice.accent), name == NATIVE))
    return [priors[name] for name in names if name in priors]


def _proficiency(start: Start, priors: list[Prior], speech: Speech, state_stats: Floats) -> Row:
    source = start.source
    measures = measure(source, speech)
    row = {
        "accent": priors[0].accent,
        "weight": native_weight(replace(source, prior=priors[0]), state_stats),
        **dict(zip(MEASURES, measures.tolist(), strict=True)),
    }
    if model := _scoring(priors).speaker:
        row["score"] = score(model, measures)
    if source.hierarchy.inner is not None:
        mel = run_method(source, speech, MethodOptions(method="mel+mllr"))
        row["states_kept"] = None if mel.cut is None else len(np.unique(mel.cut))
        row["expected_log_likelihood"] = mel.measures.get("expected_log_likelihood")
    return row


def _add_phones(tables: dict[str, list[Row]], kind: str, name: str, found: PhoneAnalysis) -> None:
    owner = {"kind": kind, "name": name}
    tables["phones.tsv"] += (
        {
            **owner,
            "phone": found.hierarchy.phones[phone],
            "frames": None if found.frames is None else round(found.frames[phone]),
            "mismatch": float(found.mismatch[phone]),
            "variance_ratio": float(found.variance_ratio[phone]),
        }
        for phone in found.judged
    )
    tables["merged.tsv"] += ({**owner, **vars(merger)} for merger in found.mergers)
    tables["dendrogram.tsv"] += ({**owner, **join} for join in _joins(found))


def _joins(analysis: PhoneAnalysis) -> Iterator[Row]:
    """Each join of the dendrogram, with the phones on either side."""
    members = list(analysis.names)
    for left, right, height in analysis.dendrogram:
        members.append(f"{members[left]} {members[right]}")
        yield {"height": height, "left": members[left], "right": members[right]}


def _show(rows: list[Row]) -> Iterator[str]:
    for row in rows:
        figures = (f"{name} {row[name]:.2f}" for name in ("score", "weight") if name in row)
        yield "   ".join([row["speaker"], *figures, *filter(None, [row["notes"]])])


ASSESS = Command(
    assess,
    _show,
    "--prior exp/tri1_priors data/learners data/lang exp/tri1 exp/tri1_assess",
    common=("prior", "nj"),
)
