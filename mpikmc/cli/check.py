"""Validate an input, and print how it would be run."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mpikmc.cli.options import add_input
from mpikmc.errors import InputError


def configure(parser: ArgumentParser) -> None:
    add_input(parser)
    parser.add_argument("--json", action="store_true", help="print the plan as JSON")
    parser.add_argument(
        "--plot", type=Path, metavar="PATH", help="draw the net to a PNG, PDF or SVG file"
    )
    parser.add_argument(
        "-n",
        "--ranks",
        type=int,
        metavar="P",
        help="plan for P ranks, each with the memory of this machine (default: the ranks started)",
    )


def main(args: Namespace) -> int:
    import json
    import logging

    from mpikmc.inputs import read_job
    from mpikmc.running.session import session

    if args.ranks is not None and not 0 < args.ranks <= 1 << 20:
        raise InputError(f"--ranks {args.ranks} is no number of ranks. Give 1 or more.")
    with session() as world:
        job = world.on_root(lambda: read_job(args.input, args.overrides))

        from mpikmc.running.explain import explain, summary
        from mpikmc.running.plan import make_plan, room_per_rank
        from mpikmc_analysis.files import Contents

        room = room_per_rank(world)

        def show() -> None:
            if args.plot:
                from mpikmc.theory import describe
                from mpikmc_analysis.plots import plot_nets

                points = {point.lattice.net: point for point in job.points}.values()
                plot_nets(list(map(describe, points)), args.plot)
            # A lone `check` of an input that fixes its slabs plans for as many ranks.
            slabs = max(point.run.slabs or 1 for point in job.points)
            ranks = args.ranks or (world.size if world.size > 1 else slabs)
            plan = summary(job, make_plan(job, Contents(), ranks, room), ranks)
            print(json.dumps(plan, allow_nan=False) if args.json else "\n".join(explain(plan)))
            for message in plan["warnings"]:
                logging.getLogger("mpikmc").warning(message)

        world.on_root(show)
    return 0
