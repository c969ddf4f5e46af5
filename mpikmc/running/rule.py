"""The stopping rules of a task, and how near it is to meeting one."""

import math
from collections.abc import Callable

from mpikmc.planning.schedule import MAX_BLOCKS
from mpikmc.running.progress import Status
from mpikmc.running.simulation import Simulation
from mpikmc_analysis.estimators import Outcome, evaluate
from mpikmc_analysis.files import Measurement

_LOOK_EVERY = 16  # blocks


class Rule:
    """`precision` is None in a run for a fixed time. `record` gives the blocks so far."""

    def __init__(self, simulation: Simulation, record: Callable[[], Measurement]) -> None:
        self._simulation, self._record = simulation, record
        task, measure = simulation.task, simulation.measure
        run = task.point.run
        self.precision = run.precision if measure.has_precision else None
        self._time = run.time or (math.inf if self.precision else task.schedule.time)
        if self.precision and not run.time:
            self._time = simulation.team.on_root(lambda: task.statistic().patience * task.time)
        self._settling = simulation.team.on_root(lambda: task.statistic().settling_time())
        self._expected, self._error, self._hindrance = task.time, math.inf, ""
        if measure.repetitions:
            self._hindrance = f"To end it sooner, stop it and lower {task.name}.repetitions."

    def outcome(self) -> Outcome:
        """One rank analyses, and all get its verdict."""
        point = self._simulation.measure.record
        return self._simulation.team.on_root(lambda: evaluate(point, self._record()).verdict())

    def is_met(self) -> bool:
        """It depends on the blocks alone, so a run ends at the same one however it was stopped."""
        simulation, blocks = self._simulation, len(self._simulation.blocks)
        if not (blocks and simulation.is_between_blocks):
            return False
        time = blocks * simulation.block_time
        if repetitions := simulation.measure.repetitions:
            self._expected = repetitions * simulation.block_time
            return blocks >= repetitions
        if time >= self._time * (1 - 1e-9):
            if self._error < math.inf:  # the last line of progress gives the error of the table
                self._error = self.outcome().shown_error
            return True
        least = MAX_BLOCKS // 2 * simulation.measure.turns
        is_settled = time >= self._settling or simulation.measure.first_blocks > 0
        if not (self.precision and is_settled and blocks >= least and not blocks % _LOOK_EVERY):
            return False
        outcome = self.outcome()
        self._error, self._hindrance = outcome.shown_error, outcome.hindrance
        self._expected = min(self._forecast(outcome, time, self.precision), self._time)
        return outcome.converged and outcome.relative_error <= self.precision

    def _forecast(self, outcome: Outcome, time: float, precision: float) -> float:
        """The time at which the errors so far should have fallen to the precision."""
        least = time * (1 + _LOOK_EVERY / MAX_BLOCKS if outcome.converged else 1.5)
        if outcome.relative_error == math.inf:
            return max(self._expected, least)
        if outcome.hindrance:  # the error falls more slowly than noise would
            least = max(least, self._simulation.task.time)
        excess = outcome.relative_error / outcome.caution / precision
        return max(least, outcome.caution * time, excess**2 * time)

    def status(self, pace: float) -> Status:
        """`pace` is the seconds that a unit of simulated time has been taking."""
        simulation, schedule, task = (
            self._simulation,
            self._simulation.schedule,
            self._simulation.task,
        )
        done = simulation.elapsed
        if simulation.measured < 0:
            detail = "warming up"
        elif self._error < math.inf:
            detail = f"± {100 * self._error:.2g} %"
        elif repetitions := simulation.measure.repetitions:
            detail = f"{len(simulation.blocks)} of {repetitions} repetitions"
        else:
            detail = f"time {done - schedule.warmup:.3g}"
        end = max(schedule.warmup + self._expected, done)
        left = (end - done) * pace if pace else task.seconds / simulation.team.size
        return Status(task.label, detail, left, task.seconds, simulation.team.size, self._hindrance)
