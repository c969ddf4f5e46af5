"""Simulate an input, write the results file, and print the results.

Start it with `mpiexec -n P mpikmc run ...` for P ranks. The exit status is 0 when all is done,
2 for bad input, 75 when it stopped early and can resume, and 1 otherwise.
"""

import gc
import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mpikmc.cli.options import add_input
from mpikmc.errors import InputError

STOPPED = 75
log = logging.getLogger("mpikmc")


def configure(parser: ArgumentParser) -> None:
    add_input(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT.h5",
        type=Path,
        help="the results file (default: the name of INPUT with .h5, in the current folder)",
    )
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument(
        "--resume",
        action="store_true",
        help="continue or extend OUT.h5; start afresh if there is none",
    )
    existing.add_argument("--overwrite", action="store_true", help="replace OUT.h5")


def main(args: Namespace) -> int:
    from mpikmc.running.stopping import Stop, process_age

    stop = Stop(process_age())
    stop.listen()
    gc.disable()  # the imports make no garbage, and looking for it takes a tenth of a tiny run

    from mpikmc.running.session import session

    path = args.output or Path(Path(args.input).stem + ".h5")
    with session(stop) as world:
        from mpikmc.inputs import Job, read_job

        def read() -> Job:
            job = read_job(args.input, args.overrides)
            if path.exists() and path.samefile(args.input):
                raise InputError(f"{path} is the input itself. Name another output with -o.")
            return job

        job = world.on_root(read)

        from mpikmc.running.job import run_job
        from mpikmc_analysis.reports import print_results

        gc.freeze()
        gc.enable()
        complete, ledger = run_job(world, job, path, stop, args.resume, args.overwrite)
        world.on_root(lambda: print_results(ledger.results()))
        if complete:
            log.info("The results are in %s.", path)
        else:
            log.info("Stopped by %s, and saved in %s. Add --resume to continue.", stop.reason, path)
    gc.freeze()  # nor is it worth looking at exit
    return 0 if complete else STOPPED
