"""The command line. Each command is a module with `configure(parser)` and `main(args)`."""

import io
import os
import sys
import time
from argparse import ArgumentParser
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from mpikmc.errors import InputError, RunError
from mpikmc.launcher import launch, speaks_for_itself
from mpikmc.messages import speaking
from mpikmc_analysis.errors import AnalysisError
from mpikmc_analysis.version import __version__

COMMANDS = ("run", "check", "analyze", "plot", "theory", "exact", "fit", "mix", "example", "bench")
BAD_INPUT = 2


def _complain(message: str) -> None:
    """Ranks that work together have the same complaint, and the first makes it."""
    mpi = sys.modules.get("mpi4py.MPI")
    has_partners = mpi and mpi.Is_initialized() and mpi.COMM_WORLD.Get_size() > 1
    if launch().rank == 0 if has_partners else speaks_for_itself():
        print(message, file=sys.stderr, flush=True)
    else:
        time.sleep(0.5)  # a launcher may kill the first as soon as another exits


class _CommandParser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _complain(f"{self.format_usage()}error: {message}")
        raise SystemExit(BAD_INPUT)


def _parser() -> ArgumentParser:
    parser = _CommandParser(
        prog="mpikmc",
        description="Kinetic Monte Carlo for diffusion in nanoporous materials.",
        epilog="Start with: mpikmc example cubic > cubic.yaml && mpikmc run cubic.yaml",
    )
    parser.add_argument("--version", action="version", version=f"mpikmc {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f"{__name__}.{name}")
        text = module.__doc__ or ""
        command = commands.add_parser(name, help=text.partition("\n")[0], description=text)
        module.configure(command)
        command.set_defaults(main=module.main)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an ASCII locale has no ± or Γ
    args = _parser().parse_args(argv)
    try:
        with speaking():
            return int(args.main(args))
    except (InputError, AnalysisError, RunError) as error:
        _complain(f"error: {error}")
        return 1 if isinstance(error, RunError) else BAD_INPUT
    except KeyboardInterrupt:
        _complain("interrupted")
        return 1
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
