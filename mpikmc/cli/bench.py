"""Measure the speed of both engines on this machine.

It takes about half a minute, and means most when nothing else runs. Under `mpiexec -n P` it also
measures the latency and bandwidth of the exchange between ranks.
"""

import json
from argparse import ArgumentParser, Namespace

from mpikmc.errors import InputError

# Named here so that --help need not load numba.
_CASES = "small medium large labels exclusion roomy stiff bcc fcc diamond crystal mixture"
NAMES = (*_CASES.split(), "exchange")


def configure(parser: ArgumentParser) -> None:
    add, only = parser.add_argument, f"only these, from: {', '.join(NAMES)}"
    add("--json", action="store_true", help="print JSON instead of tables")
    add("--only", nargs="+", choices=NAMES, default=[], metavar="NAME", help=only)
    seconds = "how long each engine runs on each case (default: 1)"
    add("--seconds", type=float, default=1.0, metavar="S", help=seconds)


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

        chosen = args.only or NAMES
        names = [name for name in _CASES.split() if name in chosen]
        tree = run_suite(world, names, "exchange" in chosen and world.size > 1, args.seconds)
        if world.is_root and args.json:
            print(json.dumps(jsonable(tree), indent=1, allow_nan=False))
        elif world.is_root:
            print("\n".join(table_lines(tree)))
    return 0
