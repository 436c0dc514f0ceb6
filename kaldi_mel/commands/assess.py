"""`kaldi-mel assess`: scores from phones up to speakers, and which phones were said."""

from collections.abc import Iterator
from pathlib import Path

from kaldi_mel.alignment.textgrids import TextGridWriter
from kaldi_mel.assessment.job import Scoring, assess_job, scoring_of
from kaldi_mel.assessment.pronunciations import (
    CHANGES_FILE,
    PRONUNCIATIONS_FILE,
    write_changes,
    write_pronunciations,
)
from kaldi_mel.assessment.scores import SCORE_FILES, write_scores
from kaldi_mel.assessment.tables import TABLES, Row, accent_rows, write_spk2score, write_tables
from kaldi_mel.commands.spec import Command, input_paths
from kaldi_mel.console import counted, log
from kaldi_mel.corpus.recording_table import RECORDINGS_FILE, write_recordings
from kaldi_mel.lexicon import MADE_FILES, LexiconOptions
from kaldi_mel.options import (
    AlignOptions,
    AliOption,
    AmountOption,
    HierarchyOption,
    InputOptions,
    JobOptions,
    PriorOptions,
)
from kaldi_mel.run.inputs import read_with_lexicon
from kaldi_mel.run.jobs import Jobs
from kaldi_mel.run.lexicon import write_made_files
from kaldi_mel.run.plan import (
    check_accent,
    given_priors,
    hierarchy_for,
    read_start,
    transcripts_for,
)
from kaldi_mel.run.preflight import check_corpus
from kaldi_mel.run.skipped import refuse_mostly_skipped
from kaldi_mel.store.output import open_output

_RESERVED = ("spk2score", *SCORE_FILES, *TABLES, PRONUNCIATIONS_FILE, CHANGES_FILE, RECORDINGS_FILE,
             *MADE_FILES)  # fmt: skip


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
    if start.priors and not choice.accent:  # natives are never the accent to measure against
        unused = ["native_margin", *["detector"] * (len(start.priors) == 1)]
        choice.warn_unused("on the accent that a speaker is measured against", unused)
    check_corpus(corpus, search)
    scoring = scoring_of(list(start.priors.values()))
    if start.priors:
        _warn_of_unrated(scoring)
    else:
        log.info("with no --prior, every score is a log-posterior of at most 0, and no rating")
    given = input_paths(data, lang, model_dir, choice, hierarchy, ali, words, inputs)
    with open_output(out_dir, "assess", _RESERVED, given) as output:
        staged = output.staged
        grids = TextGridWriter(corpus.data, staged / "textgrids", parts=output.scratch / "grids")
        found = list(
            Jobs(corpus, output, jobs).run("assess", assess_job, search, start, choice, grids)
        )
        speakers = [row for part in found for row in part.tables["speakers.tsv"]]
        refuse_mostly_skipped(
            corpus.data,
            sum(row["utterances"] for row in speakers),
            {key: reason for row in speakers for key, reason in row["skipped"].items()},
        )
        grids.join()
        column = "score" if scoring.speaker else "weight" if start.priors else "goodness"
        write_spk2score(staged, speakers, column)
        write_scores(staged, ((row["speaker"], row["utterance_scores"]) for row in speakers))
        write_tables(staged, [accent_rows(start), *(part.tables for part in found)])
        write_pronunciations(staged, [part.pronunciations for part in found])
        write_changes(staged, [own for part in found for own in part.tallies])
        write_recordings(staged, out_dir, corpus.data)
        write_made_files(output, lexicon)
        _warn_of_unscored(speakers, out_dir)
        output.publish(
            rated=bool(scoring.speaker),
            words_rated=bool(scoring.word),
            phones_rated=bool(scoring.phone),
        )
    return speakers


def _warn_of_unrated(scoring: Scoring) -> None:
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
    if not scoring.phone:
        log.info(
            "the prior was fitted to no utt2phone_scores, so a phone's score is a log-posterior"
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
    if guessed := sum(row["guessed_words"] for row in speakers):
        log.warning(
            "%s not in the lexicon had only a guess to be judged by: the tables mark them, and "
            "changes.tsv leaves them out",
            counted(guessed, "word"),
        )


def _show(rows: list[Row]) -> Iterator[str]:
    for row in rows:
        names = ("score", "weight") if "weight" in row else ("goodness",)
        figures = (f"{name} {row[name]:.2f}" for name in names if name in row)
        yield "   ".join([row["speaker"], *figures, *filter(None, [row["notes"]])])


ASSESS = Command(
    assess,
    _show,
    "--prior exp/tri1_priors data/learners data/lang exp/tri1 exp/tri1_assess",
    common=("prior", "nj"),
)
