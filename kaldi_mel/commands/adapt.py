"""`kaldi-mel adapt`: every speaker of a data directory, resumable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from kaldi_mel.adapt.methods import METHODS
from kaldi_mel.commands.spec import Command, input_paths
from kaldi_mel.console import progress
from kaldi_mel.formats.files import files_read, read_bytes, write_files
from kaldi_mel.formats.records import write_json
from kaldi_mel.formats.stored import stored_bytes
from kaldi_mel.lexicon import MADE_FILES, LexiconOptions
from kaldi_mel.options import (
    AlignOptions,
    AliOption,
    AmountOption,
    DecodeOptions,
    GraphOption,
    HierarchyOption,
    InputOptions,
    JobOptions,
    MethodOptions,
    Options,
    PriorOptions,
    option,
)
from kaldi_mel.run.inputs import read_with_lexicon
from kaldi_mel.run.jobs import Job, Jobs
from kaldi_mel.run.lexicon import write_made_files
from kaldi_mel.run.model import Model, source_copy
from kaldi_mel.run.plan import given_priors, read_plan, read_search
from kaldi_mel.run.preflight import check_corpus
from kaldi_mel.run.summary import Adaptation, show, summarise
from kaldi_mel.speaker.loop import Adapted, Plan, adapt_speaker
from kaldi_mel.speaker.models import compact_files, model_files, own_transform_files
from kaldi_mel.speaker.record import size_record, speaker_record, transcribed_keys
from kaldi_mel.speaker.searches import LabelSource
from kaldi_mel.speaker.self_check import fails_self_check, warn_of_no_gain
from kaldi_mel.store.ledger import seal
from kaldi_mel.store.names import file_names
from kaldi_mel.store.output import open_output
from kaldi_mel.store.priors import HIERARCHY_FILE, INDEPENDENT_PRIOR_FILE, PRIOR_FILE
from kaldi_mel.store.results import INDEPENDENT_PROFILE_FILE, PROFILE_FILE, RECORD_FILE
from kaldi_mel.store.seen import read_seen, seen_file
from kaldi_mel.store.stamps import signature
from kaldi_mel.system.system import System

# The options that concern a data or output directory, which an Adapter does not have.
DIRECTORY_OPTIONS = ("ali", "max_utts", "transform_dir", "allow_pipes", "speaker_characters",
                     "write_models", "compact", "nj", "cmd")  # fmt: skip
_RESERVED = (
    "summary.tsv",
    "unknown_words.tsv",
    *MADE_FILES,
    "trans.ark",
    "trans.[0-9]*",
    "num_jobs",
    "source/final.mdl",
)


@dataclass(frozen=True)
class WriteOptions(Options):
    """What is written"""

    write_models: bool = option(True, "write each speaker's model, not only the profile")
    compact: bool = option(False, "also write the smaller model with its pruned tree")


def adapt(
    data: Path,
    lang: Path,
    model_dir: Path,
    out_dir: Path,
    *,
    amount: AmountOption,
    ali: AliOption,
    graph: GraphOption,
    choice: PriorOptions,
    hierarchy: HierarchyOption,
    method: MethodOptions,
    write: WriteOptions,
    words: LexiconOptions,
    aligning: AlignOptions,
    decoding: DecodeOptions,
    inputs: InputOptions,
    jobs: JobOptions,
) -> Adaptation:
    with files_read() as files:
        model, corpus, lexicon = read_with_lexicon(
            data,
            lang,
            model_dir,
            inputs,
            words,
            max_utts=amount.max_utts,
            ali=ali.ali,
            graph=graph.graph,
            priors=choice.prior,
        )
        system = model.system
        search = read_search(
            system,
            lexicon,
            aligning,
            decoding,
            graph=graph.graph,
            ali=ali.ali,
            realigns=method.passes > 1,
        )
        plan = read_plan(system, lexicon, method, choice, hierarchy.hierarchy)
        source = _source_files(model, plan, given_priors(plan.choice))
    check_corpus(corpus, search)
    settings = [amount, plan.method, plan.choice, write, words, aligning, decoding, inputs]
    stamp = signature(settings, {*files, *system.input_files, *lexicon.input_files}, corpus.data)
    folders = file_names(speaker.name for speaker in corpus.speakers)
    given = input_paths(data, lang, model_dir, ali, graph, choice, hierarchy, words, inputs)
    with open_output(out_dir, "adapt", _RESERVED, given, stamp) as output:
        if not output.is_current:
            places = {
                name: output.staged / "spk" / folder
                for name, folder in folders.items()
                if not output.finished(folder)
            }
            Jobs(corpus, output, jobs).run(
                "adapt", _adapt_job, system, search, plan, write, places, stamp
            )
            summarise(corpus.data, output, folders, always_transforms=method.method == "fmllr")
            write_made_files(output, lexicon)
            write_files(output.staged / "source", source)
            output.publish(signature=stamp, speakers=folders, model=str(model.path.resolve()))
    result = Adaptation(out_dir, folders, has_models=write.write_models)
    warn_of_no_gain([r["speaker"] for r in result.records() if fails_self_check(r)])
    return result


def _source_files(model: Model, plan: Plan, priors: Sequence[Path]) -> dict[str, bytes]:
    """Copies of the model, hierarchy and priors, so that the directory outlives its inputs."""
    hierarchy = plan.start.source.hierarchy
    if not METHODS[plan.method.method].cuts:
        hierarchy = replace(hierarchy, inner=None)
    files = source_copy(model) | {HIERARCHY_FILE: stored_bytes(hierarchy)}
    files |= seen_file(model.seen | read_seen(*(file.parent for file in priors)))
    for number, file in enumerate(priors, 1):
        files[f"priors/{number}/{PRIOR_FILE}"] = read_bytes(file)
        if plan.independent:
            other = read_bytes(file.with_name(INDEPENDENT_PRIOR_FILE))
            files[f"priors/{number}/{INDEPENDENT_PRIOR_FILE}"] = other
    return files


def _adapt_job(
    job: Job,
    system: System,
    search: LabelSource,
    plan: Plan,
    write: WriteOptions,
    places: dict[str, Path],
    stamp: str,
) -> None:
    """`places` has a folder for each speaker that is still to do."""
    waiting = [speaker for speaker in job.corpus.speakers if speaker.name in places]
    for speaker in progress(waiting, "adapting to speakers"):
        folder = places[speaker.name]
        adapted, labels = adapt_speaker(plan, search, job.corpus.load(speaker))
        write_files(folder, _speaker_files(system, speaker.name, adapted, write))
        write_files(folder, seen_file(transcribed_keys(labels)))
        record = {"speaker": speaker.name, **speaker_record(search, labels, adapted.profile)}
        record |= size_record(system, adapted)
        where = {"directory": f"spk/{folder.name}", "signature": stamp}
        write_json(folder / RECORD_FILE, record | where)
        seal(folder)


def _speaker_files(
    system: System, speaker: str, adapted: Adapted, write: WriteOptions
) -> dict[str, bytes]:
    files = {PROFILE_FILE: stored_bytes(adapted.profile)}
    if adapted.independent:
        files[INDEPENDENT_PROFILE_FILE] = stored_bytes(adapted.independent.profile)
    files |= own_transform_files(system, speaker, adapted.profile.feature_transform)
    if write.write_models:
        files |= model_files(system, speaker, adapted)
    if write.compact:
        compact = compact_files(system, speaker, adapted)
        files |= {f"compact/{name}": content for name, content in compact.items()}
    return files


ADAPT = Command(
    adapt,
    show,
    "--max-utts 10 data/learners data/lang exp/tri1 exp/tri1_mel",
    common=("prior", "graph", "max_gaussians", "method", "max_utts", "nj"),
)
