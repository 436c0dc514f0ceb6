"""The experiment's Python stages: `measure.py <stage> <bed> <work>`."""

import argparse
import re
from pathlib import Path

from conditions import TABLES
from error_rates import markdown, plot
from protocol import Bed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stage", choices=("decode", "tables", "findings", "detection"))
    parser.add_argument("bed", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument(
        "--short", type=int, default=20, help="percent of the evaluation set for the wide tables"
    )
    parser.add_argument(
        "--only", default="", help="a pattern for `<model> <set> <method> <utterances>`"
    )
    parser.add_argument("--nj", type=int, default=1)
    parser.add_argument("--fast", choices=("true", "false"), default="false")
    args = parser.parse_args()
    bed = Bed(args.bed.resolve(), args.work.resolve(), args.short, args.nj, args.fast == "true")
    if args.stage == "decode":
        for c in (condition for table in TABLES for condition in table.conditions):
            if re.search(args.only, f"{c.model} {c.test_set} {c.name} {c.utterances}"):
                bed.run(c)
    elif args.stage == "tables":
        print("\n".join(filter(None, (markdown(bed, table) for table in TABLES))))
        plot(bed, bed.work / "methods.png")
    else:
        import findings

        print(findings.mel_findings(bed) if args.stage == "findings" else findings.detection(bed))


if __name__ == "__main__":
    main()
