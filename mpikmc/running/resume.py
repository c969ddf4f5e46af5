"""What a job takes over from the output of an earlier one."""

import json
import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mpikmc.errors import InputError
from mpikmc.inputs import Job, Point
from mpikmc.inputs.points import F_STEP
from mpikmc.inputs.schema import ALL, KEYS, MEASURES
from mpikmc.model import Model
from mpikmc.running.tasks import Task, plan_task
from mpikmc_analysis.reader import Contents, measurement_group, parts_folder, read_contents
from mpikmc_analysis.tree import Tree

_FORMERLY = {"tracer.particles": ALL}  # what earlier releases did, where today's default differs
_CURE = "Put it back, name another output with -o, or start afresh with --overwrite."


def earlier_work(job: Job, path: Path, resume: bool, overwrite: bool) -> Contents:
    """Empty for a job that starts afresh."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file with -o.")
    if overwrite or not (path.exists() or any(parts_folder(path).glob("*.h5"))):
        return Contents()
    if not resume:
        raise InputError(
            f"{path if path.exists() else parts_folder(path)} exists. Add --resume to continue it "
            "or --overwrite to replace it, or name another output with -o."
        )
    saved = read_contents(path)
    if max(saved.points) >= len(job.points):
        message = f"{path} has {max(saved.points) + 1} points, not {len(job.points)}. {_CURE}"
        raise job.locate(InputError(message, "sweep" if job.points[0].swept else "loading"))
    for index, tree in saved.points.items():
        before, now = (
            json.loads(tree["identity"]),
            json.loads(json.dumps(job.points[index].identity)),
        )
        for key, value in now.items():
            if _binds(key, index, saved) and not _is_kept(key, before, value):
                was = before.get(key, _FORMERLY.get(key, KEYS[key].default))
                message = f"{path} was run with {was!r:.80}, not {value!r:.80}. {_CURE}"
                raise job.locate(InputError(message, key))
    return saved


def _binds(key: str, index: int, saved: Contents) -> bool:
    """The keys of a measure are free until it has run."""
    section = key.partition(".")[0]
    return section not in MEASURES or measurement_group(index, section) in saved.measurements


def _is_kept(key: str, before: Tree, value: object) -> bool:
    if key not in before:  # that release did not know it; a default leaves the stored choice
        return value in (KEYS[key].default, _FORMERLY.get(key))
    return _same(before[key], value, 1.5 * F_STEP if key == "model.f" else 0)


def _same(before: object, now: object, margin: float) -> bool:
    """Another machine may round the last digits of a derived number differently."""
    if isinstance(before, list) and isinstance(now, list):
        return len(before) == len(now) and all(map(partial(_same, margin=margin), before, now))
    if isinstance(before, float) and isinstance(now, float):
        return math.isclose(before, now, rel_tol=1e-12, abs_tol=margin)
    return before == now


def remaining_task(point: Point, name: str, saved: Contents) -> Task | None:
    """None if it was finished under the same stopping rule."""
    stored = saved.points.get(point.index)
    if stored and not np.array_equal(stored["rates"], point.model.rates):  # from another CPU
        point = replace(point, model=Model(point.model.nmax, stored["f"], stored["rates"]))
    unit = saved.measurements.get(measurement_group(point.index, name))
    if unit is None:
        return _after_snapshots(plan_task(point, name), saved)
    tree, run = unit.tree, point.run
    asked = tree["restart"]["asked"]
    if name == "uptake" and asked.get("time") != run.time:
        raise InputError(f"an uptake curve cannot be given other times. {_CURE}", "run.time")
    if tree["finished"] and (asked.get("precision"), asked.get("time")) == (
        run.precision,
        run.time,
    ):
        return None
    task = plan_task(point, name, unit)
    return _after_snapshots(task, saved)


def _after_snapshots(task: Task, saved: Contents) -> Task:
    """Stored snapshots keep their numbers, whatever the input lists now. Later ones follow."""
    stored = saved.snapshot_times(task.point.index, task.name)
    later = [time for time in task.point.snapshots if time > max(stored.values(), default=-1)]
    return replace(task, snapshots=stored | dict(enumerate(later, max(stored, default=-1) + 1)))
