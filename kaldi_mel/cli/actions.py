"""A function for each command: call the pipeline, print the outcome. Imports come late."""

from collections.abc import Mapping
from typing import Any

from kaldi_mel.options import Request
from kaldi_mel.pipeline.console import log


def _print_facts(facts: Mapping[str, object]) -> None:
    for name, value in facts.items():
        print(name, value)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _speaker_line(record: Mapping[str, Any]) -> str:
    parts = [
        record["speaker"],
        f"{_counted(record['utterances'], 'utterance')}, {record['seconds']:.1f} s",
    ]
    if record["skipped"]:
        parts.append(f"{record['skipped']} skipped")
    if record["accent"]:
        parts.append(record["accent"])
    if record["states_kept"] < record["states"]:
        parts.append(f"{record['states']} -> {record['states_kept']} states")
    if record["transforms"]:
        parts.append(_counted(record["transforms"], "transform"))
    if record["frames"]:
        parts.append(
            "log-likelihood {log_likelihood_before:.1f} -> {log_likelihood_after:.1f}".format_map(
                record
            )
        )
    return "   ".join([*parts, *record["back_offs"]])


def adapt(request: Request) -> None:
    from kaldi_mel.pipeline.adapt import adapt

    for record in adapt(request):
        print(_speaker_line(record))


def decode(request: Request) -> None:
    from kaldi_mel.pipeline.decode import decode

    if line := decode(request):
        print(line)


def align(request: Request) -> None:
    from kaldi_mel.pipeline.align import align

    aligned, skipped = align(request)
    print(f"aligned {_counted(aligned, 'utterance')}, skipped {skipped}")


def prepare(request: Request) -> None:
    from kaldi_mel.pipeline.inspection import hierarchy_facts
    from kaldi_mel.pipeline.prepare import prepare

    _print_facts(hierarchy_facts(prepare(request)))


def train_prior(request: Request) -> None:
    from kaldi_mel.pipeline.train_prior import train_prior

    for prior in train_prior(request):
        print(f"{prior.accent}   {_counted(prior.speakers, 'speaker')}, {prior.frames} frames")


def detect_accent(request: Request) -> None:
    from kaldi_mel.pipeline.detect import detect_accents

    for speaker, scores in detect_accents(request):
        print(
            speaker,
            next(iter(scores)),
            *(f"{accent}={score:.3f}" for accent, score in scores.items()),
        )


def assess(request: Request) -> None:
    from kaldi_mel.pipeline.assess import assess

    for row in assess(request):
        figures = (f"{name} {row[name]:.2f}" for name in ("score", "weight") if name in row)
        print(row["speaker"], *figures, *filter(None, [row["notes"]]), sep="   ")


def report(request: Request) -> None:
    from kaldi_mel.pipeline.report import report

    print(report(request))


def train_classifier(request: Request) -> None:
    from kaldi_mel.pipeline.classify import train_classifier

    for counts in train_classifier(request):
        print(*(f"{name}: {_counted(count, 'token')}" for name, count in counts.items()), sep="   ")


def classify(request: Request) -> None:
    from kaldi_mel.pipeline.classify import classify

    print(*classify(request), sep="\n")


def mkgraph(request: Request) -> None:
    from kaldi_mel.pipeline.prepare import mkgraph

    print("graph with {} states and {} arcs".format(*mkgraph(request)))


def export(request: Request) -> None:
    from kaldi_mel.pipeline.export import export

    log.info("exported %s", _counted(export(request), "model"))


def check(request: Request) -> None:
    from kaldi_mel.pipeline.inspection import check

    for line in check(request):
        print(line, flush=True)


def info(request: Request) -> None:
    from kaldi_mel.pipeline.inspection import info

    for facts in info(request.path("path")):
        _print_facts(facts)


def copy_steps(request: Request) -> None:
    from kaldi_mel.pipeline.steps import copy_steps

    for file in copy_steps(request.path("recipe-dir")):
        print(file)
