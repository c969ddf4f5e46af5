"""Validate an input, and print how it would be run."""

from argparse import ArgumentParser, Namespace

from mpikmc.cli.options import add_input
from mpikmc.errors import InputError


def configure(parser: ArgumentParser) -> None:
    add_input(parser)
    parser.add_argument(
        "-n",
        "--ranks",
        type=int,
        metavar="P",
        help="plan for P ranks, each with the memory of this machine (default: the ranks started)",
    )


def main(args: Namespace) -> int:
    import logging

    from mpikmc.inputs import read_job
    from mpikmc.running.session import session

    if args.ranks is not None and not 0 < args.ranks <= 1 << 20:
        raise InputError(f"--ranks {args.ranks} is no number of ranks. Give 1 or more.")
    with session() as world:
        job = world.on_root(lambda: read_job(args.input, args.overrides))

        from mpikmc.running.doubts import warnings
        from mpikmc.running.explain import explain
        from mpikmc.running.plan import make_plan, room_per_rank
        from mpikmc_analysis.reader import Contents

        room = room_per_rank(world)

        def show() -> None:
            # A lone `check` of an input that fixes its slabs plans for as many ranks.
            slabs = max(point.run.slabs or 1 for point in job.points)
            ranks = args.ranks or (world.size if world.size > 1 else slabs)
            phases = make_plan(job, Contents(), ranks, room)
            print("\n".join(explain(job, phases, ranks)))
            for message in warnings(phases, ranks):
                logging.getLogger("mpikmc").warning(message)

        world.on_root(show)
    return 0
