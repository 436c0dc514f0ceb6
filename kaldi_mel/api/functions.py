"""A function for each command. Its options are the command's, with underscores."""

from pathlib import Path
from typing import Any

from typing_extensions import Unpack

from kaldi_mel.api import keywords
from kaldi_mel.api.calls import AnyPath, call, takes_options_of
from kaldi_mel.api.results import (
    Aligned,
    Assessment,
    Decoding,
    Prepared,
    Summary,
    TrainedPrior,
    summary_of,
)
from kaldi_mel.commands.adapt import ADAPT
from kaldi_mel.commands.align import ALIGN
from kaldi_mel.commands.assess import ASSESS
from kaldi_mel.commands.check import CHECK, Checked
from kaldi_mel.commands.classify import CLASSIFY, TRAIN_CLASSIFIER
from kaldi_mel.commands.compare import COMPARE
from kaldi_mel.commands.copy_steps import COPY_STEPS
from kaldi_mel.commands.decode import DECODE
from kaldi_mel.commands.detect_accent import DETECT_ACCENT
from kaldi_mel.commands.export import EXPORT
from kaldi_mel.commands.info import INFO
from kaldi_mel.commands.mkgraph import MKGRAPH, Graph
from kaldi_mel.commands.prepare import PREPARE
from kaldi_mel.commands.report.command import REPORT
from kaldi_mel.commands.train_prior import TRAIN_PRIOR
from kaldi_mel.formats.text import nfc
from kaldi_mel.search.wer import word_error_rate


@takes_options_of(ADAPT)
def adapt_speakers(
    data: AnyPath,
    lang: AnyPath,
    model_dir: AnyPath,
    out_dir: AnyPath,
    **options: Unpack[keywords.AdaptKeywords],
) -> dict[str, Summary]:
    """`kaldi-mel adapt`. Returns a summary by speaker."""
    records = call(ADAPT, (data, lang, model_dir, out_dir), options).records()
    return {record["speaker"]: summary_of(record) for record in records}


@takes_options_of(DECODE)
def decode(
    graph_dir: AnyPath,
    data: AnyPath,
    model_dir: AnyPath,
    decode_dir: AnyPath,
    **options: Unpack[keywords.DecodeKeywords],
) -> Decoding:
    """`kaldi-mel decode`. `model_dir` may be the output of `adapt_speakers`."""
    found = call(DECODE, (graph_dir, data, model_dir, decode_dir), options)
    hypotheses = {nfc(key): " ".join(words) for key, words in found.hypotheses.items()}
    return Decoding(hypotheses, None if found.errors is None else word_error_rate(found.errors))


@takes_options_of(ALIGN)
def align(
    data: AnyPath,
    lang: AnyPath,
    model_dir: AnyPath,
    ali_dir: AnyPath,
    **options: Unpack[keywords.AlignKeywords],
) -> Aligned:
    """`kaldi-mel align`. `model_dir` may be the output of `adapt_speakers`."""
    found = call(ALIGN, (data, lang, model_dir, ali_dir), options)
    return Aligned(
        found.utterances,
        found.skipped,
        found.unknown_words,
        tuple(found.doubtful),
        found.corrections,
        found.untranscribed_seconds,
        found.unsaid_words,
    )


@takes_options_of(PREPARE)
def prepare(
    lang: AnyPath,
    model_dir: AnyPath,
    hierarchy_dir: AnyPath,
    **options: Unpack[keywords.PrepareKeywords],
) -> Prepared:
    """`kaldi-mel prepare`."""
    hierarchy = call(PREPARE, (lang, model_dir, hierarchy_dir), options)
    return Prepared(hierarchy.num_pdfs, len(hierarchy.tree))


@takes_options_of(TRAIN_PRIOR)
def train_prior(
    data: AnyPath,
    lang: AnyPath,
    model_dir: AnyPath,
    prior_dir: AnyPath,
    **options: Unpack[keywords.TrainPriorKeywords],
) -> dict[str, TrainedPrior]:
    """`kaldi-mel train-prior`. Returns what each accent's prior rests on."""
    priors = call(TRAIN_PRIOR, (data, lang, model_dir, prior_dir), options)
    return {prior.accent: TrainedPrior(prior.speakers, prior.frames) for prior in priors}


