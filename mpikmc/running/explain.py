"""A plan in words."""

from collections.abc import Iterator, Sequence

import h5py
import numba

from mpikmc.engines.vector.instructions import IN_USE
from mpikmc.inputs import Job
from mpikmc.measures import make_measure
from mpikmc.parallel import library_name
from mpikmc.running.doubts import duration
from mpikmc.running.memory import in_words
from mpikmc.running.teams import Assignment, Phase
from mpikmc.storage.writer import route

_SHOWN = 12  # tasks


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "es" if noun.endswith("h") else "s")


def _task(assignment: Assignment) -> Iterator[str]:
    task, point = assignment.task, assignment.task.point
    measure = make_measure(task.name, point)
    tile = "×".join(map(str, task.tile[: len(point.lattice.shape)]))
    exact = task.tile == point.lattice.spans or (task.engine == "event" and assignment.slabs == 1)
    rules = [f"time {task.schedule.time:.4g}"] if task.schedule.time else []
    if point.run.precision and measure.has_precision:
        rules.append(f"precision {point.run.precision:g}")
    delta = f", δ {point.delta:.3g}" if task.name == "transport" else ""
    yield f"{task.label}{delta}"
    yield f"  engine    {task.engine}: {task.reason}"
    yield f"  tile      {tile}" + (" (exact dynamics)" if exact else "")
    yield f"  replicas  {task.replicas}"
    slabs, batches = _count(assignment.slabs, "slab"), _count(assignment.batches, "batch")
    yield f"  ranks     {slabs} × {batches} of replicas"
    yield f"  memory    {in_words(assignment.bytes_per_rank)} a rank"
    lead = f"warm-up {task.schedule.warmup:.4g}, then"
    if measure.repetitions:
        lead = f"{measure.repetitions} repetitions, each"
    yield f"  runs      {lead} to {' or '.join(rules)}"


def explain(job: Job, phases: Sequence[Phase], ranks: int) -> Iterator[str]:
    assignments = [assignment for phase in phases for assignment in phase.assignments]
    assignments.sort(key=lambda a: (a.task.point.index, a.task.point.measures.index(a.task.name)))
    points, tasks = _count(len(job.points), "point"), _count(len(assignments), "task")
    yield f"The input is valid: {points}, {tasks}."
    for assignment in assignments[:_SHOWN]:
        yield ""
        yield from _task(assignment)
    if len(assignments) > _SHOWN:
        yield f"\n... and {len(assignments) - _SHOWN:,} more."

    teams = ", then ".join(f"{_count(p.teams, 'team')} of {p.team_size}" for p in phases)
    seconds = sum(assignment.task.seconds for assignment in assignments)
    writes = route(max(phase.team_size for phase in phases))
    yield ""
    yield f"Ranks    {ranks}: {teams}"
    yield f"Memory   {in_words(max(a.bytes_per_rank for a in assignments))} a rank at most"
    yield f"Work     roughly {duration(seconds)} of one core"
    yield f"MPI      {library_name() or 'none'}"
    yield f"HDF5     {h5py.version.hdf5_version}, h5py {h5py.__version__}, {writes} writes"
    yield f"Kernels  numba {numba.__version__}, {IN_USE.name}"
