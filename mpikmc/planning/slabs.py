"""How many slabs are worth their exchanges, by the model of the scaling studies."""

import math
from functools import lru_cache

import numpy as np

from mpikmc.lattice.slabs import even_cuts
from mpikmc.lattice.tiles import lanes_per_replica
from mpikmc.planning import cost
from mpikmc.planning.tasks import Task
from mpikmc_analysis.traffic import Network, Workload

NETWORK = Network(5e-6, 3e9)  # between a cluster's own and plain Ethernet; no timing enters a plan
_SLAB_SECONDS = 1e-3  # that each further slab adds to setting up and saving
_SKIPPING_LANES = 128  # in a plane with fewer tiles, hardly a vector is all gas
_SKIPPED = 480  # what a plane of gas costs, if a crystal that fills it adds 1024
_LEAST_RETURN = 0.1  # the share of more ranks that must come back as speed


def workload(task: Task) -> Workload:
    return Workload.of(task.record, task.name, task.engine, task.tile, 1 / task.schedule.interval)


@lru_cache(4096)
def cuts_of(task: Task, slabs: int) -> tuple[int, ...]:
    """Those that share the work of a crystal evenly. Whole numbers make them alike on all CPUs."""
    lattice = task.point.lattice
    if not lattice.crystal or slabs == 1 or lattice.volume == lattice.cavities:
        return ()
    work = lattice.plane_volumes * 1024 // lattice.plane
    if task.engine == "event":
        return even_cuts(work + 8, slabs)
    if lanes_per_replica(lattice, task.tile) < _SKIPPING_LANES:
        return ()
    # A vector lies along z, and is skipped if all of it is gas.
    busy = np.array([math.isqrt(1024 * each) for each in work]) if lattice.shape[2:] else work
    return even_cuts(busy + _SKIPPED, slabs)


def _seconds(
    load: Workload, alone: float, time: float, length: int, slabs: int, batch: float
) -> float:
    """For that simulated time, if one rank takes `alone` for it."""
    each = max(alone / time - load.fixed_seconds(1), alone / time / 4) / (length * batch)
    return time * load.seconds(each, length, slabs, batch, NETWORK) + _SLAB_SECONDS * (slabs - 1)


def _terms(task: Task, batches: int) -> tuple[Workload, float, float, int]:
    time = task.schedule.warmup + task.time
    alone = max(task.seconds - cost.TASK_SECONDS, 1e-6) / batches
    done = task.saved.tree["done"] if task.saved else 0.0
    return workload(task), alone, max(time - done, time * 1e-6), task.point.lattice.shape[0]


def shared_seconds(task: Task, slabs: int, batches: int) -> float:
    """Of the wall clock, without the TASK_SECONDS that no ranks shorten."""
    load, alone, time, length = _terms(task, batches)
    return (
        _seconds(load, alone, time, length, slabs, task.replicas / batches) if slabs > 1 else alone
    )


def useful_slabs(task: Task, batches: int, most: int) -> list[int]:
    """The numbers of slabs up to `most` that each finish sooner than all fewer."""
    load, alone, time, length = _terms(task, batches)
    return _useful(load, alone, time, length, min(most, length), task.replicas / batches)


@lru_cache(4096)
def _useful(
    load: Workload, alone: float, time: float, length: int, most: int, batch: float
) -> list[int]:
    counts, best = [1], alone
    # Only the thickest slab counts, so of the numbers with one thickness the least is enough.
    for slabs in sorted({math.ceil(length / math.ceil(length / n)) for n in range(2, most + 1)}):
        seconds = _seconds(load, alone, time, length, slabs, batch)
        if seconds < best * (counts[-1] / slabs) ** _LEAST_RETURN:
            counts, best = [*counts, slabs], seconds
    return counts
