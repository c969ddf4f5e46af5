#!/usr/bin/env python3
"""Measure mpikmc against its speed targets, and print a Markdown table.

Our speed is hops / seconds in `mpikmc analyze --json` of a whole `mpikmc run`, with f = -0.2 n²,
c = 1/2 and a half-full lattice. It is divided by the speed of BASELINE on the same lattice.
The repeats are interleaved, and a row gives the median of their ratios.
All rows take about three minutes. Run nothing else meanwhile.

BASELINE is a serial, rejection-free (n-fold way) program for a periodic lattice with f = a n². By
default it is nfold.c, beside this file, which is built with $CC or cc. It is called as

    BASELINE nmax a c loading Lx Ly Lz seconds

and must simulate for that many seconds, then print JSON with the key "hops_per_second".
"""

import json
import os
import shutil
import sys
import tempfile
import time
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

from commands import MPIKMC, output_of, print_table

from mpikmc.engines.vector.instructions import AVX2, AVX512, IN_USE

Shape = tuple[int, int, int]
A, C = -0.2, 0.5
HELD_TO_AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+ssse3,+avx,+avx2,+bmi,+bmi2,+popcnt,-avx512f",
}


@dataclass(frozen=True)
class Baseline:
    """Gives hops a second."""

    shape: Shape
    nmax: int = 13

    def take(self, args: Namespace, folder: Path) -> float:
        model = self.nmax, A, C, self.nmax / 2
        printed = output_of([args.baseline.absolute(), *model, *self.shape, args.scale])
        try:
            return float(json.loads(printed)["hops_per_second"])
        except (ValueError, KeyError, TypeError):
            sys.exit(f"error: {args.baseline} printed no hops_per_second. See --help.")


@dataclass(frozen=True)
class Run:
    """Gives hops a second."""

    shape: Shape
    time: float  # simulated; long enough that samples come no more often than in a long run
    measure: str = "occupancy"
    engine: str = "vector"
    nmax: int = 13
    avx2: bool = False

    def command(self, folder: Path, scale: float) -> list[object]:
        boundary = "periodic" if self.measure == "occupancy" else "reservoirs"
        settings = {
            "model": {"nmax": self.nmax, "f": f"{A}*n**2", "c": C},
            "lattice": {"shape": self.shape, "boundary": boundary},
            "loading": self.nmax / 2,
            "measure": self.measure,
            "run": {"engine": self.engine, "time": self.time * scale, "warmup": 0},
        }
        (folder / "input.yaml").write_text(json.dumps(settings))
        return [*MPIKMC, "run", folder / "input.yaml", "-o", folder / "out.h5", "--overwrite"]

    def take(self, args: Namespace, folder: Path) -> float:
        output_of(self.command(folder, args.scale), HELD_TO_AVX2 if self.avx2 else None)
        report = json.loads(output_of([*MPIKMC, "analyze", folder / "out.h5", "--json"]))
        result = report["points"][0][self.measure]
        return float(result["hops"] / result["seconds"])


@dataclass(frozen=True)
class Start:
    """Gives the seconds that a tiny run takes in all."""

    cold: bool
    engine: str = "vector"

    def take(self, args: Namespace, folder: Path) -> float:
        command = Run((4, 2, 2), 1, "self", self.engine).command(folder, 1)
        if not self.cold:
            output_of(command)
        empty = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)} if self.cold else None
        since = time.perf_counter()
        output_of(command, empty)
        return time.perf_counter() - since


@dataclass(frozen=True)
class Row:
    name: str
    label: str
    ours: Run | Start
    against: Baseline | None
    must: float
    aim: float | None = None


