"""Validate an input, and print how it would be run."""

from argparse import ArgumentParser, Namespace

from mpikmc.cli.options import add_input, add_plot


def configure(parser: ArgumentParser) -> None:
    add_input(parser)
    parser.add_argument("--json", action="store_true", help="print the plan as JSON")
    add_plot(parser, "the net")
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

    with session() as world:
        job = world.on_root(lambda: read_job(args.input, args.overrides))

        from mpikmc.running.explain import checked, explain

        plan = checked(world, job, args.ranks)

        def show() -> None:
            if args.plot:
                from mpikmc.theory import describe
                from mpikmc_analysis.plots import plot_nets

                points = {point.lattice.net: point for point in job.points}.values()
                plot_nets(list(map(describe, points)), args.plot)
            print(json.dumps(plan, allow_nan=False) if args.json else "\n".join(explain(plan)))
            for message in plan["warnings"]:
                logging.getLogger("mpikmc").warning(message)

        world.on_root(show)
    return 0
