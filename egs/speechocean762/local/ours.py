"""kaldi-mel's side: adapt on a speaker's first utterances, and decode their other speech."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from data_dirs import log
from protocol import DEV, DIVISORS, Bed, is_done, kaldi_mel, once
from scoring import Errors, count_errors

PRIOR = "--prior={prior}"
TWO_PASS = "--adapt=true"  # an option of decode, which then needs no adaptation set


@dataclass(frozen=True)
class Condition:
    test_set: str
    name: str
    utterances: int = 0
    options: str = (
        ""  # of `kaldi-mel adapt`; {prior}, {graph} and {gaussians[DIVISOR]} are filled in.
        # With none, the source model decodes.
    )
    model: str = "tri1"
    short: bool = False  # may be scored on each speaker's first few evaluation utterances
    variants: bool = False  # the graph has those of the learners' prior that suit the model

    def __str__(self) -> str:
        return f"{self.model} {self.test_set} {self.name} {self.utterances}"


def folder(bed: Bed, c: Condition) -> Path:
    return bed.work / c.model / c.test_set / f"{re.sub(',? ', '_', c.name)}.{c.utterances}"


def _options(bed: Bed, c: Condition) -> list[str]:
    values = {
        "prior": bed.work / "prior",
        "graph": bed.graph(c.test_set, c.model),
        "gaussians": {divisor: bed.gaussians // divisor for divisor in DIVISORS},
    }
    return [option.format(**values) for option in c.options.split()]


def adapt(bed: Bed, c: Condition, search: list[str]) -> Path:
    options = [f"--max-utts={c.utterances}", "--write-models=false", *_options(bed, c)]
    options += search if "{graph}" in c.options else []
    inputs = bed.inputs(bed.adaptation(c.test_set, c.utterances), c.model)
    out, words = folder(bed, c) / "adapted", ["adapt", *options, *inputs]
    return once(
        out,
        (c.options, search * ("{graph}" in c.options)),
        lambda: kaldi_mel(*words, f"--nj={bed.nj}", out),
    )


def _graph(bed: Bed, c: Condition) -> Path:
    """With no adaptation, the variants are those of the accent's lexiconp.txt."""
    if not c.variants:
        return bed.graph(c.test_set, c.model)
    prior, model = bed.work / "prior", bed.model(c.model)
    if c.options:
        name, lexicon = "graph_accent", [f"--prior={prior}", bed.data("lang")]
    else:
        name, lexicon = "graph_lexiconp", [next(prior.glob("*/lexiconp.txt"))]
    out, lm = bed.work / c.model / name, bed.path / "lm" / "learners.arpa.gz"
    return once(out, name, lambda: kaldi_mel("mkgraph", f"--lm={lm}", *lexicon, model, out))


def _decoding(bed: Bed, c: Condition, scale: float) -> tuple[Path, object]:
    """The decode directory, and the settings that its result depends on."""
    size = len(bed.evaluation(c.test_set, short=c.short).utterances)
    name = (
        "decode"
        if size == len(bed.evaluation(c.test_set).utterances)
        else f"decode{bed.short_percent}"
    )
    name += f"_{1 / scale:.0f}" if c.test_set == DEV else ""
    return folder(bed, c) / name, (c.options, bed.search(scale), size)


def errors(bed: Bed, c: Condition, scale: float) -> Errors | None:
    """None if the condition has not been run. A decoding of more utterances serves a short one."""
    if bed.has(c.test_set, c.model):
        for out, settings in (
            _decoding(bed, whole, scale) for whole in (replace(c, short=False), c)
        ):
            if is_done(out, settings):
                return count_errors(bed, bed.evaluation(c.test_set, short=c.short), out / "text")
    return None


def run(bed: Bed, c: Condition, scale: float) -> None:
    if not bed.has(c.test_set, c.model) or errors(bed, c, scale):
        return
    search, model = bed.search(scale), bed.model(c.model)
    options = _options(bed, c) if TWO_PASS in c.options else []
    if c.options and not options:
        model = adapt(bed, c, search)
    data = bed.subset(f"{c.test_set}_decoded", bed.evaluation(c.test_set, short=c.short))
    out, settings = _decoding(bed, c, scale)
    words = ["decode", *search, *options, f"--nj={bed.nj}", _graph(bed, c)]
    once(out, settings, lambda: log.info("%s: %s", c, kaldi_mel(*words, data, model, out).strip()))


_TUNED = Condition(DEV, "auto", 10, "--method=auto")


def tune(bed: Bed) -> None:
    """Only the acoustic scale is chosen here. Every other option is at its default."""
    if len(scales := bed.scales(DEV)) > 1:
        for scale in scales:
            run(bed, _TUNED, scale)


def tuning(bed: Bed) -> dict[float, Errors]:
    """The development set's errors at each acoustic scale that has been tried."""
    return {scale: found for scale in bed.scales(DEV) if (found := errors(bed, _TUNED, scale))}


def chosen_scale(bed: Bed, test_set: str) -> float:
    scales = bed.scales(test_set)
    tried = tuning(bed) if len(scales) > 1 else {}
    return min(tried, key=lambda scale: tried[scale].rate, default=scales[0])
