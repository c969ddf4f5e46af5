"""How long a plan will take, how sure that is, and what would be quicker."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mpikmc.errors import InputError
from mpikmc.lattice.conduction import conduction
from mpikmc.lattice.tiles import faster_shape
from mpikmc.measures import MEASURES
from mpikmc.planning.cost import START_SECONDS
from mpikmc.planning.tasks import Task, plan_task
from mpikmc.planning.teams import Phase
from mpikmc.point import Point
from mpikmc_analysis.estimators import is_frozen, percolation
from mpikmc_analysis.reports import format_duration

LONG_SECONDS = 300.0  # a wait that is worth a warning
_WORTH = 3  # a quicker way is named if it is this many times as quick
_NOTICEABLE = 10.0  # seconds
_FAR_FROM_MEAN_FIELD = 0.35, 0.7  # theory fails under these shares; the second is for chains
_FROZEN = " Its clusters are as good as frozen, so its error hardly falls with time."
_SMALLER = {1: 4096, 2: 256, 3: 32}  # edges that show the bulk, by dimension


def core_seconds(phases: Sequence[Phase]) -> float:
    return START_SECONDS + sum(each.task.seconds for phase in phases for each in phase.assignments)


def wall_seconds(phases: Sequence[Phase]) -> float:
    total = START_SECONDS
    for phase in phases:
        seconds = [each.seconds for each in phase.assignments]
        total += max(sum(seconds) / phase.teams, *seconds)
    return total


def unsure(task: Task) -> str | None:
    """Why theory cannot tell how long this task will take, if it cannot."""
    statistic, lattice, run = task.statistic(), task.point.lattice, task.point.run
    if lattice.has_closed and statistic.survey.inner < percolation.POOR and not run.time:
        return "it lies near or beyond its percolation threshold"
    if not (statistic.measure.has_precision and run.precision) or run.time:
        return None
    if _is_frozen(task):
        return "its clusters are as good as frozen"
    if min(own.memory.ratio for own in statistic.each) < _FAR_FROM_MEAN_FIELD[lattice.section == 1]:
        return "its diffusion lies far below mean field"
    return None


def of_time(phases: Sequence[Phase]) -> Iterator[str]:
    """Warnings on the task that will take longest, and on the whole job."""
    assignments = [each for phase in phases for each in phase.assignments]
    if not assignments:
        return
    longest = max(assignments, key=lambda each: each.seconds)
    task, wall = longest.task, longest.seconds
    yield from _awkward_shape(task)
    frozen = _FROZEN if wall > _NOTICEABLE and _is_frozen(task) else ""
    if wall > LONG_SECONDS or frozen:
        ranks = f"on {longest.ranks} ranks" if longest.ranks > 1 else "on one rank"
        ways = "; ".join(_quicker(task))
        ways = f" Quicker: {ways}." if ways else ""
        yield f"{task.label} needs roughly {format_duration(wall)} {ranks}.{frozen}{ways}"
    if (whole := wall_seconds(phases)) > max(LONG_SECONDS, 2 * wall):
        yield (
            f"the {len(assignments):,} tasks need roughly {format_duration(whole)} together. "
            "More ranks would share them."
        )


def _is_frozen(task: Task) -> bool:
    is_judged = MEASURES[task.name].has_precision and task.point.run.precision
    return bool(is_judged) and is_frozen(task.record, task.statistic().settling_time())


def _seconds(point: Point, name: str) -> float:
    with suppress(InputError):
        return plan_task(point, name).seconds
    return float("inf")


def _with_shape(point: Point, shape: Sequence[int], periodic: bool) -> Point:
    lattice = replace(point.lattice, shape=tuple(shape), periodic=periodic)
    if periodic and (shape[0] == 1 or not min(map(lattice.particles, point.loadings))):
        return point
    return replace(point, lattice=lattice, run=replace(point.run, tile=None, replicas=None))


def _other_ways(task: Task) -> Iterator[tuple[str, Point, str]]:
    """To the same coefficient, the nearest first: the settings in words, the point, the measure."""
    point, lattice, run = task.point, task.point.lattice, task.point.run
    if run.replicas and run.precision:
        yield "`run.replicas=auto`", replace(point, run=replace(run, replicas=None)), task.name
    if (measure := task.measure()).is_transient:
        if measure.repetitions > 4:
            fewer = point.having(task.name, repetitions=4)
            yield f"`{task.name}.repetitions=4`", fewer, task.name
        if task.replicas > 1:
            yield "`run.replicas=1`", replace(point, run=replace(run, replicas=1)), task.name
    if lattice.crystal or lattice.is_flawed or point.sides:
        return  # another lattice would give another answer
    edge = _SMALLER[max(sum(extent > 1 for extent in lattice.shape), 1)]
    cells = np.ceil(edge / conduction(lattice).layers).astype(int).tolist()
    smaller = tuple(map(min, lattice.shape, cells))
    ways = [type(measure)]
    if measure.has_precision and not (run.time or measure.axis):
        ways += [each for each in measure.alike() if "periodic" in each.boundaries]
    for name in (each.name for each in ways):
        periodic = lattice.periodic or MEASURES[name].boundaries == ("periodic",)
        for shape in dict.fromkeys((lattice.shape, smaller)):
            changes = [f"measure={name}"] * (name != task.name)
            changes += ["lattice.boundary=periodic"] * (periodic != lattice.periodic)
            changes += [f"lattice.shape={'x'.join(map(str, shape))}"] * (shape != lattice.shape)
            other = _with_shape(point, shape, periodic)
            is_same = MEASURES[name](other).axis == measure.axis
            if changes and other.lattice.periodic == periodic and is_same:
                bulk = ", which gives the bulk value" * (periodic != lattice.periodic)
                yield f"`{' '.join(changes)}`{bulk}", other, name


def _quicker(task: Task) -> Iterator[str]:
    """The nearest way that is worth naming, the quickest, and a looser precision."""
    point, run = task.point, task.point.run
    timed = [(_seconds(other, name), words) for words, other, name in _other_ways(task)]
    timed = [each for each in timed if each[0] * _WORTH < task.seconds]
    chosen = timed[:1]
    if timed and min(timed)[0] * _WORTH < timed[0][0]:
        chosen.append(min(timed))
    if run.precision and run.precision < 0.05 and task.measure().has_precision:
        looser = replace(point, run=replace(run, precision=3 * run.precision))
        if (seconds := _seconds(looser, task.name)) * _WORTH < task.seconds:
            chosen.append((seconds, f"`run.precision={3 * run.precision:.2g}`"))
    return (f"{words} ({format_duration(seconds)} of one core)" for seconds, words in chosen)


def _awkward_shape(task: Task) -> Iterator[str]:
    point, lattice = task.point, task.point.lattice
    if task.engine == "vector" and not point.run.tile and (shape := faster_shape(lattice)):
        nearby = replace(point, lattice=replace(lattice, shape=shape))
        other = plan_task(nearby, task.name)
        # In a fixed time, more replicas are more work, but not wasted.
        gain = (
            task.seconds / other.seconds * (other.cavities / task.cavities if point.run.time else 1)
        )
        if gain > 2 or task.cavities > 8 * other.cavities > 1 << 20:
            yield (
                f"lattice.shape {list(lattice.shape)} divides into few tiles, which costs speed or "
                f"memory. {list(shape)} would do better: {task.name} would take roughly "
                f"{format_duration(other.seconds)} of one core, "
                f"not {format_duration(task.seconds)}."
            )
