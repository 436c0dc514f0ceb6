"""`python -m benchmarks <test-bed> [row ...]` prints Markdown tables."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from benchmarks.cost import ONE_THREAD, BenchmarkError, hardware

os.environ.update(ONE_THREAD)  # before NumPy loads

from benchmarks import compact, growth, speed
from benchmarks.bed import Bed
from kaldi_mel.errors import KaldiMelError

TABLES = {"speed": speed, "growth": growth, "compact": compact}


def _parser() -> argparse.ArgumentParser:
    rows = "; ".join(f"{name}: {', '.join(table.ROWS)}" for name, table in TABLES.items())
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("test_bed", type=Path, help="the folder that holds data/ and exp/")
    parser.add_argument("rows", nargs="*", help=f"tables or their rows (default: speed). {rows}")
    parser.add_argument("--speakers", type=int, help="use only the first speakers of each set")
    parser.add_argument("--scale", type=float, default=1, help="shrinks the growth table's inputs")
    parser.add_argument("--prior", type=Path, help="the output of train-prior, for auto and nj")
    return parser


def main() -> int:
    parser = _parser()
    arguments = parser.parse_intermixed_args()
    wanted = set(arguments.rows or ["speed"])
    if unknown := wanted.difference(TABLES, *(table.ROWS for table in TABLES.values())):
        parser.error(f"unknown row {min(unknown)}. See --help.")
    if (arguments.speakers is not None and arguments.speakers < 1) or not arguments.scale > 0:
        parser.error("--speakers and --scale must be positive.")
    try:
        with tempfile.TemporaryDirectory(prefix="kaldi-mel-benchmark-") as work:
            bed = Bed(
                arguments.test_bed, Path(work), arguments.speakers, arguments.scale, arguments.prior
            )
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
