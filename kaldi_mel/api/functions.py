"""A function for each command. Its options are the command's, with underscores."""

from pathlib import Path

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
from kaldi_mel.commands.adapt.command import ADAPT
from kaldi_mel.commands.align import ALIGN
from kaldi_mel.commands.assess.command import ASSESS
from kaldi_mel.commands.decode import DECODE
from kaldi_mel.commands.export import EXPORT
from kaldi_mel.commands.mkgraph import MKGRAPH, Graph
from kaldi_mel.commands.prepare import PREPARE
from kaldi_mel.commands.report.command import REPORT
from kaldi_mel.commands.train_prior import TRAIN_PRIOR
from kaldi_mel.formats.text import nfc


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
    return Decoding(hypotheses, float(found.wer_line.split()[1]) if found.wer_line else None)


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
    return Aligned(found.utterances, found.skipped, found.unknown_words, tuple(found.doubtful))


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


def report(out_dir: AnyPath, *other_dirs: AnyPath) -> Path:
    """`kaldi-mel report`. Returns the page."""
    return call(REPORT, (out_dir, *other_dirs), {})
