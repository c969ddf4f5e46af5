#!/usr/bin/env python3
"""Run a strong and a weak scaling study, here or through SLURM, and report it.

Strong scaling cuts the lattice of INPUT into one slab a rank. Weak scaling starts from the same
lattice on the fewest ranks, and lengthens it in proportion. Start this with the Python that has
mpikmc; docs/scaling.md has examples.
"""

import shlex
import shutil
import subprocess
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import NamedTuple

from mpikmc.errors import InputError
from mpikmc.inputs import read_job
from mpikmc_analysis.reports import NETWORK_FILE

MPIKMC = [sys.executable, "-m", "mpikmc"]


class Step(NamedTuple):
    """A line of shell, to be run in the study's folder."""

    ranks: int
    makes: str
    line: str


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def arguments() -> Namespace:
    parser = ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("ranks", type=positive, nargs="+", metavar="RANKS", help="the numbers of ranks, as 1 2 4 8")
    add(
        "-i",
        "--input",
        type=Path,
        default=Path(__file__).with_suffix(".yaml"),
        help="with one lattice and a run.time (default: scaling.yaml, beside this script)",
    )
    add("--set", nargs="+", action="extend", default=[], metavar="KEY=VALUE", help="as for `run`")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("results/scaling"),
        metavar="FOLDER",
        help="runs that it already holds are kept (default: results/scaling)",
    )
    add("--only", choices=("strong", "weak"), help="one of the two studies")
    add("--repeats", type=positive, default=1, metavar="N", help="report the median of N runs")
    add(
        "--launcher",
        type=shlex.split,
        metavar="COMMAND",
        help="gets `-n RANKS` added (default: mpiexec; with --slurm, srun)",
    )
    add("--slurm", action="store_true", help="submit a job for each number of ranks")
    add(
        "--sbatch",
        type=shlex.split,
        default=[],
        metavar="OPTIONS",
        help="more options for those jobs, as --sbatch='--partition=short --time=20'",
    )
    args = parser.parse_args()
    args.ranks = sorted(set(args.ranks))
    if len(args.ranks) < 2:
        parser.error("a study takes two numbers of ranks or more, as 1 2 4")
    if args.sbatch and not args.slurm:
        parser.error("--sbatch needs --slurm")
    beside = Path(sys.executable).with_name("mpiexec")
    local = str(beside) if beside.exists() else "mpiexec"
    args.launcher = args.launcher or ["srun" if args.slurm else local]
    if "/" in args.launcher[0]:  # the steps run in another folder
        args.launcher[0] = str(Path(args.launcher[0]).absolute())
    return args


def lengths(args: Namespace, length: int) -> dict[tuple[str, int], int]:
    """The planes along x of each run. The first of the strong study serves the weak one too."""
    fewest, most = args.ranks[0], args.ranks[-1]
    strong = {("strong", ranks): length for ranks in args.ranks}
    weak = {("weak", ranks): length * ranks // fewest for ranks in args.ranks}
    if args.only != "weak" and most > length:
        raise InputError(
            f"{most} slabs need as many planes, and x has {length}. "
            "Lengthen it with --set lattice.shape=..., or use --only weak."
        )
    if args.only != "strong" and length % fewest:
        raise InputError(f"{fewest} ranks do not divide {length} planes. Change either.")
    if args.only:
        return strong if args.only == "strong" else weak
    del weak["weak", fewest]
    return strong | weak


def plan(args: Namespace) -> list[Step]:
    points = read_job(args.input, args.set).points
    if len({point.lattice.shape for point in points}) > 1 or not all(p.run.time for p in points):
        raise InputError(f"{args.input} needs one lattice.shape, and a run.time. Use --set.")
    length, *across = points[0].lattice.shape
    # Automatic replicas would differ from one length to the next.
    settings = [*args.set, *["run.replicas=1"] * (not points[0].run.replicas)]

    steps = []
    for repeat in range(1, args.repeats + 1):
        for (kind, ranks), planes in lengths(args, length).items():
            name = f"{kind}-{ranks:05d}-{repeat}.h5"
            command = [*args.launcher, "-n", str(ranks), *MPIKMC, "run", str(args.input.resolve())]
            command += ["-o", name, "--resume", "--set", *settings]
            command += [f"lattice.shape={[planes, *across]}", f"run.slabs={ranks}"]
            steps.append(Step(ranks, name, shlex.join(command) + " > /dev/null"))

    most, part = args.ranks[-1], NETWORK_FILE + ".part"
    bench = [*args.launcher, "-n", str(most), *MPIKMC, "bench", "--only", "exchange", "--json"]
    line = f"{shlex.join(bench)} > {part} && mv {part} {NETWORK_FILE}"
    return [*steps, Step(most, NETWORK_FILE, f"[ -e {NETWORK_FILE} ] || {{ {line}; }}")]


def report() -> str:
    mpikmc = shlex.join(MPIKMC)
    return (
        f"{mpikmc} analyze --scaling *.h5 > scaling.txt && cat scaling.txt && "
        f"{mpikmc} plot --scaling *.h5 -o scaling.png"
    )


def run_here(args: Namespace, steps: list[Step]) -> None:
    for number, step in enumerate(steps, 1):
        print(f"Step {number} of {len(steps)}: {step.makes}", file=sys.stderr, flush=True)
        subprocess.run(["sh", "-c", step.line], cwd=args.output, check=True)
    subprocess.run(["sh", "-c", report()], cwd=args.output, check=True)


def submit(args: Namespace, steps: list[Step]) -> None:
    def sbatch(name: str, lines: list[str], *options: str) -> str:
        command = ["sbatch", "--parsable", f"--job-name=scaling-{name}", f"--output={name}.log"]
        answer = subprocess.run(
            [*command, *args.sbatch, *options],
            input="\n".join(["#!/bin/sh", "set -e", *lines, ""]),
            cwd=args.output,
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        )
        job = answer.stdout.strip().partition(";")[0]
        print(f"Submitted job {job}, which logs to {args.output / name}.log", file=sys.stderr)
        return job

    jobs = [
        sbatch(
            f"ranks-{ranks}",
            [step.line for step in steps if step.ranks == ranks],
            f"--ntasks={ranks}",
            "--exclusive",  # other jobs on the node would spoil the timings
        )
        for ranks in args.ranks
    ]
    after = "--dependency=afterany:" + ":".join(jobs)
    sbatch("report", [report()], "--nodes=1", "--ntasks=1", after)


def main() -> int:
    args = arguments()
    try:
        steps = plan(args)
        program = "sbatch" if args.slurm else args.launcher[0]
        if not shutil.which(program):
            raise InputError(f"{program} is not on the PATH. Load its module, or see --help.")
        args.output.mkdir(parents=True, exist_ok=True)
        (submit if args.slurm else run_here)(args, steps)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except (subprocess.CalledProcessError, KeyboardInterrupt):
        print("The study stopped. The same command continues it.", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
