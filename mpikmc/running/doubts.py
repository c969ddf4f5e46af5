"""What is worth a warning in a plan."""

import math
from collections.abc import Iterator, Sequence

from mpikmc.lattice.tiles import faster_shape, shortest_edges
from mpikmc.running.teams import SLAB_CAVITIES, Assignment, Phase

_LONG_SECONDS = 300


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def warnings(phases: Sequence[Phase], ranks: int) -> list[str]:
    """The first of each kind."""
    assignments = [assignment for phase in phases for assignment in phase.assignments]
    kinds = [(message for phase in phases for message in _idle_ranks(phase, ranks))]
    for doubt in (_awkward_shape, _weak_signal, _late_snapshots, _small_tile, _thin_slabs):
        kinds.append(message for found in map(doubt, assignments) for message in found)
    return [first for messages in kinds if (first := next(messages, None))]


def _idle_ranks(phase: Phase, ranks: int) -> Iterator[str]:
    task = phase.assignments[0].task
    if idle := ranks - phase.teams * phase.team_size:
        key = "run.slabs" if task.replicas == 1 or task.point.run.slabs else "run.replicas"
        yield (
            f"{idle} of {ranks} ranks are idle during {task.label}. "
            f"Raise {key}, add points to `loading` or `sweep`, or use fewer ranks."
        )


def _awkward_shape(assignment: Assignment) -> Iterator[str]:
    task, lattice = assignment.task, assignment.task.point.lattice
    is_automatic = task.engine == "vector" and not task.point.run.tile
    if is_automatic and task.replicas < 64 and (shape := faster_shape(lattice)):
        yield (
            f"lattice.shape {list(lattice.shape)} divides into few tiles, which costs speed or "
            f"memory. {list(shape)} would do better."
        )


def _weak_signal(assignment: Assignment) -> Iterator[str]:
    task = assignment.task
    is_long = not task.point.run.time and task.seconds > _LONG_SECONDS * assignment.ranks
    if task.name == "transport" and is_long:
        yield (
            f"{task.label} has a weak signal at δ = {task.point.delta:.3g}, and needs roughly "
            f"{duration(task.seconds)} of one core. On a small lattice `measure: collective` is "
            "often far quicker; or raise transport.delta or run.precision."
        )


def _late_snapshots(assignment: Assignment) -> Iterator[str]:
    task = assignment.task
    end = task.point.run.time or task.schedule.time or math.inf
    if max(task.point.snapshots, default=0) > end * (1 + 1e-12):
        yield f"{task.label} ends at time {end:.4g}, and takes no later snapshots. Raise run.time."


def _small_tile(assignment: Assignment) -> Iterator[str]:
    task, lattice = assignment.task, assignment.task.point.lattice
    if task.engine == "vector" and (given := task.point.run.tile):
        edges = shortest_edges(lattice)
        if any(edge < least for edge, least in zip(task.tile, edges, strict=True)):
            yield (
                f"run.tile {list(given)} is small enough to bias the dynamics, though not the "
                f"equilibrium. Use auto, or at least {edges[: len(lattice.shape)]}."
            )


def _thin_slabs(assignment: Assignment) -> Iterator[str]:
    task = assignment.task
    planes = task.point.lattice.shape[0] / assignment.slabs
    cavities = task.cavities // assignment.ranks
    is_thin = cavities < SLAB_CAVITIES or (task.engine == "vector" and planes < task.tile[0])
    if assignment.slabs > 1 and is_thin:
        yield (
            f"slabs of {planes:.3g} planes and {cavities:,} cavities are thin: their ranks will "
            "wait more than they work. Lower run.slabs, or use auto."
        )
