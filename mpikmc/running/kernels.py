"""Compiling or loading the kernels of a job before its clock starts."""

import logging
import socket
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from mpikmc.engines import engine_class
from mpikmc.engines.attempt_rates import window_ticks
from mpikmc.engines.channel import unconnected
from mpikmc.engines.compiling import Interrupted, watched
from mpikmc.engines.contract import SAMPLE, Conditions, Setup
from mpikmc.engines.start import digest, first_state, is_drawn_exactly
from mpikmc.engines.vector.tables import make_tables
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.slabs import Slab
from mpikmc.model import CavityModel
from mpikmc.parallel import Team
from mpikmc.planning.tasks import Task
from mpikmc.running.stopping import Stop

_LONGEST_STEP = 4.0  # seconds of compiling that cannot be interrupted


def _exercise(task: Task) -> None:
    """Call every kernel that the task will, on two cells along each axis at most."""
    measure, lattice = task.measure(), task.point.lattice
    model, count = measure.model, len(measure.loadings)
    # The same windows are left, so the conditions still fit.
    shape = tuple(min(extent, 2) for extent in lattice.shape)
    shape = shape if count == 1 else (2 * count, *shape[1:])  # room for one of each species
    lattice, conditions = lattice.resized(shape), measure.conditions()
    conditions = replace(conditions, tagged=conditions.tagged and (1,) * len(conditions.tagged))
    setup = Setup(model, lattice, conditions, lattice.spans, Slab(shape[0]), range(1), 0)
    engine = engine_class(task.engine)(setup, unconnected)
    loadings = [1 / max(lattice.cavities, 2)] * count
    start = partial(measure.uniform, model.equilibrium(loadings).p)
    for planes in first_state(setup, start, loadings, lambda sums: sums):
        engine.put(planes)
        digest(setup, planes)
    engine.start(0.0, None)
    kinds = np.full(1, SAMPLE, np.uint8)
    rows = engine.advance(np.array([1 / window_ticks(model, lattice, conditions).sum()]), kinds)
    if conditions.flows:
        carry = np.zeros((measure.carry_rows, 1), np.int64)
        measure.absorb_flows(rows, kinds, 0, carry, np.arange(2))
    engine.take()
    engine.private()


def _kind(task: Task) -> tuple[object, ...]:
    """Tasks of one kind call the same kernels."""
    model, lattice = task.model, task.point.lattice
    count, flaws = model.states.species, (lattice.has_closed, lattice.flaws.surface_rate > 1)
    start = count > 1, is_drawn_exactly(lattice, count)
    kind = task.engine, task.name, task.has_labels, lattice.boundary, flaws, start
    if task.engine == "vector":
        return *kind, _is_factorised(model, lattice), model.states.size if count > 1 else 0
    return kind


@lru_cache
def _is_factorised(model: CavityModel, lattice: Lattice) -> bool:
    return make_tables(model, lattice, Conditions()).factors is not None


def prepare_kernels(world: Team, tasks: Iterable[Task], stop: Stop | None = None) -> bool:
    """One rank compiles; then one on each node with another CPU or cache; then all load.

    False if the job had to stop first.
    """
    stop = stop or Stop()
    kinds = {_kind(task): task for task in tasks}
    hosts = world.gather(socket.gethostname())
    own = 0 if world.is_root else 1 if hosts.index(hosts[world.rank]) == world.rank else 2
    for turn in range(3):
        reason = None
        try:
            if turn == own:
                with watched(lambda: stop.is_due(_LONGEST_STEP / 2)):
                    for task in kinds.values():
                        _exercise(task)
        except Interrupted:
            reason = stop.reason
        if reason := next(filter(None, world.gather(reason)), None):
            stop.reason = reason
            logging.getLogger("mpikmc").warning(
                f"{reason} came before the kernels were compiled, so nothing was simulated. "
                "Compiling takes up to a minute, once for each kind of CPU."
            )
            return False
    return True
