"""The speed table. A ratio is the baseline's CPU time over kaldi-mel's, so more is better.

Where Kaldi's program is not on the PATH, the baseline is the duration of the speech.
"""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import cache, partial

from benchmarks import kaldi
from benchmarks.bed import Bed
from benchmarks.cost import BenchmarkError, Cost
from benchmarks.inputs import Sample, talking_for
from kaldi_mel.cli.parse import parse
from kaldi_mel.pipeline.labelling import labeller_of, speech_seconds
from kaldi_mel.pipeline.setup import Setup
from kaldi_mel.pipeline.speaker import adapt_speaker

COLUMNS = ("row", "speakers", "speech", "CPU", "wall", "MB", "products", "baseline", "CPU", "wall",
           "MB", "ratio", "target")  # fmt: skip
_Row = Iterator[list[str]]
_Theirs = Callable[[Bed, Sample], Cost]
_LEARNERS = "learners_prior"
_AUTO_SECONDS = 30


@cache
def _sample(bed: Bed, name: str, usual: int | None = None) -> Sample:
    return bed.sample(bed.talkers(name, usual))


@cache
def _once(theirs: _Theirs, bed: Bed, sample: Sample) -> Cost:
    return theirs(bed, sample)


def _costs(cost: Cost) -> list[str]:
    return [f"{cost.cpu:.1f}", f"{cost.wall:.1f}", f"{cost.megabytes:.0f}"]


def _verdict(ratio: float, target: float) -> list[str]:
    return [f"{ratio:.2f}", f"{target:g}: {'met' if ratio >= target else 'missed'}"]


def _start(name: str, sample: Sample) -> list[str]:
    return [f"`{name}`", str(sample.speakers), f"{sample.seconds:.0f}"]


def _beside(
    bed: Bed, name: str, sample: Sample, ours: Cost, program: str, theirs: _Theirs, target: float
) -> _Row:
    cells = [*_start(name, sample), *_costs(ours), f"{ours.products / ours.cpu:.0%}"]
    if kaldi.has(program):
        cost = _once(theirs, bed, sample)
        yield [*cells, f"`{program}`", *_costs(cost), *_verdict(cost.cpu / ours.cpu, target)]
    else:
        yield [*cells, "real time", "-", "-", "-", f"{sample.seconds / ours.cpu:.2f}", "-"]


def _adapt(name: str, program: str, theirs: _Theirs, target: float, bed: Bed) -> _Row:
    """`name` is a method, perhaps with a minimum count after a dash."""
    method, _, count = name.partition("-")
    options = [f"--write-models={method == 'map'}", *[f"--min-count={count}"] * bool(count)]
    sample = _sample(bed, _LEARNERS)
    ours = bed.adapt(sample, "--method", method, "--adapt-silence=false", *options)
    return _beside(bed, name, sample, ours, program, theirs, target)


def _align(bed: Bed) -> _Row:
    sample = _sample(bed, _LEARNERS)
    return _beside(bed, "align", sample, bed.align(sample), "gmm-align-compiled", kaldi.align, 1)


def _decode(bed: Bed) -> _Row:
    sample = _sample(bed, _LEARNERS, 1)
    theirs = partial(kaldi.decode, model=bed.model, graph=bed.graph, words=bed.fresh())
    return _beside(bed, "decode", sample, bed.decode(sample), "gmm-decode-faster", theirs, 1)


def _prepare(bed: Bed) -> _Row:
    """Kaldi makes one pass, and the target is five of them."""
    sample = _sample(bed, "train")
    given = ("--data", sample.path, "--ali", sample.path)
    ours = bed.run("prepare", *given, bed.lang, bed.model, bed.fresh())
    return _beside(bed, "prepare", sample, ours, "gmm-acc-stats-ali", kaldi.accumulate, 1 / 5)


def _auto(bed: Bed) -> _Row:
    """In this process, for the median speaker, after one run that fills the model's caches."""
    sample = bed.sample([talking_for(t, _AUTO_SECONDS) for t in bed.talkers(_LEARNERS, 15)])
    words = ("--ali", sample.path, "--hierarchy", bed.hierarchy, *bed.prior, sample.path)
    setup = Setup(parse("adapt", [str(word) for word in (*words, bed.lang, bed.model, "unused")]))
    runs = []
    for speaker in [setup.data.speakers[0], *setup.data.speakers]:
        cpu, wall = time.process_time(), time.perf_counter()
        adapt_speaker(labeller := labeller_of(setup, speaker))
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
        seconds = speech_seconds(setup, labeller.speech().frames)
        runs.append((seconds, cpu, wall, seconds / cpu))
    seconds, cpu, wall, ratio = map(statistics.median, zip(*runs[1:], strict=True))
    cells = ["`auto`", str(sample.speakers), f"{seconds:.0f} each", f"{cpu:.3f}", f"{wall:.3f}"]
    yield [*cells, "-", "-", "real time", "-", "-", "-", *_verdict(ratio, 100)]


def _two_jobs(bed: Bed) -> _Row:
    """The default method. This ratio is one of wall times, so it needs two idle cores."""
    sample = _sample(bed, _LEARNERS)
    if sample.speakers < 2:
        raise BenchmarkError("the row nj needs two speakers or more.")
    one, two = (bed.adapt(sample, *bed.prior, "--nj", jobs) for jobs in (1, 2))
    cells = [*_start("nj", sample), *_costs(two), "-", "one job", *_costs(one)]
    yield [*cells, *_verdict(one.wall / two.wall, 1.7)]


ROWS: dict[str, Callable[[Bed], _Row]] = {
    "mllr": partial(_adapt, "mllr", "gmm-est-regtree-mllr", kaldi.mllr, 10),
    "mllr-500": partial(_adapt, "mllr-500", "gmm-est-regtree-mllr", kaldi.mllr, 10),
    "mel+mllr": partial(_adapt, "mel+mllr", "gmm-est-regtree-mllr", kaldi.mllr, 4),
    "fmllr": partial(_adapt, "fmllr", "gmm-est-fmllr", kaldi.fmllr, 1),
    "map": partial(_adapt, "map", "gmm-adapt-map", kaldi.map_means, 1),
    "align": _align,
    "decode": _decode,
    "prepare": _prepare,
    "auto": _auto,
    "nj": _two_jobs,
}
