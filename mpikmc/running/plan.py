"""The plan of a whole job, and what is worth a warning in it."""

import math
import socket
from collections import Counter
from collections.abc import Iterator, Sequence

from mpikmc.errors import InputError
from mpikmc.inputs import Job
from mpikmc.lattice.tiles import faster_shape, shortest_edges
from mpikmc.parallel import Team
from mpikmc.running import memory
from mpikmc.running.resume import remaining_task
from mpikmc.running.teams import SLAB_CAVITIES, Assignment, Phase, make_phases
from mpikmc_analysis.reader import Contents


def room_per_rank(world: Team) -> float:
    """The bytes that every rank can count on. The interpreter has taken its share already."""
    nodes = world.gather((socket.gethostname(), memory.node_bytes(), memory.process_bytes()))
    ranks = Counter(name for name, _, _ in nodes)
    return min(min(node / ranks[name], own + memory.BASE_BYTES / 2) for name, node, own in nodes)


def make_plan(job: Job, saved: Contents, ranks: int, room: float) -> list[Phase]:
    try:
        tasks = [
            remaining_task(point, name, saved) for point in job.points for name in point.measures
        ]
        return make_phases([task for task in tasks if task], ranks, room)
    except InputError as error:
        raise job.locate(error) from None


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def warnings(phases: Sequence[Phase], ranks: int) -> list[str]:
    """At most one of each kind."""
    found: dict[str, str] = {}
    for phase in phases:
        if idle := ranks - phase.teams * phase.team_size:
            first = phase.assignments[0]
            key = (
                "run.slabs"
                if first.task.replicas == 1 or first.task.point.run.slabs
                else "run.replicas"
            )
            found.setdefault(
                "idle",
                f"{idle} of {ranks} ranks are idle during {first.task.label}. "
                f"Raise {key}, add points to `loading` or `sweep`, or use fewer ranks.",
            )
        for assignment in phase.assignments:
            for kind, message in _doubts(assignment):
                found.setdefault(kind, message)
    return list(found.values())


def _doubts(assignment: Assignment) -> Iterator[tuple[str, str]]:
    task, lattice = assignment.task, assignment.task.point.lattice
    vector, given = task.engine == "vector", task.point.run.tile
    if vector and not given and task.replicas < 64 and (shape := faster_shape(lattice)):
        yield (
            "shape",
            (
                f"lattice.shape {list(lattice.shape)} divides into few tiles, which costs speed or "
                f"memory. {list(shape)} would do better."
            ),
        )
    if (
        task.name == "transport"
        and not task.point.run.time
        and task.seconds > 300 * assignment.ranks
    ):
        yield (
            "noise",
            (
                f"{task.label} has a weak signal at δ = {task.point.delta:.3g}, and needs roughly "
                f"{duration(task.seconds)} of one core. `measure: collective` is often far quicker; "
                "or raise transport.delta or run.precision."
            ),
        )
    end = task.point.run.time or task.schedule.time or math.inf
    if max(task.point.snapshots, default=0) > end * (1 + 1e-12):
        yield (
            "snapshots",
            (
                f"{task.label} ends at time {end:.4g}, and takes no snapshots after that. "
                "Raise run.time."
            ),
        )
    edges = shortest_edges(lattice)
    if vector and given and any(edge < least for edge, least in zip(task.tile, edges, strict=True)):
        yield (
            "tile",
            (
                f"run.tile {list(given)} is small enough to bias the dynamics, though not the equilibrium. "
                f"Use auto, or at least {edges[: len(lattice.shape)]}."
            ),
        )
    planes, cavities = lattice.shape[0] / assignment.slabs, task.cavities // assignment.ranks
    if assignment.slabs > 1 and (cavities < SLAB_CAVITIES or (vector and planes < task.tile[0])):
        yield (
            "thin",
            (
                f"slabs of {planes:.3g} planes and {cavities:,} cavities are thin: their ranks will "
                "wait more than they work. Lower run.slabs, or use auto."
            ),
        )
