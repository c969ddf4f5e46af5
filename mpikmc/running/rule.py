"""The stopping rules of a task, and how near it is to meeting one."""

import math
from collections.abc import Callable

from mpikmc.running.progress import Status
from mpikmc.running.schedule import MAX_BLOCKS, expected_time, settling_time
from mpikmc.running.simulation import Simulation
from mpikmc.theory import describe
from mpikmc_analysis.estimators import evaluate
from mpikmc_analysis.records import Measurement

_LOOK_EVERY = 16  # blocks


class Rule:
    """`precision` is None in a run for a fixed time."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        task, measure = simulation.task, simulation.measure
        run = task.point.run
        self.precision = run.precision if measure.has_precision else None
        self._time = run.time or (math.inf if self.precision else task.schedule.time)
        self._time *= max(measure.repetitions, 1)
        self._settling = simulation.team.on_root(lambda: settling_time(measure))
        self._expected = expected_time(measure, task.schedule, task.replicas)
        self._point, self._error = describe(task.point), math.inf

    def is_met(self, record: Callable[[], Measurement]) -> bool:
        """It depends on the blocks alone, so a run ends at the same one however it was stopped."""
        simulation, blocks = self._simulation, len(self._simulation.blocks)
        if not (blocks and simulation.is_between_blocks):
            return False
        time = blocks * simulation.block_time
        if time >= self._time * (1 - 1e-9):
            return True
        is_due = time >= self._settling and blocks >= MAX_BLOCKS // 2 and not blocks % _LOOK_EVERY
        if not (self.precision and is_due):
            return False

        def judge() -> tuple[bool, float]:
            outcome = evaluate(self._point, record())
            return outcome.converged, outcome.relative_error

        converged, self._error = simulation.team.on_root(judge)
        if self._error < math.inf:
            self._expected = min(time * (self._error / self.precision) ** 2, self._time)
        return converged and self._error <= self.precision

    def status(self) -> Status:
        simulation, schedule = self._simulation, self._simulation.schedule
        measured = simulation.measured / schedule.sample_strides * schedule.interval
        if measured < 0:
            detail, done = "warming up", simulation.time
        else:
            detail, done = f"time {measured:.3g}", schedule.warmup + measured
            if self._error < math.inf:
                detail = f"± {100 * self._error:.2g} %"
            elif repetitions := simulation.measure.repetitions:
                detail = f"{len(simulation.blocks)} of {repetitions} repetitions"
        fraction = min(done / (schedule.warmup + self._expected), 0.99)
        return Status(simulation.task.label, fraction, detail)
