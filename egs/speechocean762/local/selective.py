#!/usr/bin/env python3
"""Selective training and bias removal against plain training, with some labels swapped.

Usage: local/selective.py <test-bed> <work-dir>

The figures are on held-out speakers. The exponents were chosen within the `*_prior` sets.
"""

import argparse
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kaldi_mel.adapt.interpolate import monophone_fit, native_monophones, spoken
from kaldi_mel.adapt.speech import state_moments
from kaldi_mel.assess.class_hmms import batch_of, log_likelihoods
from kaldi_mel.assess.classifier import decide, unbiased_thresholds
from kaldi_mel.assess.phones import heard_monophones
from kaldi_mel.cli.parse import parse
from kaldi_mel.formats.files import write_file
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.pipeline.labelling import labeller_of
from kaldi_mel.pipeline.setup import Setup
from kaldi_mel.pipeline.tokens import Found, Task, find_tokens
from kaldi_mel.search.wer import rate_with_interval
from kaldi_mel.train.selective import (
    Shape,
    class_batches,
    shared_hmms,
    train_ordinary,
    train_selective,
)
from kaldi_mel.train.speaker_weights import accent_weights

SWAPPED = (0, 10, 20)  # percent of the training labels
EXPONENT, PRIOR_EXPONENT = 0.1, 0.3
ACCENTS = Task("accent", ("american", "british", "european", "mandarin"))
PHONES = [Task("phone", tuple(pair.split())) for pair in ("IY IH", "L R", "S Z", "M N", "EH AE")]
WORDS = [Task("word", tuple(pair.split())) for pair in ("HE SHE", "IS IT", "IN ON")]
SPEAKERS_PER_ACCENT, PRIOR_SPEAKERS = 12, 40


