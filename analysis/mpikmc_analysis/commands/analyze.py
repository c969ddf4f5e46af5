"""Print the results in a file, with errors, beside mean field."""

import json
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="OUT.h5", help="results, finished or not")
    formats = parser.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="everything, curves included")
    formats.add_argument("--csv", action="store_true", help="one row a point")


def main(args: Namespace) -> int:
    from .. import report
    from ..reader import load

    points = load(args.file).points
    if args.json:
        print(json.dumps(report.summary(points), indent=1, allow_nan=False))
    elif args.csv:
        report.write_csv(points, sys.stdout)
    else:
        report.print_table(points)
    return 0
