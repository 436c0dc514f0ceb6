#!/usr/bin/env python3
"""How well `assess` agrees with the corpus's raters, and what the accent does to the phones.

Usage: local/proficiency.py <test-bed> <work-dir>
"""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.stats import pearsonr

from kaldi_mel.formats.text import read_table
from kaldi_mel.formats.tsv import read_tsv
from kaldi_mel.model.arrays import Floats

SETS = ("learners_adult_adapt", "learners_child_adapt")
FIGURES = ("score", "weight", "states_kept", "expected_log_likelihood", "goodness", "poor_phones",
           "log_frames_per_phone", "duration_spread", "pause_share")  # fmt: skip
SHOWN_PAIRS = 8


def kaldi_mel(bed: Path, *words: object) -> None:
    """The test bed's scp files are relative to it."""
    command = [sys.executable, "-m", "kaldi_mel", *map(str, words)]
    subprocess.run(command, cwd=bed, stdout=subprocess.DEVNULL, check=True)


def mean_ratings(data: Path, speakers: list[str]) -> Floats:
    ratings, utterances = read_table(data / "utt2score"), read_table(data / "spk2utt")
    return np.array(
        [np.mean([float(ratings[u].split()[0]) for u in utterances[s].split()]) for s in speakers]
    )


def agreement(data: Path, assessed: Path) -> dict[str, str]:
    rows = read_tsv(assessed / "speakers.tsv")
    ratings, cells = mean_ratings(data, [row["speaker"] for row in rows]), {}
    for figure in FIGURES:
        found = pearsonr([float(row[figure]) for row in rows], ratings)
        low, high = found.confidence_interval()
        cells[f"`{figure}`"] = f"{found.statistic:.2f} ({low:.2f} to {high:.2f})"
    misses = ratings - [float(row["score"]) for row in rows]
    cells["RMS error of `score`"] = f"{np.sqrt(np.mean(misses**2)):.2f}"
    cells["largest error of `score`"] = f"{np.abs(misses).max():.2f}"
    cells["standard deviation of the ratings"] = f"{ratings.std():.2f}"
    return cells


def print_accent(assessed: Path) -> None:
    merged, phones = (
        [row for row in read_tsv(assessed / name) if row["kind"] == "accent"]
        for name in ("merged.tsv", "phones.tsv")
    )
    print("\n| pair | contrast kept | natives' distance | learners' distance |\n|---|---|---|---|")
    for row in merged[:SHOWN_PAIRS]:
        figures = (
            f"{float(row[name]):.2f}" for name in ("contrast", "native_distance", "distance")
        )
        print(f"| {row['first']}, {row['second']} | {' | '.join(figures)} |")
    ratios = np.array([float(row["variance_ratio"]) for row in phones])
    print(
        f"\nThe learners' variances are {ratios.min():.2f} to {ratios.max():.2f} times the natives', "
        f"and larger for {np.count_nonzero(ratios > 1)} of {len(ratios)} phones."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("test_bed", type=Path)
    parser.add_argument("work_dir", type=Path)
    arguments = parser.parse_args()
    bed, work = arguments.test_bed.resolve(), arguments.work_dir.resolve()
    model, prior = ("data/lang", "exp/tri1"), work / "prior"
    labels = ("--ali", "exp/tri1_ali_learners_prior")
    kaldi_mel(bed, "train-prior", *labels, "data/learners_prior", *model, prior)
    for name in SETS:
        kaldi_mel(bed, "assess", "--prior", prior, f"data/{name}", *model, work / name)
    columns = [agreement(bed / "data" / name, work / name) for name in SETS]
    print(f"| against the mean total rating | {' | '.join(f'`{name}`' for name in SETS)} |")
    print("|---" * (1 + len(SETS)) + "|")
    for label in columns[0]:
        print(f"| {label} | {' | '.join(column[label] for column in columns)} |")
    print_accent(work / SETS[0])


if __name__ == "__main__":
    main()