def all_rows() -> Iterator[Row]:
    # The shape, the simulated times for `occupancy` and for a flux, and the two targets.
    lattices = {
        "small": ((15, 6, 6), 160, 80, 60, 150),
        "128": ((128,) * 3, 20, 5, 600, 1500),
        "256": ((256,) * 3, 10, 2.5, 600, 2000),
    }
    rows = []
    for size, (shape, long, short, must, aim) in lattices.items():
        title = "15×6×6 with replicas" if size == "small" else f"{size}³"
        for measure in ("occupancy", "self", "transport"):
            flux = measure != "occupancy"
            run = Run(shape, short if flux else long, measure)
            targets = (must / 2, aim * 2 / 3) if flux else (must, aim)
            name, label = f"{measure}-{size}", f"{title}, `{measure}`"
            rows.append(Row(name, label, run, Baseline(shape), *targets))
    yield from rows if IN_USE != AVX2 else ()  # their targets are for wider vectors
    for row in rows:
        assert isinstance(row.ours, Run) and row.aim
        run = replace(row.ours, avx2=IN_USE == AVX512)
        if IN_USE in (AVX2, AVX512):
            name, label = f"avx2-{row.name}", f"AVX2: {row.label}"
            yield Row(name, label, run, row.against, row.must / 4, row.aim / 2)
    for nmax, duration in ((13, 10), (40, 1000)):
        run = Run((32,) * 3, duration, engine="event", nmax=nmax)
        label = f"Event engine, 32³, nmax {nmax}"
        yield Row(f"event-{nmax}", label, run, Baseline(run.shape, nmax), 1)
    yield Row("start-warm", "A tiny run, warm cache", Start(False), None, 2)
    for engine in ("vector", "event"):
        label = f"A tiny run that compiles the {engine} engine"
        yield Row(f"start-cold-{engine}", label, Start(True, engine), None, 30)


def cells(row: Row, taken: Mapping[Run | Baseline | Start, list[float]]) -> list[str]:
    ours = taken[row.ours]
    if row.against is None:
        results, unit, speeds = ours, " s", ["", ""]
        verdict = "met" if median(results) < row.must else "**missed**"
    else:
        theirs = taken[row.against]
        results, unit = [a / b for a, b in zip(ours, theirs, strict=True)], "×"
        speeds = [f"{median(each):.2e}" for each in (ours, theirs)]
        verdict = "met" if median(results) >= row.must else "**missed**"
        verdict = "aim met" if row.aim and median(results) >= row.aim else verdict

    def shown(value: float) -> str:
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

    spread = f"{shown(min(results))} to {shown(max(results))}" if len(results) > 1 else ""
    must = "under " * (row.against is None) + shown(row.must) + unit
    aim = shown(row.aim) + unit if row.aim else ""
    return [row.label, *speeds, shown(median(results)) + unit, spread, must, aim, verdict]


def arguments(rows: Sequence[Row]) -> tuple[Namespace, list[Row]]:
    parser = ArgumentParser(description=__doc__, formatter_class=RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("baseline", type=Path, nargs="?", metavar="BASELINE", help="another executable")
    names = ", ".join(row.name for row in rows)
    add("--rows", nargs="+", metavar="TEXT", help=f"only rows whose name holds one: {names}")
    add("--repeats", type=int, default=3, help="of all but the compilations (default: 3)")
    add("--scale", type=float, default=1.0, help="multiplies all durations (default: 1)")
    args = parser.parse_args()
    if args.repeats < 1 or not args.scale > 0:
        parser.error("--repeats and --scale must be above 0")
    if args.baseline and not shutil.which(args.baseline.absolute()):
        parser.error(f"{args.baseline} is not an executable")
    for text in args.rows or ():
        if not any(text in row.name for row in rows):
            parser.error(f"no row's name holds {text!r}. They are: {names}")
    return args, [row for row in rows if any(text in row.name for text in args.rows or [""])]


def built(folder: Path) -> Path:
    source, program = Path(__file__).with_name("nfold.c"), folder / "nfold"
    output_of([os.environ.get("CC", "cc"), "-O3", "-march=native", source, "-o", program, "-lm"])
    return program


def main() -> None:
    args, rows = arguments(list(all_rows()))
    taken: dict[Run | Baseline | Start, list[float]] = {
        item: [] for row in rows for item in (row.against, row.ours) if item
    }
    # What is compared runs close together in time.
    order = sorted(taken, key=lambda item: getattr(item, "shape", ()))
    with tempfile.TemporaryDirectory() as folder:
        args.baseline = args.baseline or built(Path(folder))
        for repeat in range(1, args.repeats + 1):
            for item in order:
                if repeat == 1 or not (isinstance(item, Start) and item.cold):
                    taken[item].append(item.take(args, Path(folder)))
                    progress = f"[{repeat}/{args.repeats}] {item}: {taken[item][-1]:.3g}"
                    print(progress, file=sys.stderr, flush=True)

    headings = "Case", "Hops/s", "Against", "Result", "Range", "Must reach", "Aim", "Verdict"
    print_table(headings, (cells(row, taken) for row in rows))
    print(f"\nInstruction set: {IN_USE.name}. Repeats: {args.repeats}.")
    if IN_USE == AVX2:
        print("This CPU has no AVX-512, so those rows are left out.")
    elif IN_USE != AVX512:
        print("This CPU has no AVX2, so those rows are left out.")


if __name__ == "__main__":
    main()
