"""What the compact model saves: one adaptation, as the usual model and as the compact one."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks import kaldi
from benchmarks.bed import DECODING, Bed
from benchmarks.inputs import Talker
from kaldi_mel.corpus.system import read_system
from kaldi_mel.formats.text import read_symbols, read_table
from kaldi_mel.search.wer import count_errors

COLUMNS = ("model", "speakers", "pdfs", "Gaussians", "final.mdl, MB", "HCLG.fst, MB", "decoder",
           "CPU", "wall", "WER")  # fmt: skip
_SPEAKERS = 3
_DECODER = "gmm-decode-faster"


def _graph(bed: Bed, model: Path) -> Path:
    graph = bed.fresh()
    bed.run("mkgraph", bed.root / "data" / "lang_learners", model, graph)
    return graph


def _figures(bed: Bed, talker: Talker, model: Path, graph: Path) -> list[float]:
    """Four sizes, two times, the words and the errors."""
    sample, out = bed.sample([talker]), bed.fresh()
    if kaldi.has(_DECODER):
        cost = kaldi.decode(bed, sample, model, graph, out)
        words = {str(number): word for word, number in read_symbols(graph / "words.txt").items()}
        heard = {key: [words[n] for n in text.split()] for key, text in read_table(out).items()}
    else:
        cost = bed.run("decode", *DECODING, graph, sample.path, model, out)
        heard = {key: text.split() for key, text in read_table(out / "text").items()}
    counts = np.sum([count_errors(t.text.split(), heard.get(t.key, [])) for t in talker.takes], 0)
    gmms = read_system(model).model.gmms
    files = [file.stat().st_size / 1e6 for file in (model / "final.mdl", graph / "HCLG.fst")]
    return [
        gmms.num_pdfs,
        len(gmms.weights),
        *files,
        cost.cpu,
        cost.wall,
        counts[0],
        counts[1:].sum(),
    ]


def _compact(bed: Bed) -> Iterator[list[str]]:
    """Sizes are means over the speakers, and times are sums. `mkgraph` builds every graph."""
    talkers, out = bed.talkers("learners_adult_eval", _SPEAKERS, aligned=False), bed.fresh()
    sample = bed.sample(bed.talkers("learners_adult_adapt", _SPEAKERS))
    bed.adapt(sample, "--method=mel+mllr", "--write-models=true", "--compact=true", out=out)
    shared = _graph(bed, bed.model)
    decoder = _DECODER if kaldi.has(_DECODER) else "kaldi-mel decode"
    for name, folder in (("final.mdl", ""), ("compact/final.mdl", "compact")):
        found = []
        for talker in talkers:
            model = out / "spk" / talker.name / folder
            found.append(_figures(bed, talker, model, _graph(bed, model) if folder else shared))
        pdfs, gaussians, model_size, graph_size = np.mean(found, axis=0)[:4]
        cpu, wall, words, errors = np.sum(found, axis=0)[4:]
        sizes = [f"{pdfs:.0f}", f"{gaussians:.0f}", f"{model_size:.2f}", f"{graph_size:.2f}"]
        rate = f"{errors / words:.1%} ({errors:.0f} of {words:.0f})"
        yield [
            f"`{name}`",
            str(len(talkers)),
            *sizes,
            f"`{decoder}`",
            f"{cpu:.1f}",
            f"{wall:.1f}",
            rate,
        ]


ROWS: dict[str, Callable[[Bed], Iterator[list[str]]]] = {"compact": _compact}
