"""`kaldi-mel train-prior`: one prior for each accent of a data directory."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from kaldi_mel.accents.decoded import DecodedLabels
from kaldi_mel.accents.ratings import read_ratings, with_score_model
from kaldi_mel.accents.weighting import speaker_weights
from kaldi_mel.adapt.speech import Source
from kaldi_mel.commands.spec import Command, input_paths
from kaldi_mel.console import counted, log
from kaldi_mel.corpus.data import Data
from kaldi_mel.decoding.passes import Unsupervised, run_passes
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import write_files
from kaldi_mel.formats.stored import save
from kaldi_mel.formats.text import nfc
from kaldi_mel.lexicon import read_lang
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
    PriorOptions,
    option,
)
from kaldi_mel.run.inputs import read_inputs
from kaldi_mel.run.jobs import Job, Jobs
from kaldi_mel.run.model import source_copy
from kaldi_mel.run.plan import hierarchy_for, read_independent_start, read_search, read_start
from kaldi_mel.run.preflight import check_corpus
from kaldi_mel.run.skipped import refuse_mostly_skipped
from kaldi_mel.speaker.accent_sums import (
    AccentSums,
    first_prior,
    next_prior,
    no_sums,
    speaker_sums,
)
from kaldi_mel.speaker.labelling import Labeller
from kaldi_mel.speaker.loop import Start
from kaldi_mel.speaker.searches import LabelSource, Recogniser, Transcripts
from kaldi_mel.store.names import file_names
from kaldi_mel.store.output import open_output
from kaldi_mel.store.priors import (
    HIERARCHY_FILE,
    INDEPENDENT_PRIOR_FILE,
    PRIOR_FILE,
    PRIOR_SOURCE,
)
from kaldi_mel.store.seen import seen_file

POOLED = "all"  # the accent of speakers with none of their own
MAX_SAMPLED_SPEAKERS = 200  # whose differences are modelled; bounds memory. The sums take everyone
_TYPICAL = 0.5  # a speaker of less weight is no sample of how the accent's speakers differ
_ROUNDS_ON_LABELS = 2  # of EM, once decoding has fixed the labels. Set by hand
_RESERVED = (f"[!.]*/{PRIOR_FILE}", f"[!.]*/{INDEPENDENT_PRIOR_FILE}", f"{PRIOR_SOURCE}/final.mdl")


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


@dataclass(frozen=True)
class _Member:
    """A speaker's part in the training."""

    accent: str
    weight: float
    sample_classes: int | None  # set if the speaker is a sample of the accent's variety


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
    aligning: AlignOptions,
    decoding: DecodeOptions,
    inputs: InputOptions,
    jobs: JobOptions,
) -> list[Prior]:
    model, corpus = read_inputs(data, model_dir, inputs, ali=ali.ali)
    system, lexicon = model.system, read_lang(lang, model.system)
    ratings = read_ratings(corpus.data)
    search = read_search(
        system,
        lexicon,
        aligning,
        decoding,
        graph=graph.graph,
        ali=ali.ali,
        realigns=training.rounds > 1 or bool(ratings),  # rated words are found by aligning
    )
    tree = hierarchy_for(system, lexicon, hierarchy.hierarchy)
    check_corpus(corpus, search)
    accents = _speakers_by_accent(corpus.data, pool=training.pool)
    folders, start = file_names(accents), read_start(system, tree)
    given = input_paths(data, lang, model_dir, hierarchy, ali, graph, inputs)
    with open_output(prior_dir, "train-prior", _RESERVED, given) as output:
        runner, staged, source = Jobs(corpus, output, jobs), output.staged, start.source
        if isinstance(search, Recogniser):
            runner = _decoded(runner, search, start, accents, training.rounds)
            training = replace(training, rounds=min(training.rounds, _ROUNDS_ON_LABELS))
        weights = speaker_weights(runner, search, source, accents, training.exponent)
        members = _members(accents, weights, training.bias_classes)
        priors, totals = _train(runner, search, source, members, training, independent=False)
        if isinstance(search, Transcripts):
            priors = with_score_model(runner, search, source, ratings, priors)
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
            for prior in _train(runner, search, other, members, training, independent=True)[0]:
                save(staged / folders[prior.accent] / INDEPENDENT_PRIOR_FILE, prior)
        write_files(staged / PRIOR_SOURCE, source_copy(model))
        save(staged / PRIOR_SOURCE / HIERARCHY_FILE, replace(tree, inner=None))
        output.publish(model=str(model_dir.resolve()))
    return priors


