"""`python -m benchmarks <test-bed> [row ...]` prints Markdown tables."""

import argparse
import os
import sys
import tempfile
from dataclasses import fields
from pathlib import Path

from benchmarks.cost import ONE_THREAD, BenchmarkError, hardware

os.environ.update(ONE_THREAD)  # before NumPy loads

from benchmarks import compact, growth, interviews, live, speed, steps
from benchmarks.bed import Bed, Settings
from kaldi_mel.errors import KaldiMelError

TABLES = {
    "speed": speed,
    "growth": growth,
    "compact": compact,
    "steps": steps,
    "live": live,
    "interviews": interviews,
}


def _parser() -> argparse.ArgumentParser:
    rows = "; ".join(f"{name}: {', '.join(table.ROWS)}" for name, table in TABLES.items())
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("test_bed", type=Path, help="the folder that holds data/ and exp/")
    parser.add_argument("rows", nargs="*", help=f"tables or their rows (default: speed). {rows}")
    parser.add_argument("--speakers", type=int, help="use only the first speakers of each set")
    parser.add_argument("--scale", type=float, default=1, help="shrinks the growth table's inputs")
    parser.add_argument(
        "--prior", type=Path, help="the output of train-prior, for the default method"
    )
    parser.add_argument("--runs", type=int, default=3, help="runs behind each median of speed")
    return parser


def main() -> int:
    parser = _parser()
    arguments = parser.parse_intermixed_args()
    wanted = set(arguments.rows or ["speed"])
    if unknown := wanted.difference(TABLES, *(table.ROWS for table in TABLES.values())):
        parser.error(f"unknown row {min(unknown)}. See --help.")
    settings = Settings(*(getattr(arguments, field.name) for field in fields(Settings)))
    if not all(n is None or n > 0 for n in (settings.speakers, settings.scale, settings.runs)):
        parser.error("--speakers, --scale and --runs must be positive.")
    try:
        with tempfile.TemporaryDirectory(prefix="kaldi-mel-benchmark-") as work:
            bed = Bed(arguments.test_bed, Path(work), settings)
            print(f"{hardware()}. Times are in seconds, memory in MB.")
            for name, table in TABLES.items():
                if rows := [row for row in table.ROWS if wanted & {name, row}]:
                    print(f"\n| {' | '.join(table.COLUMNS)} |\n{'|---' * len(table.COLUMNS)}|")
                for row in rows:
                    for cells in table.ROWS[row](bed):
                        print(f"| {' | '.join(cells)} |", flush=True)
    except (BenchmarkError, KaldiMelError) as error:
        print(f"benchmarks: {error}", file=sys.stderr)
        return 1
    return 0


sys.exit(main())
