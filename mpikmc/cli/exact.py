"""Ds and Dt of a small lattice, from the master equation.

Solves every measure but occupancy, for up to about a million states.
"""

import json
from argparse import ArgumentParser, Namespace

from mpikmc.cli.options import add_input


def configure(parser: ArgumentParser) -> None:
    add_input(parser)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")


def main(args: Namespace) -> int:
    from mpikmc.inputs import read_job
    from mpikmc.solving import solve
    from mpikmc_analysis.reports import jsonable, print_results

    results = solve(read_job(args.input, args.overrides))
    if args.json:
        print(json.dumps(jsonable(results), allow_nan=False))
    else:
        print_results(results)
    return 0
