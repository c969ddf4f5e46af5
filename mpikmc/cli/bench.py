"""Measure the speed of both engines on this machine.

It takes about half a minute, and means most when nothing else runs. Under `mpiexec -n P` it also
measures the latency and bandwidth of the exchange between ranks.
"""

import json
from argparse import ArgumentParser, Namespace

from mpikmc.errors import InputError

# Named here so that --help need not load numba.
PARTS = (
    "small",
    "medium",
    "large",
    "labels",
    "exclusion",
    "roomy",
    "stiff",
    "bcc",
    "fcc",
    "diamond",
    "crystal",
    "mixture",
    "exchange",
)


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=PARTS,
        default=[],
        metavar="NAME",
        help=f"only these, from: {', '.join(PARTS)}",
    )
    parser.add_argument(
        "--seconds",
        type=float,
        default=1.0,
        metavar="S",
        help="how long each engine runs on each case (default: 1)",
    )


def main(args: Namespace) -> int:
    if not 0 < args.seconds <= 3600:
        raise InputError(f"--seconds {args.seconds:g} is out of range. Give above 0, up to 3600.")

    from mpikmc.running.session import session

    with session() as world:
        if "exchange" in args.only and world.size == 1:
            raise InputError("an exchange takes two ranks or more. Start it with `mpiexec -n 2`.")

        from mpikmc.bench.suite import run_suite
        from mpikmc.bench.table import table_lines
        from mpikmc_analysis.reports import jsonable

        parts = args.only or PARTS
        names = [name for name in PARTS if name in parts and name != "exchange"]
        tree = run_suite(world, names, "exchange" in parts and world.size > 1, args.seconds)
        if world.is_root and args.json:
            print(json.dumps(jsonable(tree), indent=1, allow_nan=False))
        elif world.is_root:
            print("\n".join(table_lines(tree)))
    return 0
