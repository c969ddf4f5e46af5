"""Print the results in a file, with errors, beside mean field."""

import json
import logging
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import AnalysisError
from .options import add_scaling, wants_scaling


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files",
        type=Path,
        nargs="+",
        metavar="OUT.h5",
        help="results, finished or not; several with --scaling",
    )
    formats = parser.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="everything, curves included")
    formats.add_argument("--csv", action="store_true", help="one row a point")
    add_scaling(parser)


def main(args: Namespace) -> int:
    from ..files.reader import load
    from ..reports import report

    if wants_scaling(args, "csv"):
        from ..reports import scaling

        tree = scaling.load_study(args.files, args.network)
        if args.json:
            print(json.dumps(report.jsonable(tree), indent=1, allow_nan=False))
        else:
            print("\n".join(scaling.table_lines(tree)))
        return 0
    if len(args.files) > 1:
        raise AnalysisError("Name one file, or add --scaling to compare the speed of several.")

    results = load(args.files[0])
    points = results.points
    if not results.complete:
        reached = (
            "only this much" if any(point.measurements for point in points) else "no checkpoint yet"
        )
        logging.getLogger(__name__).warning(
            "the job has not finished, and has saved %s. It is still going, or needs --resume.",
            reached,
        )
    if args.json:
        print(json.dumps(report.summary(points), indent=1, allow_nan=False))
    elif args.csv:
        report.write_csv(points, sys.stdout)
    else:
        report.print_table(points)
    return 0
