"""Compiling or loading the kernels of a job before its clock starts."""

import logging
import socket
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mpikmc.engines import engine_class
from mpikmc.engines.channel import unconnected
from mpikmc.engines.compiling import Interrupted, sole_compiler
from mpikmc.engines.contract import SAMPLE, Conditions, Setup
from mpikmc.engines.start import digest, first_state
from mpikmc.engines.vector.tables import make_tables
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.slabs import Slab
from mpikmc.model import Model
from mpikmc.parallel import Team
from mpikmc.planning.tasks import Task
from mpikmc.running.stopping import Stop

_LONGEST_STEP = 4.0  # seconds of compiling that cannot be interrupted


def _exercise(task: Task) -> None:
    """Call every kernel that the task will, on a lattice of two cavities."""
    point = replace(task.point, lattice=Lattice((2,), task.point.lattice.periodic))
    measure = task.measure()
    conditions = replace(
        measure.conditions(), axis=0, tagged=1 if measure.conditions().tagged else None
    )
    setup = Setup(point.model, point.lattice, conditions, point.lattice.spans, Slab(2), range(1), 0)
    engine = engine_class(task.engine)(setup, unconnected)
    p = np.tile(point.model.equilibrium(0.5).p, (2, 1))
    for planes in first_state(
        setup, lambda x: (p[: len(x)], p[: len(x), 0]), 0.5, lambda sums: sums
    ):
        engine.put(planes)
        digest(setup, planes)
    engine.start(0.0, None)
    kinds = np.full(1, SAMPLE, np.uint8)
    rows = engine.advance(np.array([1 / point.model.attempt_rate]), kinds)
    if conditions.flows:
        measure.absorb_flows(rows, kinds, 0, np.zeros((measure.carry_rows, 1), np.int64))
    engine.take()
    engine.private()


def _kind(task: Task) -> tuple[object, ...]:
    """Tasks of one kind call the same kernels."""
    variant = task.engine == "vector" and _is_factorised(task.point.model)
    is_all = task.choices.get("tagged") == task.point.lattice.particles(task.point.loading)
    return task.engine, task.name, task.point.lattice.periodic, variant, is_all


@lru_cache
def _is_factorised(model: Model) -> bool:
    return make_tables(model, Conditions()).factors is not None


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
                with sole_compiler(turn < 2, lambda: stop.is_due(_LONGEST_STEP / 2)):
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
