#!/usr/bin/env python3
"""The vector engine on nets, crystals and a mixture, over one species on a flawless cubic lattice.

Each runs in turn with the cubic lattice, and a row gives the median of their ratios. It takes
about five minutes. Run nothing else meanwhile.
"""

import math
from argparse import ArgumentParser, RawDescriptionHelpFormatter
from statistics import median, quantiles

from commands import print_table

from mpikmc.bench.cases import CASES, BenchCase, measure_case

PAIRS = {name: (case, CASES["medium"]) for name, case in CASES.items() if case.net or case.mixed}
PAIRS["crystal"] = CASES["crystal"], CASES["large"]
PAIRS["labelled-crystal"] = (
    CASES["crystal"]._replace(measure="exchange"),
    CASES["large"]._replace(measure="self"),
)


def taken(case: BenchCase, seconds: float) -> dict[str, float]:
    return dict(measure_case(case._replace(engines=("vector",)), seconds, math.nan)["vector"])


def row(name: str, repeats: int, seconds: float) -> list[str]:
    pairs = [[taken(case, seconds) for case in PAIRS[name]] for _ in range(repeats)]
    ratios = [net["hops_per_second"] / cubic["hops_per_second"] for net, cubic in pairs]
    low, middle, high = quantiles(ratios, n=4)
    size = median(net["bytes_per_cavity"] for net, _ in pairs)
    cells = "×".join(map(str, PAIRS[name][0].shape))
    return [name, cells, f"{middle:.2f}", f"{low:.2f} to {high:.2f}", f"{size:.2f}"]


def main() -> None:
    parser = ArgumentParser(description=__doc__, formatter_class=RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=15, help="at least 2 (default: 15)")
    parser.add_argument("--seconds", type=float, default=0.5, help="of each run (default: 0.5)")
    parser.add_argument("--rows", nargs="+", choices=PAIRS, default=list(PAIRS))
    args = parser.parse_args()
    if args.repeats < 2 or not args.seconds > 0:
        parser.error("--repeats must be 2 or more, and --seconds above 0")
    rows = (row(name, args.repeats, args.seconds) for name in args.rows)
    print_table(("BenchCase", "Cells", "Hops/s over cubic", "Quartiles", "Bytes a cavity"), rows)


if __name__ == "__main__":
    main()
