"""What a budget saves: one adaptation, exported as compact models of several sizes."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks import kaldi
from benchmarks.bed import DECODING, Bed
from benchmarks.inputs import Talker
from kaldi_mel.system.system import read_system

COLUMNS = ("budget", "speakers", "pdfs", "Gaussians", "final.mdl, MB", "HCLG.fst, MB", "decoder",
           "speech", "CPU", "MB")  # fmt: skip
_SPEAKERS = 2
_DIVISORS = (2, 4, 8, 16)  # of the source model's Gaussians
_DECODER = "gmm-decode-faster"


def _figures(bed: Bed, talker: Talker, model: Path) -> list[float]:
    """Four sizes, the seconds of speech and of decoding, and the decoder's memory."""
    sample, graph = bed.sample([talker]), bed.fresh()
    bed.run("mkgraph", bed.root / "data" / "lang_learners", model, graph)
    if kaldi.has(_DECODER):
        cost = kaldi.decode(bed, sample, model, graph, bed.fresh())
    else:
        cost = bed.timed("decode", *DECODING, graph, sample.path, model)
    gmms = read_system(model).model.gmms
    files = [file.stat().st_size / 1e6 for file in (model / "final.mdl", graph / "HCLG.fst")]
    return [gmms.num_pdfs, len(gmms.weights), *files, sample.seconds, cost.cpu, cost.megabytes]


def _budgets(bed: Bed) -> list[int]:
    """Shares of the model's size, which is rounded to two figures."""
    size = int(float(f"{len(read_system(bed.model).model.gmms.weights):.2g}"))
    return [size // divisor for divisor in _DIVISORS]


def _compact(bed: Bed) -> Iterator[list[str]]:
    """Every figure is a mean over the speakers. `mkgraph` builds every graph."""
    talkers, out = bed.talkers("learners_adult_eval", _SPEAKERS, aligned=False), bed.fresh()
    bed.adapt(bed.sample(bed.talkers("learners_adult_adapt", _SPEAKERS)), out=out)
    decoder = _DECODER if kaldi.has(_DECODER) else "kaldi-mel decode"
    for budget in (None, *_budgets(bed)):
        found, options = [], ["--format=compact", *[f"--max-gaussians={budget}"] * bool(budget)]
        for talker in talkers:
            bed.run("export", *options, f"--speaker={talker.name}", out, model := bed.fresh())
            found.append(_figures(bed, talker, model))
        pdfs, gaussians, model_size, graph_size, speech, cpu, memory = np.mean(found, axis=0)
        sizes = [f"{pdfs:.0f}", f"{gaussians:.0f}", f"{model_size:.2f}", f"{graph_size:.2f}"]
        costs = [f"{speech:.0f}", f"{cpu:.1f}", f"{memory:.0f}"]
        yield [str(budget or "none"), str(len(talkers)), *sizes, f"`{decoder}`", *costs]


ROWS: dict[str, Callable[[Bed], Iterator[list[str]]]] = {"compact": _compact}
