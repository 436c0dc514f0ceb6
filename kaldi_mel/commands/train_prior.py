"""`kaldi-mel train-prior`: one prior for each accent of a data directory."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from kaldi_mel.accents.lexicons import LEXICON_FILE, RULES_FILE, with_lexicons
from kaldi_mel.accents.ratings import read_ratings, with_score_model
from kaldi_mel.accents.rounds import decoded_jobs, members_of, speakers_by_accent, train_priors
from kaldi_mel.accents.weighting import speaker_weights
from kaldi_mel.commands.spec import Command, input_paths
from kaldi_mel.console import counted, log
from kaldi_mel.formats.files import write_files
from kaldi_mel.formats.stored import save
from kaldi_mel.lexicon import MADE_FILES, LexiconOptions
from kaldi_mel.model.prior import Prior
from kaldi_mel.options import (
    AlignOptions,
    AliOption,
    DecodeOptions,
    GraphOption,
    HierarchyOption,
    InputOptions,
    JobOptions,
    Options,
    option,
)
from kaldi_mel.run.inputs import read_with_lexicon
from kaldi_mel.run.jobs import Jobs
from kaldi_mel.run.lexicon import write_made_files
from kaldi_mel.run.model import source_copy
from kaldi_mel.run.plan import hierarchy_for, read_independent_start, read_search, read_start
from kaldi_mel.run.preflight import check_corpus
from kaldi_mel.speaker.searches import Recogniser, Transcripts
from kaldi_mel.store.names import file_names
from kaldi_mel.store.output import open_output
from kaldi_mel.store.priors import (
    HIERARCHY_FILE,
    INDEPENDENT_PRIOR_FILE,
    PRIOR_FILE,
    PRIOR_SOURCE,
)
from kaldi_mel.store.seen import seen_file

_ROUNDS_ON_LABELS = 2  # of EM, once decoding has fixed the labels. Set by hand
_ACCENT_FILES = (PRIOR_FILE, INDEPENDENT_PRIOR_FILE, RULES_FILE, LEXICON_FILE)
_RESERVED = (*(f"[!.]*/{name}" for name in _ACCENT_FILES), f"{PRIOR_SOURCE}/final.mdl")


@dataclass(frozen=True)
class TrainPriorOptions(Options):
    """The prior"""

    pool: bool = option(False, "train one prior for all speakers, whatever spk2accent says")
    rounds: int = option(
        8, "rounds of aligning or decoding, and estimating the accent's model", least=1, most=100
    )
    bias_classes: int = option(250, "leaves of the multiscale tree; at least one per phone state")
    exponent: float = option(
        0.0, "selective training: how much less a speaker counts who fits their accent poorly"
    )


def train_prior(
    data: Path,
    lang: Path,
    model_dir: Path,
    prior_dir: Path,
    *,
    training: TrainPriorOptions,
    hierarchy: HierarchyOption,
    ali: AliOption,
    graph: GraphOption,
    words: LexiconOptions,
    aligning: AlignOptions,
    decoding: DecodeOptions,
    inputs: InputOptions,
    jobs: JobOptions,
) -> list[Prior]:
    model, corpus, lexicon = read_with_lexicon(
        data, lang, model_dir, inputs, words, ali=ali.ali, graph=graph.graph
    )
    system = model.system
    ratings = read_ratings(corpus.data)
    search = read_search(
        system,
        lexicon,
        aligning,
        decoding,
        graph=graph.graph,
        ali=ali.ali,
        realigns=True,  # the changes of phones are found by aligning
    )
    tree = hierarchy_for(system, lexicon, hierarchy.hierarchy)
    check_corpus(corpus, search)
    accents = speakers_by_accent(corpus.data, pool=training.pool)
    folders, start = file_names(accents), read_start(system, tree)
    given = input_paths(data, lang, model_dir, hierarchy, ali, graph, words, inputs)
    with open_output(prior_dir, "train-prior", (*_RESERVED, *MADE_FILES), given) as output:
        runner, staged, source = Jobs(corpus, output, jobs), output.staged, start.source
        if isinstance(search, Recogniser):
            runner = decoded_jobs(runner, search, start, accents, training.rounds)
            training = replace(training, rounds=min(training.rounds, _ROUNDS_ON_LABELS))
        weights = speaker_weights(runner, search, source, accents, training.exponent)
        members = members_of(accents, weights, training.bias_classes)
        train = partial(
            train_priors, runner, search, members, training.rounds, training.bias_classes
        )
        priors, totals = train(source, independent=False)
        if isinstance(search, Transcripts):
            priors = with_score_model(runner, search, source, ratings, priors)
            homes = {accent: staged / folder for accent, folder in folders.items()}
            priors = with_lexicons(runner, search, source, accents, priors, homes)
        elif ratings:
            log.warning(
                "%s has no effect with --graph: a score needs transcripts", data / "utt2score"
            )
        for prior in priors:
            save(staged / folders[prior.accent] / PRIOR_FILE, prior)
            transcribed = () if graph.graph else totals[prior.accent].used
            write_files(staged / folders[prior.accent], seen_file(transcribed))
        if system.is_sat:
            other = read_independent_start(system, tree).source
            for prior in train(other, independent=True)[0]:
                save(staged / folders[prior.accent] / INDEPENDENT_PRIOR_FILE, prior)
        write_made_files(output, lexicon)
        write_files(staged / PRIOR_SOURCE, source_copy(model))
        save(staged / PRIOR_SOURCE / HIERARCHY_FILE, replace(tree, inner=None))
        output.publish(model=str(model.path.resolve()))
    chosen = ["--speaker", priors[0].accent, str(prior_dir)]
    log.info(
        "For an accent's model as an ordinary experiment directory: kaldi-mel export %s <new-dir>",
        shlex.join(chosen),
    )
    return priors


def _show(priors: list[Prior]) -> Iterator[str]:
    for prior in priors:
        yield f"{prior.accent}   {counted(prior.speakers, 'speaker')}, {prior.frames} frames"


TRAIN_PRIOR = Command(
    train_prior,
    _show,
    "data/accents data/lang exp/tri1 exp/tri1_priors",
    common=("pool", "graph", "nj"),
)
