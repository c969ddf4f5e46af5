"""What is worth a warning in a plan, and in its outcome."""

import math
from collections.abc import Iterator, Sequence

from mpikmc.inputs import Job
from mpikmc.lattice.components import count_components
from mpikmc.lattice.tiles import shortest_edges
from mpikmc.measures import MEASURES
from mpikmc.planning.cost import TASK_SECONDS
from mpikmc.planning.forecast import of_time
from mpikmc.planning.tasks import Task
from mpikmc.planning.teams import Assignment, Phase, automatic
from mpikmc.point import DEFAULT_PRECISION
from mpikmc_analysis.estimators import percolation
from mpikmc_analysis.files import Contents, measurement_group


def warnings(phases: Sequence[Phase], ranks: int) -> list[str]:
    """The first of each kind."""
    assignments = [assignment for phase in phases for assignment in phase.assignments]
    kinds = [(message for phase in phases for message in _idle_ranks(phase, ranks))]
    of_physics = (
        _closed_off,
        _separate_parts,
        _of_measure,
        _idle_precision,
        _late_snapshots,
        _small_tile,
    )
    for warn in (*of_physics, _thin_slabs):
        kinds.append(message for found in map(warn, assignments) for message in found)
    found = [first for messages in kinds if (first := next(messages, None))]
    return [*found, *of_time(phases)]


def _idle_ranks(phase: Phase, ranks: int) -> Iterator[str]:
    first, idle = phase.assignments[0], ranks - phase.teams * phase.team_size
    task, cure = first.task, "add points to `loading` or `sweep`, or use fewer ranks."
    if idle and task.point.run.slabs:
        yield f"{idle} of {ranks} ranks are idle during {task.label}. Raise run.slabs, {cure}"
    elif idle > ranks / 20:
        is_thinnest = first.slabs == task.point.lattice.shape[0]
        reason = "each slab is a single plane" if is_thinnest else "more slabs would gain little"
        yield (
            f"{idle} of {ranks} ranks are idle during {task.label}: {reason}. "
            f"Raise run.replicas, {cure}"
        )


def _separate_parts(assignment: Assignment) -> Iterator[str]:
    lattice = assignment.task.point.lattice
    if not lattice.crystal and (parts := count_components(lattice)) > 1:
        yield (
            f"the lattice of {'×'.join(map(str, lattice.shape))} cells of {lattice.net.name} falls "
            f"into {parts:,} separate parts, with no window between them. The results are those "
            "of all parts together."
        )


def _closed_off(assignment: Assignment) -> Iterator[str]:
    task = assignment.task
    if task.record.flaws.any:
        measure = task.measure()
        if words := percolation.in_words(
            task.record, measure.axis if measure.has_precision else None
        ):
            yield f"{task.label}: {words[0].lower()}{words[1:]}"


def _of_measure(assignment: Assignment) -> Iterator[str]:
    task = assignment.task
    return (task.label + words for words in task.measure().warnings(bool(task.saved)))


def _idle_precision(assignment: Assignment) -> Iterator[str]:
    point = assignment.task.point
    is_given = point.run.precision not in (None, DEFAULT_PRECISION)
    if is_given and not any(MEASURES[name].has_precision for name in point.measures):
        yield (
            f"run.precision does not act on {assignment.task.name}, which runs for a fixed time. "
            "For smaller errors, raise run.replicas."
        )


def _end(task: Task) -> float:
    """The latest time that it can reach, with room for rounding."""
    # A transient ends when the lattice is full.
    usual = math.inf if MEASURES[task.name].is_transient else task.schedule.time
    return (task.point.run.time or usual or math.inf) * (1 + 1e-12)


def _late_snapshots(assignment: Assignment) -> Iterator[str]:
    task, end = assignment.task, _end(assignment.task)
    if max(task.point.snapshots, default=0) > end:
        yield f"{task.label} ends at time {end:.4g}, and takes no later snapshots. Raise run.time."


def missed_snapshots(job: Job, tasks: Sequence[Task], saved: Contents) -> Iterator[str]:
    """Those of a finished job that its plan could not warn of."""
    ends = {task.group: _end(task) for task in tasks}
    for point in job.points:
        for name in point.measures:
            taken = saved.snapshot_times(point.index, name).values()
            end = ends.get(measurement_group(point.index, name), math.inf)
            if missed := [time for time in point.snapshots if time <= end and time not in taken]:
                yield (
                    f"snapshots: {name} at {point.filling} has none at time "
                    f"{missed[0]:.4g}. It ended earlier, which run.time prevents, or had passed "
                    "that time when it resumed."
                )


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
    task, slabs = assignment.task, assignment.slabs
    if task.point.run.slabs and slabs > 1:
        better = automatic(assignment)
        if assignment.seconds - TASK_SECONDS > 1.2 * (better.seconds - TASK_SECONDS):
            yield (
                f"slabs of {task.point.lattice.shape[0] / slabs:.3g} planes are thin: "
                f"{better.slabs} would "
                f"finish sooner than {slabs}. Lower run.slabs, or use auto."
            )