def setup_of(name: str, accents: Sequence[str] = (), most: int | None = None) -> Setup:
    """A set with its alignments: all of it, or at most so many speakers of each accent."""
    words = ["--ali", f"exp/tri1_ali_{name}", f"data/{name}", "data/lang", "exp/tri1"]
    setup = Setup(parse("check", words))
    groups = [[s for s in setup.data.speakers if s.accent == accent] for accent in accents]
    if chosen := [s for g in groups for s in g[:: max(1, len(g) // (most or len(g) or 1))][:most]]:
        setup.data = replace(setup.data, speakers=chosen)
    return setup


def swapped(labels: Ints, percent: int) -> Ints:
    """That share of the tokens get another class's label, at random."""
    random, classes, changed = np.random.default_rng(0), labels.max() + 1, labels.copy()
    some = random.permutation(len(labels))[: len(labels) * percent // 100]
    changed[some] = (labels[some] + random.integers(1, classes, len(some))) % classes
    return changed


def outcomes(task: Task, shape: Shape, train: list[Found], test: list[Found]) -> Floats:
    """For each share of swaps and test token: its weight, and its weighted error by each method.

    Each class has the same total weight, as in the paper, whose classes are of equal size.
    """
    labels, truth = (
        np.array([task.classes.index(f.label or "") for f in part]) for part in (train, test)
    )
    tokens, held_out = [f.token for f in train], batch_of([f.token for f in test], shape.states)
    shared, zero = shared_hmms(tokens, shape), np.zeros((len(task.classes), len(task.classes)))
    weight, found = 1000 / np.bincount(truth)[truth], []
    for percent in SWAPPED:
        batches = class_batches(tokens, swapped(labels, percent), shape.states)
        plain = train_ordinary(batches, shared)
        selective = train_selective(batches, shared, plain, EXPONENT)
        thresholds = unbiased_thresholds([log_likelihoods(plain, batch) for batch in batches])
        scores = log_likelihoods(plain, held_out)
        trials = (scores, zero), (log_likelihoods(selective, held_out), zero), (scores, thresholds)
        found.append([weight, *(weight * (decide(*trial)[0] != truth) for trial in trials)])
    return np.array(found)


def classifier_rows(name: str, found: Floats) -> Iterator[str]:
    for percent, (weight, plain, *others) in zip(SWAPPED, found, strict=True):
        changes = (
            "{:+.1f} ({:+.1f} to {:+.1f})".format(*rate_with_interval(errors - plain, weight))
            for errors in others
        )
        error = 100 * plain.sum() / weight.sum()
        yield f"| {name} | {len(weight)} | {percent}% | {error:.1f} | {' | '.join(changes)} |"


def classifier_table() -> Iterator[str]:
    yield "| task | test tokens | swapped | plain error, % | selective training | bias removal |"
    yield "|---|---|---|---|---|---|"
    train, test = (
        [
            item
            for name in names
            for item in find_tokens(
                setup_of(name, ACCENTS.classes, SPEAKERS_PER_ACCENT), [ACCENTS]
            )[0]
        ]
        for names in (
            ("voxforge_prior", "learners_prior"),
            ("voxforge_adapt", "learners_adult_adapt"),
        )
    )
    learners = setup_of("learners_prior")
    yield from classifier_rows("4 accents", outcomes(ACCENTS, ACCENTS.shape(learners), train, test))
    tasks = [*PHONES, *WORDS]
    trains, adults, children = (
        find_tokens(setup, tasks)
        for setup in (learners, setup_of("learners_adult_adapt"), setup_of("learners_child_adapt"))
    )
    found = {
        task: outcomes(task, task.shape(learners), trains[k], adults[k] + children[k])
        for k, task in enumerate(tasks)
    }
    for kind, group in (("phone", PHONES), ("word", WORDS)):
        pooled = np.concatenate([found[task] for task in group], axis=2)
        yield from classifier_rows(f"{len(group)} {kind} pairs", pooled)


def heard_in(setup: Setup) -> Floats:
    stats = (labeller_of(setup, s).start().stats(setup.source.gmms) for s in setup.data.speakers)
    return np.array([spoken(setup.hierarchy, state_moments(setup.source, one)) for one in stats])


def prior_table() -> Iterator[str]:
    """Some of the learners give way to American volunteers who are labelled as learners."""
    yield "| swapped | plain gain | change by the weights | learners' mean weight | others' mean weight |"
    yield "|---|---|---|---|---|"
    setup = setup_of("learners_prior", ["mandarin"], PRIOR_SPEAKERS)
    native = native_monophones(setup.source.gmms, setup.hierarchy)
    learners, test = heard_in(setup), heard_in(setup_of("learners_adult_adapt"))
    others = heard_in(
        setup_of("voxforge_prior", ["american"], PRIOR_SPEAKERS * max(SWAPPED) // 100)
    )
    frames = test[:, :, -1].sum(axis=1)
    for percent in SWAPPED:
        count = PRIOR_SPEAKERS * percent // 100
        heard = np.concatenate([others[:count], learners[count:]])
        weights = accent_weights(native, {"mandarin": heard}, PRIOR_EXPONENT)["mandarin"]
        sums = heard.sum(axis=0), np.tensordot(weights, heard, 1)
        source, plain, selective = (
            frames * [monophone_fit(model, speaker) for speaker in test]
            for model in (native, *(heard_monophones(native, part) for part in sums))
        )
        change = np.array(rate_with_interval(selective - plain, frames)) / 100
        cells = (
            f"{(plain - source).sum() / frames.sum():.3f}",
            "{:+.3f} ({:+.3f} to {:+.3f})".format(*change),
            f"{weights[count:].mean():.2f}",
            f"{weights[:count].mean():.2f}" if count else "-",
        )
        yield f"| {percent}% | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("test_bed", type=Path)
    parser.add_argument("work_dir", type=Path)
    arguments = parser.parse_args()
    target = arguments.work_dir.resolve() / "selective.md"
    os.chdir(arguments.test_bed)  # its scp files are relative to it
    tables = "\n".join([*classifier_table(), "", *prior_table()])
    write_file(target, tables + "\n")
    print(tables)


if __name__ == "__main__":
    main()
