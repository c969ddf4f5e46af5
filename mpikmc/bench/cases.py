"""Both engines on a fixed set of models and sizes: bare, with no sampling and no output."""

import ctypes
import gc
import math
import mmap
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpikmc.bench.limits import rewritten_bytes_per_second
from mpikmc.bench.timing import rate
from mpikmc.engines.attempt_rates import window_ticks
from mpikmc.engines.contract import Conditions
from mpikmc.inputs import make_job
from mpikmc.measures import MEASURES
from mpikmc.parallel import Team
from mpikmc.planning.cost import event_threshold, hop_fraction
from mpikmc.planning.tasks import Task, plan_task
from mpikmc.planning.teams import Assignment
from mpikmc.running.kernels import prepare_kernels
from mpikmc.running.simulation import Simulation

_CLUSTERING = "-0.2*n**2"
_LEAST_WORK = 1000  # attempts or hops


class BenchCase(NamedTuple):
    nmax: int
    f: str
    loading: float
    shape: tuple[int, ...]
    measure: str = "occupancy"  # on a periodic lattice; `self` has reservoirs and labels
    engines: tuple[str, ...] = ("vector", "event")
    net: str | None = None
    crystal: bool = False  # a box with a barrier, and a tenth of its windows closed
    mixed: bool = False  # two species share the loading


_MEDIUM = BenchCase(13, _CLUSTERING, 6.5, (128, 128, 128))
_LARGE = _MEDIUM._replace(shape=(256, 256, 256), engines=("vector",))
CASES = {
    "small": _MEDIUM._replace(shape=(15, 6, 6)),
    "medium": _MEDIUM,
    "large": _LARGE,
    "labels": _MEDIUM._replace(measure="self"),
    "exclusion": BenchCase(1, "0", 0.5, _MEDIUM.shape),
    "roomy": BenchCase(24, "0", 12, _MEDIUM.shape),
    "stiff": BenchCase(40, _CLUSTERING, 20, (32, 32, 32)),
    "bcc": _LARGE._replace(shape=(96, 96, 112), net="bcc"),
    "fcc": _LARGE._replace(shape=(80, 80, 80), net="fcc"),
    "diamond": _LARGE._replace(shape=(64, 64, 64), net="diamond"),
    "crystal": _LARGE._replace(crystal=True),
    "mixture": _LARGE._replace(f=f"{_CLUSTERING} + 0.02*n1*n2", shape=_MEDIUM.shape, mixed=True),
}


def _task(case: BenchCase, engine: str) -> Task:
    boundary = "periodic" if case.measure == "occupancy" else "reservoirs"
    flaws = {"boundary": "crystal", "surface": {"rate": 0.1}, "blocked": 0.1}
    lattice = {"shape": list(case.shape), "boundary": boundary, "net": case.net}
    settings: dict[str, Any] = {
        "model": {"nmax": case.nmax, "f": case.f},
        "lattice": lattice | flaws if case.crystal else lattice,
        "loading": case.loading,
        "measure": case.measure,
        "run": {"engine": engine, "time": 1},
    }
    if case.mixed:
        settings |= {"model.species": ["A", "B"], "composition": [0.5, 0.5]}
    return plan_task(make_job(settings).points[0], case.measure)


def _resident_bytes() -> float:
    """The memory that this process occupies; NaN where the system does not tell."""
    gc.collect()
    with suppress(AttributeError):  # glibc keeps freed memory until it is asked
        ctypes.CDLL(None).malloc_trim(0)
    with suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE
    return math.nan


def _run(task: Task, seconds: float) -> dict[str, Any]:
    alone = Team(None)
    prepare_kernels(alone, [task])
    simulation = Simulation(Assignment(task, 1, 1), alone, alone)
    simulation.start()
    lattice, fraction = task.point.lattice, hop_fraction(simulation.measure)
    planes = np.where(lattice.net.crosses, lattice.spans[0], lattice.shape[0])
    bonds = task.replicas * lattice.section * planes
    ticks = window_ticks(task.model, lattice, Conditions())
    attempts = bonds @ ticks.reshape(-1, len(bonds)).sum(axis=0)  # in a unit of time
    step = _LEAST_WORK / attempts / (fraction if task.engine == "event" else 1)
    time, hops = 0.0, 0

    def advance(steps: int) -> float:
        nonlocal time, hops
        time += steps * step
        simulation.engine.advance(np.array([time]), np.zeros(1, np.bool_))
        hops += int(simulation.engine.take()["hops"])
        return steps * step

    pace = rate(advance, seconds)
    with_engine = _resident_bytes()
    simulation.close()
    result = {
        "replicas": task.replicas,
        "hops_per_second": pace * hops / time,
        "bytes_per_cavity": (with_engine - _resident_bytes()) / (task.replicas * lattice.volume),
    }
    if task.engine == "vector":
        result["attempts_per_second"] = pace * attempts
    return result


def measure_case(case: BenchCase, seconds: float, random_bytes_per_second: float) -> dict[str, Any]:
    """Each engine runs for about `seconds`. `limits` are in attempts a second."""
    auto = _task(case, "auto")
    measure = MEASURES[case.measure](auto.point)
    result: dict[str, Any] = case._asdict()
    result |= {"hop_fraction": hop_fraction(measure), "auto": auto.engine}
    result["event_threshold"] = event_threshold(measure)
    for engine in result.pop("engines"):
        result[engine] = _run(_task(case, engine), seconds)

    # An attempt draws two random bytes and a third for the label, and rewrites two cavities.
    vector, layers = result["vector"], measure.conditions().layers
    size = layers * vector["replicas"] * auto.point.lattice.cavities
    vector["limits"] = {
        "random": random_bytes_per_second / (1 + layers),
        "memory": rewritten_bytes_per_second(size, seconds / 5) / (2 * layers),
    }
    if "event" in result:
        result["break_even"] = result["event"]["hops_per_second"] / vector["attempts_per_second"]
    return result