@takes_options_of(MKGRAPH)
def mkgraph(
    lang: AnyPath,
    model_dir: AnyPath,
    graph_dir: AnyPath,
    **options: Unpack[keywords.MkgraphKeywords],
) -> Graph:
    """`kaldi-mel mkgraph`."""
    return call(MKGRAPH, (lang, model_dir, graph_dir), options)


@takes_options_of(EXPORT)
def export(
    out_dir: AnyPath, target: AnyPath, **options: Unpack[keywords.ExportKeywords]
) -> list[str]:
    """`kaldi-mel export`. Returns the speakers or accents whose models were written."""
    return call(EXPORT, (out_dir, target), options)


@takes_options_of(ASSESS)
def assess(
    data: AnyPath,
    lang: AnyPath,
    model_dir: AnyPath,
    out_dir: AnyPath,
    **options: Unpack[keywords.AssessKeywords],
) -> dict[str, Assessment]:
    """`kaldi-mel assess`. Returns an assessment by speaker."""
    return {
        row["speaker"]: Assessment(
            row.get("accent"),
            row.get("score"),
            row.get("weight"),
            row["utterances"],
            row["skipped"],
            row["utterance_scores"],
        )
        for row in call(ASSESS, (data, lang, model_dir, out_dir), options)
    }


@takes_options_of(REPORT)
def report(
    out_dir: AnyPath, *other_dirs: AnyPath, **options: Unpack[keywords.ReportKeywords]
) -> Path:
    """`kaldi-mel report`. Returns the page."""
    return call(REPORT, (out_dir, *other_dirs), options)


@takes_options_of(COMPARE)
def compare(
    reference_dir: AnyPath, ali_dir: AnyPath, **options: Unpack[keywords.CompareKeywords]
) -> list[dict[str, Any]]:
    """`kaldi-mel compare`. Returns the rows of its table, each by column."""
    return call(COMPARE, (reference_dir, ali_dir), options).rows


@takes_options_of(DETECT_ACCENT)
def detect_accent(
    data: AnyPath,
    lang: AnyPath,
    model_dir: AnyPath,
    **options: Unpack[keywords.DetectAccentKeywords],
) -> dict[str, dict[str, float]]:
    """`kaldi-mel detect-accent`. Returns each speaker's accents with their leads, best first."""
    return dict(call(DETECT_ACCENT, (data, lang, model_dir), options))


@takes_options_of(TRAIN_CLASSIFIER)
def train_classifier(
    data: AnyPath,
    lang: AnyPath,
    model_dir: AnyPath,
    classifier_dir: AnyPath,
    **options: Unpack[keywords.TrainClassifierKeywords],
) -> list[dict[str, int]]:
    """`kaldi-mel train-classifier`. Returns each classifier's numbers of tokens, by class."""
    found = call(TRAIN_CLASSIFIER, (data, lang, model_dir, classifier_dir), options)
    return [{str(name): count for name, count in counts.items()} for counts in found]


@takes_options_of(CLASSIFY)
def classify(
    classifier_dir: AnyPath,
    data: AnyPath,
    lang: AnyPath,
    model_dir: AnyPath,
    out_dir: AnyPath,
    **options: Unpack[keywords.ClassifyKeywords],
) -> list[dict[str, Any]]:
    """`kaldi-mel classify`. Returns the rows of `decisions.tsv`, each by column."""
    found = call(CLASSIFY, (classifier_dir, data, lang, model_dir, out_dir), options)
    return [row for _, rows in found for row in rows]


@takes_options_of(CHECK)
def check(
    data: AnyPath, lang: AnyPath, model_dir: AnyPath, **options: Unpack[keywords.CheckKeywords]
) -> Checked:
    """`kaldi-mel check`. A check that fails raises `KaldiMelError`."""
    findings = list(call(CHECK, (data, lang, model_dir), options))
    return next(found for found in findings if isinstance(found, Checked))


def copy_steps(recipe_dir: AnyPath) -> list[Path]:
    """`kaldi-mel copy-steps`. Returns the copies."""
    return call(COPY_STEPS, (recipe_dir,), {})


def info(path: AnyPath) -> list[dict[str, Any]]:
    """`kaldi-mel info`. Returns the facts of each thing that the path holds."""
    return [dict(facts) for facts in call(INFO, (path,), {})]
