"""The speed table. A ratio is the baseline's CPU time over kaldi-mel's, so more is better.

Where the baseline's program is not on the PATH, the duration of the speech stands in for it.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial

import soundfile

from benchmarks import kaldi, mfa
from benchmarks.bed import Bed
from benchmarks.cost import BenchmarkError, Cost, medians
from benchmarks.inputs import Sample

COLUMNS = ("row", "speakers", "speech", "CPU", "wall", "MB", "baseline", "CPU", "wall",
           "MB", "ratio")  # fmt: skip
_Row = Iterator[list[str]]
_Side = Callable[[], Cost]
_Theirs = Callable[[Bed, Sample], Cost]
_ADULTS, _EVALUATION, _LEARNERS = "learners_adult_adapt", "learners_adult_eval", "learners_prior"


@cache
def _sample(bed: Bed, name: str, usual: int | None = None) -> Sample:
    return bed.sample(bed.talkers(name, usual))


def _cells(name: str, sample: Sample, ours: Cost) -> list[str]:
    return [f"`{name}`", str(sample.speakers), f"{sample.seconds:.0f}", *_costs(ours)]


def _costs(cost: Cost) -> list[str]:
    return [f"{cost.cpu:.2f}", f"{cost.wall:.2f}", f"{cost.megabytes:.0f}"]


def _beside(
    bed: Bed, name: str, sample: Sample, ours: _Side, baseline: str, theirs: _Side | None
) -> _Row:
    if theirs is None:
        (cost,) = medians([ours], bed.settings.runs)
        ratio = sample.seconds / cost.cpu
        yield [*_cells(name, sample, cost), "real time", "-", "-", "-", f"{ratio:.2f}"]
    else:
        cost, other = medians([ours, theirs], bed.settings.runs)
        yield [*_cells(name, sample, cost), baseline, *_costs(other), f"{other.cpu / cost.cpu:.2f}"]


def _beside_kaldi(
    bed: Bed, name: str, sample: Sample, ours: _Side, program: str, theirs: _Theirs
) -> _Row:
    side = partial(theirs, bed, sample) if kaldi.has(program) else None
    return _beside(bed, name, sample, ours, f"`{program}`", side)


def _align(name: str, speech: str, bed: Bed) -> _Row:
    sample = _sample(bed, speech)
    ours = partial(bed.align, sample)
    return _beside_kaldi(bed, name, sample, ours, "gmm-align-compiled", kaldi.align)


def _from_transcripts(bed: Bed, sample: Sample, *options: object) -> _Side:
    return partial(bed.timed, "adapt", *bed.prior, *options, sample.path, bed.lang, bed.model)


def _adapt(bed: Bed) -> _Row:
    sample = _sample(bed, _ADULTS)
    theirs = partial(kaldi.best_chain, bed, sample) if kaldi.has("gmm-adapt-map") else None
    ours = _from_transcripts(bed, sample)
    return _beside(bed, "adapt", sample, ours, "Kaldi's best chain", theirs)


def _align_adapt(bed: Bed) -> _Row:
    """Both sides start from the same recordings, dictionary and model in MFA's form."""
    timit, model = bed.root / "boundaries" / "timit", bed.fresh().with_suffix(".zip")
    if not (recordings := [*timit.glob("corpus/*/*.flac"), *timit.glob("corpus/*/*.wav")]):
        raise BenchmarkError(f"{timit}: expected corpus/SPEAKER/ with recordings, found none.")
    seconds = sum(soundfile.info(file).duration for file in recordings)
    sample = Sample(timit / "corpus", len({file.parent for file in recordings}), seconds)
    # A speaker with no speech keeps the source model.
    bed.adapt(bed.sample(bed.talkers(_ADULTS)[:1]), "--max-utts=0", out=(unadapted := bed.fresh()))
    bed.run("export", "--format=mfa", unadapted, model)
    inputs = (sample.path, timit / "lexicon.txt", model)
    ours = partial(bed.timed, "align", "--adapt=true", *inputs)
    theirs = partial(mfa.adapt_and_align, bed, *inputs) if mfa.is_installed() else None
    return _beside(bed, "align-adapt", sample, ours, "`mfa adapt`, `mfa align`", theirs)


def _method(name: str, program: str, theirs: _Theirs, bed: Bed) -> _Row:
    """With alignments given. `name` is a method, perhaps with a minimum count after a dash."""
    method, _, count = name.partition("-")
    options = [f"--write-models={method == 'map'}", *[f"--min-count={count}"] * bool(count)]
    sample = _sample(bed, _LEARNERS)
    ours = partial(bed.adapt, sample, "--method", method, "--adapt-silence=false", *options)
    return _beside_kaldi(bed, name, sample, ours, program, theirs)


def _auto(bed: Bed) -> _Row:
    sample = _sample(bed, _ADULTS)
    return _beside(bed, "auto", sample, partial(bed.adapt, sample, *bed.prior), "", None)


def _decode(bed: Bed) -> _Row:
    sample = bed.sample(bed.talkers(_EVALUATION, aligned=False))
    theirs = partial(kaldi.decode, model=bed.model, graph=bed.graph, words=bed.fresh())
    ours = partial(bed.decode, sample)
    return _beside_kaldi(bed, "decode", sample, ours, "gmm-decode-faster", theirs)


def _prepare(bed: Bed) -> _Row:
    sample = _sample(bed, "train")
    given = ("--data", sample.path, "--ali", sample.path)
    ours = partial(bed.timed, "prepare", *given, bed.lang, bed.model)
    return _beside_kaldi(bed, "prepare", sample, ours, "gmm-acc-stats-ali", kaldi.accumulate)


def _two_jobs(bed: Bed) -> _Row:
    """The row `adapt` on two jobs. This ratio is one of wall times, so it needs two idle cores."""
    sample = _sample(bed, _ADULTS)
    if sample.speakers < 2:
        raise BenchmarkError("the row nj needs two speakers or more.")
    sides = [_from_transcripts(bed, sample, "--nj", jobs) for jobs in (1, 2)]
    one, two = medians(sides, bed.settings.runs)
    yield [*_cells("nj", sample, two), "one job", *_costs(one), f"{one.wall / two.wall:.2f}"]


ROWS: dict[str, Callable[[Bed], _Row]] = {
    "decode": _decode,
    "align-hours": partial(_align, "align-hours", _LEARNERS),
    "align": partial(_align, "align", _ADULTS),
    "adapt": _adapt,
    "align-adapt": _align_adapt,
    "mllr": partial(_method, "mllr", "gmm-est-regtree-mllr", kaldi.mllr),
    "nj": _two_jobs,
    "mllr-500": partial(_method, "mllr-500", "gmm-est-regtree-mllr", kaldi.mllr),
    "mel+mllr": partial(_method, "mel+mllr", "gmm-est-regtree-mllr", kaldi.mllr),
    "fmllr": partial(_method, "fmllr", "gmm-est-fmllr", kaldi.fmllr),
    "map": partial(_method, "map", "gmm-adapt-map", kaldi.map_means),
    "auto": _auto,
    "prepare": _prepare,
}
