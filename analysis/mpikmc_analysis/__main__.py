"""`python -m mpikmc_analysis`: `analyze` and `plot`, for a machine without the simulator."""

import logging
import signal
import sys
from argparse import ArgumentParser

from .commands import analyze, plot
from .errors import AnalysisError
from .version import __version__


def main() -> int:
    parser = ArgumentParser("python -m mpikmc_analysis", description="Analyse mpikmc results.")
    parser.add_argument("--version", action="version", version=f"mpikmc-analysis {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in (("analyze", analyze), ("plot", plot)):
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.configure(command)
        command.set_defaults(main=module.main)
    args = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("mpikmc_analysis").setLevel(logging.INFO)
    if hasattr(signal, "SIGPIPE"):
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # end quietly under `head`
    try:
        return int(args.main(args))
    except AnalysisError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
