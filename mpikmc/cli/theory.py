"""Equilibrium and mean field, with no simulation."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mpikmc.cli.options import add_input


def configure(parser: ArgumentParser) -> None:
    add_input(parser)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument("--plot", type=Path, metavar="PATH", help="draw to a PNG, PDF or SVG file")


def main(args: Namespace) -> int:
    from mpikmc.inputs import read_job
    from mpikmc.theory import describe
    from mpikmc_analysis.reports import print_table, summary

    points = [describe(point) for point in read_job(args.input, args.overrides).points]
    if args.plot:
        from mpikmc_analysis.plots import plot_theory

        plot_theory(points, args.plot)
    if args.json:
        print(json.dumps(summary(points), allow_nan=False))
    else:
        print_table(points)
    return 0