def _decoded(
    jobs: Jobs,
    search: Recogniser,
    start: Start,
    accents: Mapping[str, list[str]],
    passes: int,
) -> Jobs:
    """The same jobs, with labels from decoding. Each accent's speakers pool among themselves."""
    accent_of = {name: accent for accent, names in accents.items() for name in names}
    shared = Unsupervised(search, start, PriorOptions(), pools=True, accents=accent_of)
    labels = DecodedLabels(run_passes(jobs, shared, passes))
    return replace(jobs, corpus=replace(jobs.corpus, alignments=labels))


def _speakers_by_accent(data: Data, *, pool: bool) -> dict[str, list[str]]:
    groups, some_stated = defaultdict(list), any(speaker.accent for speaker in data.speakers)
    for speaker in data.speakers:
        if not pool and not speaker.accent and some_stated:
            raise KaldiMelError(
                f"{data.path / 'spk2accent'}: expected an accent for speaker {speaker.name}, found none.\n"
                "Add the line, or give --pool true."
            )
        groups[POOLED if pool else nfc(speaker.accent or POOLED)].append(speaker.name)
    return dict(sorted(groups.items()))


def _members(
    accents: Mapping[str, list[str]], weights: Mapping[str, float], classes: int
) -> dict[str, _Member]:
    members = {}
    for accent, names in accents.items():
        step = -(-len(names) // MAX_SAMPLED_SPEAKERS)
        for index, name in enumerate(names):
            weight = weights.get(name, 1.0)
            is_sample = index % step == 0 and weight >= _TYPICAL
            members[name] = _Member(accent, weight, classes if is_sample else None)
    return members


def _train(
    jobs: Jobs,
    search: LabelSource,
    source: Source,
    members: Mapping[str, _Member],
    options: TrainPriorOptions,
    *,
    independent: bool,
) -> tuple[list[Prior], dict[str, AccentSums]]:
    """A native model aligns accented speech poorly, so each round aligns with the last one's."""
    data, priors = jobs.corpus.data, dict[str, Prior]()
    for round_ in range(1, options.rounds + 1):
        totals = {member.accent: no_sums(source.gmms.dim) for member in members.values()}
        for share in jobs.run(
            f"acc.{round_}", _accumulate, search, source, members, priors, independent=independent
        ):
            totals |= {accent: totals[accent] + sums for accent, sums in share.items()}
        if priors:
            priors = {a: next_prior(source, priors[a], total) for a, total in totals.items()}
        else:
            _check_totals(data, totals)
            classes = options.bias_classes
            priors = {a: first_prior(source, a, total, classes) for a, total in totals.items()}
        fit = sum(total.stats.log_likelihood for total in totals.values())
        frames = sum(total.stats.counts.sum() for total in totals.values())
        log.info("round %d: log-likelihood %.3f a frame", round_, fit / max(frames, 1))
    return list(priors.values()), totals


def _accumulate(
    job: Job,
    search: LabelSource,
    source: Source,
    members: Mapping[str, _Member],
    last: Mapping[str, Prior],
    *,
    independent: bool,
) -> dict[str, AccentSums]:
    """Each accent's sum over this job's speakers, under the `last` round's priors."""
    totals: dict[str, AccentSums] = {}
    for voice in job.corpus.voices("accumulating over speakers"):
        member = members[voice.name]
        sums = speaker_sums(
            source,
            last.get(member.accent),
            Labeller(search.system, search, voice),
            member.weight,
            independent=independent,
            sample_classes=None if last else member.sample_classes,
        )
        totals[member.accent] = totals.get(member.accent, no_sums(source.gmms.dim)) + sums
    return totals


def _check_totals(data: Data, totals: Mapping[str, AccentSums]) -> None:
    skipped = {key: reason for total in totals.values() for key, reason in total.skipped.items()}
    refuse_mostly_skipped(data, sum(len(total.used) for total in totals.values()), skipped)
    for accent in (accent for accent, total in totals.items() if not total.samples):
        raise KaldiMelError(
            f"{data.path}: expected speech of accent {accent}, found none that is usable.\nRemove its speakers."
        )


def _show(priors: list[Prior]) -> Iterator[str]:
    for prior in priors:
        yield f"{prior.accent}   {counted(prior.speakers, 'speaker')}, {prior.frames} frames"


TRAIN_PRIOR = Command(
    train_prior,
    _show,
    "data/accents data/lang exp/tri1 exp/tri1_priors",
    common=("pool", "graph", "nj"),
)
