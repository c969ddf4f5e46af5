"""Options that both commands take."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import AnalysisError


def add_scaling(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--scaling",
        action="store_true",
        help="speed-up and efficiency, from runs on different numbers of ranks",
    )
    parser.add_argument(
        "--network",
        type=Path,
        metavar="JSON",
        help="for the model of --scaling: the output of `mpiexec -n P mpikmc bench --json` "
        "(default: network.json beside the first file)",
    )


def wants_scaling(args: Namespace, *unsuitable: str) -> bool:
    """`unsuitable` names the options that mean nothing for a scaling study."""
    if args.network and not args.scaling:
        raise AnalysisError("--network belongs to a scaling study. Add --scaling.")
    for name in unsuitable:
        if args.scaling and getattr(args, name):
            raise AnalysisError(f"--{name} does not go with --scaling. Drop one of them.")
    return bool(args.scaling)
