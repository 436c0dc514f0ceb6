"""`kaldi-mel decode`: hypotheses, and errors where there are references."""

import shutil
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from kaldi_mel.commands.spec import Command, input_paths
from kaldi_mel.console import log
from kaldi_mel.decoding.adapting import AdaptingOptions, adapted_scores, read_unsupervised
from kaldi_mel.decoding.best_paths import (
    CTM,
    ScoreSource,
    own_scores,
    search_best_paths,
    write_ctm,
)
from kaldi_mel.decoding.lattices import link_transitions, search_lattices
from kaldi_mel.decoding.passes import run_passes
from kaldi_mel.decoding.scoring import score, warn_of_seen
from kaldi_mel.formats.files import write_file
from kaldi_mel.model.arrays import Ints
from kaldi_mel.options import (
    DecodeOptions,
    HierarchyOption,
    InputOptions,
    JobOptions,
    Options,
    PriorOptions,
    SetAsideOption,
    option,
)
from kaldi_mel.run.inputs import read_inputs
from kaldi_mel.run.jobs import Jobs
from kaldi_mel.run.lattices import PROGRAM, find_program
from kaldi_mel.run.plan import given_priors, read_recogniser
from kaldi_mel.run.preflight import check_corpus
from kaldi_mel.run.skipped import refuse_mostly_skipped
from kaldi_mel.search.wer import wer_line
from kaldi_mel.store.output import open_output
from kaldi_mel.store.seen import read_seen

_RESERVED = ("text", "wer", "errors.tsv", CTM)
_TRANSFORMS = ("trans.[0-9]*", "num_jobs")
_LATTICES = "lat.*.gz"
_SCORES = ("wer_*", "cer_*", "scoring", "scoring_kaldi")  # what local/score.sh makes of lattices


@dataclass(frozen=True)
class LatticeOptions(Options):
    """Lattices"""

    decoder: str = option(
        "embedded",
        "kaldi also writes lattices, which Kaldi's programs determinise; auto does so if they are on the PATH",
        choices=("embedded", "kaldi", "auto"),
    )
    lattice_beam: float = option(6.0, "the depth of the lattices", least=1e-3)


@dataclass(frozen=True, eq=False)
class Decoded:
    hypotheses: dict[str, list[str]]
    errors: Ints | None  # (utterances, 4), as `count_errors` gives them, if there are references


def decode(
    graph_dir: Path,
    data: Path,
    model_dir: Path,
    decode_dir: Path,
    *,
    decoding: DecodeOptions,
    adapting: AdaptingOptions,
    priors: PriorOptions,
    hierarchy: HierarchyOption,
    lattices: LatticeOptions,
    earlier: SetAsideOption,
    inputs: InputOptions,
    jobs: JobOptions,
) -> Decoded:
    with_kaldi = _uses_kaldi(lattices)
    model, corpus = read_inputs(data, model_dir, inputs, by_speaker=not adapting.adapt)
    first = adapting.first_beam, adapting.first_max_active
    recogniser = read_recogniser(graph_dir, model.system, decoding, *first)
    shared = read_unsupervised(graph_dir, recogniser, adapting, priors, hierarchy)
    check_corpus(corpus, recogniser)
    has_transforms = shared or model.results or corpus.transforms or model.transform is not None
    if model.system.is_sat and not has_transforms:
        log.info(
            "decoding with final.alimdl; for final.mdl, give --adapt true, --transform-dir or the output of adapt"
        )
    if not recogniser.decoder.marks.are_exact:
        log.info("%s does not say where words begin, so the times in %s are rough", graph_dir, CTM)
    # A step scores the lattices that it finds, so it must find no one else's.
    reserved: tuple[str, ...] = (
        (*_RESERVED, _LATTICES) if "decoder" in lattices.given else _RESERVED
    )
    reserved += _TRANSFORMS if shared else ()
    of_priors = read_seen(*(file.parent for file in (given_priors(priors) if shared else ())))
    given = input_paths(graph_dir, data, model_dir, priors, hierarchy, inputs)
    with open_output(decode_dir, "decode", reserved, given, set_aside=earlier.set_aside) as output:
        runner, words = Jobs(corpus, output, jobs), recogniser.decoder.words
        source: ScoreSource = partial(own_scores, model)
        if shared:
            last = run_passes(runner, shared, adapting.passes)
            source = partial(adapted_scores, shared, last, output.staged)
        if with_kaldi:
            how = recogniser, source, lattices.lattice_beam, output.staged
            shares = list(runner.run("decode", search_lattices, *how))
        else:
            shares = list(runner.run("decode", search_best_paths, recogniser, source))
        if with_kaldi or shared:
            write_file(output.staged / "num_jobs", f"{len(shares)}\n")
        write_ctm(output.staged, shares)
        found = {key: said for share in shares for key, said in share.hypotheses.items()}
        skipped = {key: reason for share in shares for key, reason in share.skipped.items()}
        refuse_mostly_skipped(corpus.data, len(found), skipped)
        for key, reason in skipped.items():
            log.warning("%s has an empty hypothesis: %s", key, reason)
        hypotheses = dict(sorted((found | {key: [] for key in skipped}).items()))
        lines = (" ".join([key, *said]) + "\n" for key, said in hypotheses.items())
        write_file(output.staged / "text", "".join(lines))
        errors = score(corpus.data, words.values(), hypotheses, skipped, output.staged)
        output.publish(
            outdated=_SCORES if output.last.get("lattices") else (),
            adapted=model.results is not None,
            model=str(model_dir.resolve()),
            signature=model.results and model.results.signature,  # stale once adapt's differs
            lattices=with_kaldi,
            unsupervised=shared is not None,
            adapted_on=warn_of_seen(corpus.data, model, of_priors),
        )
    if with_kaldi:
        link_transitions(model, decode_dir)
    elif any(decode_dir.glob(_LATTICES)):
        log.warning("%s: its lattices are someone else's, and not of this decoding", decode_dir)
    return Decoded(hypotheses, errors)


def _uses_kaldi(options: LatticeOptions) -> bool:
    if options.decoder != "embedded" and shutil.which(PROGRAM):
        return True
    if options.decoder == "kaldi":
        find_program("--decoder kaldi", ", or give --decoder embedded")
    if "decoder" in options.given:
        log.info("decoding with the embedded decoder, which writes no lattices")
    options.warn_unused("with the embedded decoder", ["lattice_beam"])
    return False


def _show(result: Decoded) -> list[str]:
    return [] if result.errors is None else [wer_line(result.errors)]


DECODE = Command(
    decode,
    _show,
    "exp/tri1/graph data/test exp/tri1_mel exp/tri1_mel/decode_test",
    common=("adapt", "acoustic_scale", "prior", "nj"),
)
