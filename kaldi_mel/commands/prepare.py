"""`kaldi-mel prepare`: the hierarchy that MEL cuts, once for a model."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kaldi_mel.commands.spec import Command, input_paths
from kaldi_mel.console import log
from kaldi_mel.errors import KaldiMelError, Reason
from kaldi_mel.formats.stored import save
from kaldi_mel.lexicon import LexiconOptions, read_lang
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.options import (
    AlignOptions,
    AliOption,
    InputOptions,
    JobOptions,
    Options,
    option,
)
from kaldi_mel.run.inputs import read_with_lexicon
from kaldi_mel.run.jobs import Job, Jobs
from kaldi_mel.run.model import read_model
from kaldi_mel.run.plan import hierarchy_for, transcripts_for
from kaldi_mel.run.preflight import check_corpus
from kaldi_mel.run.skipped import refuse_mostly_skipped
from kaldi_mel.speaker.labelling import first_labels
from kaldi_mel.speaker.searches import Transcripts
from kaldi_mel.store.output import open_output
from kaldi_mel.store.priors import HIERARCHY_FILE, hierarchy_facts
from kaldi_mel.train.node_gmms import accumulate_nodes, reestimated


@dataclass(frozen=True)
class PrepareOptions(Options):
    """Training the inner mixtures"""

    data: str = option("", "training data, to estimate the inner mixtures by EM", is_input=True)
    em_iterations: int = option(3, "rounds of EM on that data", least=1, most=100)


@dataclass(frozen=True, eq=False)
class _NodeSums:
    moments: Floats  # (Gaussians of all nodes + 1, 2 dim + 1)
    fit: Floats  # (nodes,), log-likelihoods
    used: int
    skipped: dict[str, Reason]


def prepare(
    lang: Path,
    model_dir: Path,
    hierarchy_dir: Path,
    *,
    training: PrepareOptions,
    ali: AliOption,
    words: LexiconOptions,
    aligning: AlignOptions,
    inputs: InputOptions,
    jobs: JobOptions,
) -> Hierarchy:
    if training.data:
        model, corpus, lexicon = read_with_lexicon(
            Path(training.data), lang, model_dir, inputs, words, ali=ali.ali
        )
    elif ali.ali:
        raise KaldiMelError("--ali needs the data that was aligned. Give --data too.")
    else:
        model, corpus = read_model(model_dir, inputs.mfcc_config), None
        lexicon = read_lang(lang, model.system, words, own_phones=True)
        model = replace(model, system=lexicon.system)
        for options in (training, aligning, inputs, jobs):
            options.warn_unused("without --data", options.given - {"data"})
    search = transcripts_for(model.system, lexicon, aligning, aligns=not ali.ali)
    if corpus:
        check_corpus(corpus, search)
    given = input_paths(lang, model_dir, training, ali, words, inputs)
    with open_output(hierarchy_dir, "prepare", [HIERARCHY_FILE], given) as output:
        hierarchy = hierarchy_for(model.system, lexicon, cuts=True)
        for round_ in range(1, training.em_iterations + 1):
            if corpus:
                hierarchy = _em_round(Jobs(corpus, output, jobs), search, hierarchy, round_)
        save(output.staged / HIERARCHY_FILE, hierarchy)
        output.publish()
    return hierarchy


def _em_round(jobs: Jobs, search: Transcripts, hierarchy: Hierarchy, round_: int) -> Hierarchy:
    """The stored training likelihoods are those that this round's E step found."""
    shares = jobs.run(f"acc.{round_}", _accumulate, search, hierarchy)
    total = next(shares)
    for part in shares:
        total = _NodeSums(
            total.moments + part.moments,
            total.fit + part.fit,
            total.used + part.used,
            total.skipped | part.skipped,
        )
    refuse_mostly_skipped(jobs.corpus.data, total.used, total.skipped)
    leaf_gaussians = len(search.system.model.gmms.weights)
    log.info(
        "EM round %d: log-likelihood %.3f a frame at the states' roots",
        round_,
        total.fit[hierarchy.roots].sum() / total.moments[:leaf_gaussians, -1].sum(),
    )
    if hierarchy.inner is None or hierarchy.inner.num_pdfs == 0:
        return hierarchy
    inner = reestimated(hierarchy.inner, total.moments[leaf_gaussians:-1])
    return replace(hierarchy, inner=inner, training_fit=total.fit.astype(np.float32))


def _accumulate(job: Job, search: Transcripts, hierarchy: Hierarchy) -> _NodeSums:
    nodes = hierarchy.node_gmms(search.system.model.gmms)
    moments, fit = np.zeros(nodes.packed.shape), np.zeros(nodes.num_pdfs)
    used, skipped = 0, dict[str, Reason]()
    for speaker in job.corpus.load_each("accumulating over speakers"):
        labels = first_labels(search, speaker, hierarchy)
        for expanded, pdfs in labels.speech.blocks():
            accumulate_nodes(hierarchy, nodes, expanded, pdfs, moments, fit)
        used += len(labels.used)
        skipped |= labels.skipped
    return _NodeSums(moments, fit, used, skipped)


def _show(hierarchy: Hierarchy) -> list[str]:
    return [f"{name} {value}" for name, value in hierarchy_facts(hierarchy).items()]


PREPARE = Command(
    prepare, _show, "--data data/train --ali exp/tri1_ali data/lang exp/tri1 exp/tri1_hierarchy"
)
