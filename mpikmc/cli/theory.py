"""Equilibrium and mean field, with no simulation."""

import json
from argparse import ArgumentParser, Namespace

from mpikmc.cli.options import add_input, add_plot


def configure(parser: ArgumentParser) -> None:
    add_input(parser)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    add_plot(parser, "the theory")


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
