#!/usr/bin/env python3
"""The seconds of one core to a given error, for each way to Ds and to Dt, as Markdown tables.

All take about ten minutes. Run nothing else meanwhile.
"""

import tempfile
from argparse import ArgumentParser
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from commands import print_table, timed

from mpikmc_analysis.estimators import Estimate
from mpikmc_analysis.reports import format_estimate


class Way(NamedTuple):
    measure: str
    shape: str
    precision: float
    f: str = "-0.2*n**2"
    loading: float = 6.5

    @property
    def coefficient(self) -> str:
        return "Ds" if self.measure in ("self", "tracer") else "Dt"

    def run(self, folder: Path) -> tuple[float, dict[str, Any]]:
        boundary = "periodic" if self.measure in ("drift", "tracer") else "reservoirs"
        settings = {
            "model": {"nmax": 13, "f": self.f},
            "lattice": {"shape": self.shape, "boundary": boundary},
            "loading": self.loading,
            "measure": self.measure,
            "run": {"precision": self.precision},
        }
        seconds, (point,) = timed(folder, settings)
        return seconds, point[self.measure]


WAYS = [
    Way("drift", "16x16x16", 0.01),
    Way("drift", "32x32x32", 0.001),
    Way("drift", "64x64x64", 0.001),
    Way("drift", "1024", 0.01),
    Way("collective", "15x6x6", 0.01),
    Way("transport", "15x6x6", 0.01),
    Way("self", "15x6x6", 0.01),
    Way("self", "32x32x32", 0.002),
    Way("tracer", "16x16x16", 0.01),
    Way("tracer", "64x64x64", 0.002),
]
SIZES = [Way("drift", f"{edge}x{edge}x{edge}", 0.0002) for edge in (32, 128)]
SECOND_ESTIMATE = [
    Way("collective", "15", 0.001, "-0.1*n**2"),
    Way("collective", "15", 0.005, loading=10.4),
]


def relative_error(result: dict[str, Any], key: str) -> float:
    return Estimate(**result[key]).relative_error


def ways(folder: Path) -> Iterator[list[str]]:
    for way in WAYS:
        seconds, result = way.run(folder)
        ratio = format_estimate(Estimate(**result[f"{way.coefficient}_over_mean_field"]))
        name, shape = f"{way.coefficient} by `{way.measure}`", way.shape.replace("x", "×")
        yield [name, shape, f"{100 * way.precision:g} %", f"{seconds:.0f}", ratio, _hops(result)]


def sizes(folder: Path) -> Iterator[list[str]]:
    works = []
    for way in SIZES:
        result = way.run(folder)[1]
        works.append(result["hops"] * relative_error(result, "Dt") ** 2)
        shape = way.shape.replace("x", "×")
        yield [shape, _hops(result), f"{works[-1]:.0f}", f"{works[-1] / works[0]:.2f}"]


def second_estimate(folder: Path) -> Iterator[list[str]]:
    for way in SECOND_ESTIMATE:
        result = way.run(folder)[1]
        gain = (relative_error(result, "Dt_count") / relative_error(result, "Dt")) ** 2
        ratio = format_estimate(Estimate(**result["Dt_over_mean_field"]))
        sampling = result["timings"]["sampling"] / result["seconds"]
        yield [way.f, f"{way.loading:g}", ratio, f"{gain:.3g}", f"{100 * sampling:.0f} %"]


def _hops(result: dict[str, Any]) -> str:
    return f"{result['hops']:.1e}".replace("e+0", "e").replace("e+", "e")


TABLES = {
    "ways": (ways, ["Way", "Lattice", "Error asked", "Seconds", "Over mean field", "Hops"]),
    "sizes": (sizes, ["Lattice", "Hops", "Hops × error²", "Over the first"]),
    "collective": (
        second_estimate,
        ["f", "Loading", "Over mean field", "Variance cut by", "Time spent sampling"],
    ),
}


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    with tempfile.TemporaryDirectory() as folder:
        for name in parser.parse_args().tables:
            rows, headings = TABLES[name]
            print_table(headings, rows(Path(folder)))
            print()


if __name__ == "__main__":
    main()
