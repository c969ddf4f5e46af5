"""Draw the paper's figures, and tabulate its claims, from the results of input/paper/."""

import sys
from argparse import ArgumentParser
from pathlib import Path

from mpikmc import AnalysisError
from mpikmc_analysis.plots import style
from paper import claims, dynamics, equilibrium
from paper.common import Runs

FIGURES = equilibrium.FIGURES | dynamics.FIGURES


def main(arguments: list[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m paper", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the results, and gets the figures")
    parser.add_argument("--only", nargs="+", choices=[*FIGURES, "claims"], metavar="NAME")
    parser.add_argument("--format", choices=style.FORMATS, default="png")
    parser.add_argument("--dpi", type=int, default=200)
    args = parser.parse_args(arguments)
    runs = Runs(args.folder)
    try:
        args.folder.mkdir(parents=True, exist_ok=True)
        for name in args.only or [*FIGURES, "claims"]:
            path = args.folder / f"{name}.{'md' if name == 'claims' else args.format}"
            if name == "claims":
                path.write_text(claims.report(runs), "utf-8")
            else:
                with style.styled():
                    FIGURES[name](runs).savefig(path, dpi=args.dpi)
            print(path)
    except (AnalysisError, OSError) as error:
        print(f"{error}\n`make paper` runs what is missing.", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
