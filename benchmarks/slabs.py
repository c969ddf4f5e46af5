#!/usr/bin/env python3
"""Two slabs on this machine, in shared memory and over TCP, as a Markdown table.

The control is two separate runs of the whole lattice at once: twice the speed of the slower is all
that these two cores can give. The repeats are interleaved, and a row has the medians of their
ratios. All take about ten minutes. Run nothing else meanwhile.
"""

import json
import tempfile
from argparse import ArgumentParser
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from commands import MPIEXEC, MPIKMC, output_of, print_table

from mpikmc_analysis import load
from mpikmc_analysis.reports import Run, model_efficiency, read_network

TIMES = {"128x128x128": 50, "256x256x256": 7, "16x1024x1024": 7}  # simulated
LINKS = {
    "Shared memory": {},
    "TCP": {  # for MPICH, on either of its layers, and for Open MPI
        "MPIR_CVAR_NOLOCAL": "1",
        "UCX_TLS": "tcp,self",
        "FI_PROVIDER": "tcp",
        "OMPI_MCA_btl": "tcp,self",
    },
}


def run(output: Path, shape: str, ranks: int = 1, link: str = "Shared memory") -> Run:
    settings = {
        "model": {"nmax": 13, "f": "-0.2*n**2"},
        "lattice": {"shape": shape, "boundary": "periodic"},
        "loading": 6.5,
        "measure": "occupancy",
        "run": {"time": TIMES[shape], "warmup": 0, "slabs": ranks},
    }
    (source := output.with_suffix(".yaml")).write_text(json.dumps(settings))
    launcher = [MPIEXEC, "-n", ranks] if ranks > 1 else []
    output_of([*launcher, *MPIKMC, "run", source, "-o", output, "--overwrite"], LINKS[link])
    (point,) = load(output).points
    return Run(point, point.measurements["occupancy"])


def rows(folder: Path, shapes: list[str], repeats: int) -> Iterator[list[str]]:
    networks, paths = {}, [folder / "a.h5", folder / "b.h5"]
    for link, env in LINKS.items():
        bench = [MPIEXEC, "-n", 2, *MPIKMC, "bench", "--only", "exchange", "--json"]
        (path := folder / "network.json").write_text(output_of(bench, env))
        networks[link] = read_network(path)
    for shape in shapes:
        ratios: dict[str, list[tuple[float, ...]]] = {link: [] for link in LINKS}
        for _ in range(repeats):
            one = run(paths[0], shape)
            with ThreadPoolExecutor(2) as pool:
                control = 2 * min(each.speed for each in pool.map(run, paths, [shape] * 2))
            for link, network in networks.items():
                two = run(paths[0], shape, 2, link)
                model = model_efficiency(one, network, one.length, 2, one.measurement.replicas)
                waiting = two.measurement.timings["waiting"] / two.measurement.seconds
                ratios[link].append((two.speed / one.speed, two.speed / control, model, waiting))
        for link, found in ratios.items():
            figures = [f"{figure:.2f}" for figure in np.median(found, axis=0)]
            spread = "{:.2f} to {:.2f}".format(*np.quantile(found, (0.25, 0.75), axis=0)[:, 1])
            yield [shape.replace("x", "×"), link, *figures[:2], spread, *figures[2:]]


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--shapes", nargs="+", choices=TIMES, default=list(TIMES))
    parser.add_argument("--repeats", type=int, choices=range(1, 100), metavar="N", default=11)
    args = parser.parse_args()
    headings = ["Lattice", "Link", "Over one rank", "Share of the control", "Its quartiles"]
    with tempfile.TemporaryDirectory() as folder:
        print_table([*headings, "Model", "Waiting"], rows(Path(folder), args.shapes, args.repeats))


if __name__ == "__main__":
    main()
