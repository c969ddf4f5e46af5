"""What a job takes over from the output of an earlier one."""

import json
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain, count
from pathlib import Path

import numpy as np

from mpikmc.errors import InputError
from mpikmc.inputs import Job
from mpikmc.inputs.points import F_STEP
from mpikmc.inputs.schema import default_of
from mpikmc.measures import MEASURES
from mpikmc.planning.tasks import Task, plan_task
from mpikmc.point import Point
from mpikmc.storage.folders import refresh
from mpikmc_analysis import files
from mpikmc_analysis.files import FORMER_DEFAULTS, Contents, Tree, measurement_group, parts_folder
from mpikmc_analysis.reports import format_setting
from mpikmc_analysis.texts import one_line

_CURE = "Put it back, name another output with -o, or start afresh with --overwrite."
_TOO_LONG = {  # to be quoted
    "lattice.net": "another net, or other rates of its windows",
    "model.types": "other types",
}


def earlier_work(path: Path, resume: bool, overwrite: bool) -> Contents:
    """Empty for a job that starts afresh."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file with -o.")
    if parts_folder(path).is_dir():
        refresh(parts_folder(path) / "probe")
    if overwrite or not (path.exists() or files.list_parts(path)):
        return Contents()
    if not resume:
        raise InputError(
            f"{path if path.exists() else parts_folder(path)} exists. Add --resume to continue it "
            "or --overwrite to replace it, or name another output with -o."
        )
    return files.read_contents(path)


def continuing(job: Job, saved: Contents, path: Path) -> Job:
    """The job, with each stored point under its stored number, and new points under the next.

    A point's number enters its random numbers, so it must stay wherever the input now lists it.
    """
    if not saved.points:
        return job
    identities = [json.loads(json.dumps(point.identity)) for point in job.points]
    by_loading, by_settings = defaultdict(list), defaultdict(list)
    for position, point in enumerate(job.points):
        by_loading[f"{point.loading:.9g}"].append(position)
        by_settings[f"{point.loading:.9g}", json.dumps(point.swept)].append(position)

    numbers: dict[int, int] = {}
    for number, tree in sorted(saved.points.items()):
        before = json.loads(tree["identity"])
        changes = partial(_changes, before, number=number, saved=saved)
        loading = f"{before['loading']:.9g}"
        likely = by_settings[loading, tree["swept"]], by_loading[loading], range(len(identities))
        free = (position for position in chain(*likely) if position not in numbers)
        match = next((i for i in free if not changes(identities[i])), None)
        if match is None:
            others = [each for i, each in enumerate(identities) if i not in numbers]
            raise job.locate(_refusal(path, before, others, changes, bool(job.points[0].swept)))
        numbers[match] = number
    new = count(max(saved.points) + 1)
    points = (
        replace(point, index=numbers[i] if i in numbers else next(new))
        for i, point in enumerate(job.points)
    )
    return replace(job, points=tuple(points))


def _changes(before: Tree, now: Tree, number: int, saved: Contents) -> list[str]:
    """The keys in which an identity differs from that of a stored point."""
    changed = (key for key, value in now.items() if not _is_kept(key, before, value))
    return [key for key in changed if _binds(key, number, saved)]


def _refusal(
    path: Path, before: Tree, others: list[Tree], changes: Callable[[Tree], list[str]], swept: bool
) -> InputError:
    """Why none of the `others` is the stored point."""
    nearest = min(others, key=lambda x: (len(changes(x)), "loading" in changes(x)), default={})
    key = next(iter(changes(nearest)), "sweep" if swept else "loading")
    if key in ("loading", "sweep", "composition"):
        lack = f"{path} has a point at loading {before['loading']:g} that the input now lacks"
        return InputError(f"{lack}. {_CURE}", "sweep" if key == "sweep" else "loading")
    if key in _TOO_LONG:
        return InputError(f"{path} was run with {_TOO_LONG[key]}. {_CURE}", key)
    was = before.get(key, FORMER_DEFAULTS.get(key, default_of(key)))
    then = "without it" if was is None else f"with {_in_words(was)}"
    now = "leaves it out" if nearest[key] is None else f"has {_in_words(nearest[key])}"
    return InputError(f"{path} was run {then}, but the input now {now}. {_CURE}", key)


def _in_words(value: object) -> str:
    return one_line(format_setting("", value), 80)


def _binds(key: str, index: int, saved: Contents) -> bool:
    """The keys of a measure are free until it has run."""
    section = key.partition(".")[0]
    return section not in MEASURES or measurement_group(index, section) in saved.measurements


def _is_kept(key: str, before: Tree, value: object) -> bool:
    if key not in before:  # that release did not know it; a default leaves the stored choice
        return value in (default_of(key), FORMER_DEFAULTS.get(key))
    return _same(before[key], value, 1.5 * F_STEP if key in ("model.f", "model.types") else 0)


def _same(before: object, now: object, margin: float) -> bool:
    """Another machine may round the last digits of a derived number differently."""
    if isinstance(before, list) and isinstance(now, list):
        return len(before) == len(now) and all(map(partial(_same, margin=margin), before, now))
    if isinstance(before, float) and isinstance(now, float):
        return math.isclose(before, now, rel_tol=1e-12, abs_tol=margin)
    return before == now


def _as_stored(point: Point, stored: files.PointRecord) -> Point:
    """With the very rates of the first run, which another CPU may round differently."""
    mixture, types = stored.mixture, stored.types
    f, hops = (mixture.f, mixture.hops) if mixture else (types.f, types.rates[None])
    if np.array_equal(hops, point.model.hops):
        return point
    return replace(point, model=replace(point.model, f=f, hops=hops))


def remaining_task(point: Point, name: str, saved: Contents) -> Task | None:
    """None if it was finished under the same stopping rule."""
    if point.index in saved.points:
        point = _as_stored(point, files.as_point(saved.points[point.index], 0))
    unit = saved.measurements.get(measurement_group(point.index, name))
    if unit is None:
        return _after_snapshots(plan_task(point, name), saved)
    tree, run = unit.tree, point.run
    asked = tree["restart"]["asked"]
    if MEASURES[name].is_transient and asked.get("time") != run.time:
        raise InputError(f"an {name} curve cannot be given other times. {_CURE}", "run.time")
    if tree["finished"] and all(asked.get(key) == now for key, now in point.asked(name).items()):
        return None
    return _after_snapshots(plan_task(point, name, unit), saved)


def _after_snapshots(task: Task, saved: Contents) -> Task:
    """Stored snapshots keep their numbers, whatever the input lists now. Later ones follow."""
    stored = saved.snapshot_times(task.point.index, task.name)
    later = [time for time in task.point.snapshots if time > max(stored.values(), default=-1)]
    return replace(task, snapshots=stored | dict(enumerate(later, max(stored, default=-1) + 1)))
