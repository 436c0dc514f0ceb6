"""`kaldi-mel prepare` and `kaldi-mel mkgraph`: what is made once for a model."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import write_file
from kaldi_mel.formats.fst import fst_bytes
from kaldi_mel.formats.stored import load, save
from kaldi_mel.formats.text import symbols_text
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.options import AliOption, MkgraphOptions, PrepareOptions, Request
from kaldi_mel.pipeline.console import log, progress
from kaldi_mel.pipeline.jobs import Job, run_jobs
from kaldi_mel.pipeline.labelling import labeller_of, refuse_mostly_skipped
from kaldi_mel.pipeline.outputs import Output, open_output
from kaldi_mel.pipeline.preflight import check_features
from kaldi_mel.pipeline.setup import Setup
from kaldi_mel.pipeline.stores import HIERARCHY_FILE
from kaldi_mel.train.node_gmms import accumulate_nodes, reestimated


@dataclass(frozen=True, eq=False)
class _NodeSums:
    moments: Floats
    fit: Floats
    used: int
    reasons: tuple[str, ...]


def prepare(request: Request) -> Hierarchy:
    setup, options = Setup(request), request.options(PrepareOptions)
    _ = setup.lang
    if options.data:
        check_features(setup)
    elif request.options(AliOption).ali:
        raise KaldiMelError("--ali needs the data that was aligned. Give --data too.")
    with open_output(
        request.path("hierarchy-dir"), "prepare", [HIERARCHY_FILE], setup.input_paths
    ) as output:
        hierarchy = setup.hierarchy
        for round_ in range(1, options.em_iterations + 1) if options.data else ():
            hierarchy = _em_round(setup, output, hierarchy, round_)
        save(output.staged / HIERARCHY_FILE, hierarchy)
        output.publish()
    return hierarchy


def _em_round(setup: Setup, output: Output, hierarchy: Hierarchy, round_: int) -> Hierarchy:
    """The stored training likelihoods are those that this round's E step found."""
    leaves, current = setup.system.model.gmms, (output.scratch / HIERARCHY_FILE).absolute()
    save(current, hierarchy)
    total = _no_sums(hierarchy, setup)
    for job in run_jobs(setup, output, _accumulate, f"acc.{round_}", hierarchy=str(current)):
        part = load(job.file("sums"), _NodeSums)
        total = _NodeSums(
            total.moments + part.moments,
            total.fit + part.fit,
            total.used + part.used,
            total.reasons + part.reasons,
        )
    refuse_mostly_skipped(setup, total.used, total.reasons)
    frames = total.moments[: len(leaves.weights), -1].sum()
    log.info(
        "EM round %d: log-likelihood %.3f a frame at the states' roots",
        round_,
        total.fit[hierarchy.roots].sum() / frames,
    )
    if hierarchy.inner is None or hierarchy.inner.num_pdfs == 0:
        return hierarchy
    inner = reestimated(hierarchy.inner, total.moments[len(leaves.weights) : -1])
    return replace(hierarchy, inner=inner, training_fit=total.fit.astype(np.float32))


def _no_sums(hierarchy: Hierarchy, setup: Setup) -> _NodeSums:
    nodes = hierarchy.node_gmms(setup.system.model.gmms)
    return _NodeSums(np.zeros(nodes.packed.shape), np.zeros(nodes.num_pdfs), 0, ())


def _accumulate(setup: Setup, job: Job) -> None:
    setup.hierarchy = hierarchy = load(Path(job.details["hierarchy"]), Hierarchy)
    nodes, sums = hierarchy.node_gmms(setup.system.model.gmms), _no_sums(hierarchy, setup)
    for speaker in progress(job.speakers, "accumulating over speakers"):
        labeller = labeller_of(setup, speaker)
        for expanded, pdfs in labeller.start().blocks():
            accumulate_nodes(hierarchy, nodes, expanded, pdfs, sums.moments, sums.fit)
        sums = replace(
            sums,
            used=sums.used + len(labeller.used),
            reasons=(*sums.reasons, *labeller.skipped.values()),
        )
    save(job.file("sums"), sums)


def mkgraph(request: Request) -> tuple[int, int]:
    """Returns the graph's numbers of states and arcs."""
    from kaldi_mel.search.graph import make_graph, read_grammar

    setup, arpa = Setup(request), request.options(MkgraphOptions).lm
    lang = setup.lang
    grammar = read_grammar(lang, Path(arpa) if arpa else None)
    owned = ("HCLG.fst", "words.txt", "phones.txt", "num_pdfs", "phones")
    with open_output(request.path("graph-dir"), "mkgraph", owned, setup.input_paths) as output:
        graph = make_graph(setup.system, lang, grammar)
        write_file(output.staged / "HCLG.fst", fst_bytes(graph))
        write_file(output.staged / "words.txt", symbols_text(lang.words))
        write_file(output.staged / "phones.txt", symbols_text(lang.phones))
        write_file(output.staged / "num_pdfs", f"{setup.system.model.gmms.num_pdfs}\n")
        write_file(
            output.staged / "phones" / "silence.csl",
            ":".join(map(str, sorted(lang.silence))) + "\n",
        )
        for name in (
            "word_boundary.int",
            "align_lexicon.int",
            "optional_silence.int",
        ):  # for Kaldi's scoring
            if (lang.path / "phones" / name).is_file():
                write_file(
                    output.staged / "phones" / name, (lang.path / "phones" / name).read_bytes()
                )
        output.publish()
    return len(graph.finals), len(graph.cost)
