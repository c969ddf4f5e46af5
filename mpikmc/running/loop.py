"""The run loop of one task: advance a stretch, look up, and save when it is time."""

import math
from collections.abc import Callable
from dataclasses import asdict
from time import perf_counter

import numpy as np

from mpikmc.running.progress import Status
from mpikmc.running.schedule import MAX_BLOCKS, settling_time
from mpikmc.running.simulation import Simulation
from mpikmc.running.stopping import Stop
from mpikmc.storage import lattices
from mpikmc.storage.output import Output
from mpikmc.theory import describe
from mpikmc_analysis import reader
from mpikmc_analysis.estimators import Outcome, evaluate
from mpikmc_analysis.records import Measurement
from mpikmc_analysis.tree import Tree, read_tree, unsealed

STRETCH_SECONDS = 0.05
_LOOK_EVERY = 16  # blocks
_BYTES_PER_SECOND = 50e6  # a cautious guess at saving, until a checkpoint has been timed
_MEASURING = ("compute", "waiting", "sampling")
_TIMINGS = (*_MEASURING, "setup", "warmup", "output")


class Loop:
    def __init__(
        self, simulation: Simulation, output: Output, stop: Stop, report: Callable[[Status], None]
    ) -> None:
        self._simulation, self._output, self._stop, self._report = simulation, output, stop, report
        self._task, self._team, self._measure = simulation.task, simulation.team, simulation.measure
        run = self._task.point.run
        self._precision = run.precision if self._measure.has_precision else None
        self._time = run.time or (math.inf if self._precision else simulation.schedule.time)
        if self._measure.repetitions:
            self._time *= self._measure.repetitions
        self._settling = settling_time(self._measure) if self._precision else 0.0
        self._point = describe(self._task.point)
        self._constants = self._measure.constants(simulation.schedule.interval)
        self._outcome, self._judged_at = Outcome({}), 0.0
        self._timings: dict[str, float] = dict.fromkeys(_TIMINGS, 0.0)
        self._saving = self._task.cavities * self._task.bytes_per_cavity / _BYTES_PER_SECOND
        self._mark, self._warming = perf_counter(), False

    def run(self) -> bool:
        """True if the task finished; False if it was stopped, and saved."""
        self._begin()
        pace, saved_at = 1, perf_counter()
        while not self._is_finished():
            strides = self._advance(pace)
            self._report(self._status())
            seconds = self._charge()
            # Wall clocks and signals differ between ranks, so they vote.
            due = perf_counter() - saved_at >= self._output.job.checkpoint
            votes = [self._stop.is_due(self._saving), due, int(1e6 * seconds) + 1]
            stop, due, microseconds = self._team.sum(np.array(votes, np.int64))
            self._charge("waiting")
            fitting = strides * STRETCH_SECONDS * self._team.size / (1e-6 * microseconds)
            pace = int(max(min(fitting, 4 * max(strides, pace)), 1))
            if stop:
                self._stop.reason = next(filter(None, self._team.gather(self._stop.reason)))
                self._report(self._status())
                self._save(finished := self._is_finished())
                return finished
            if due:
                self._save(False)
                saved_at = perf_counter()
        self._save(True)
        self._report(self._status()._replace(finished=True))
        return True

    def _begin(self) -> None:
        saved = self._task.saved

        def read() -> Tree:
            assert saved
            with reader.opened(saved.file) as file:
                return unsealed(read_tree(file[saved.group]))

        if saved:
            tree = self._team.on_root(read)
            self._timings |= tree["timings"]
            self._simulation.resume(tree)
        else:
            self._simulation.start()
        self._timings["setup"] += self._lap()

    def _advance(self, pace: int) -> int:
        """Run at most `pace` strides, and take the snapshots that fall among them."""
        simulation = self._simulation
        times, self._warming = simulation.next_times(pace), simulation.measured < 0
        strides, is_first = len(times), not (self._measure.repetitions and len(simulation.blocks))
        for number, after in enumerate(self._task.point.snapshots if is_first else ()):
            moment = simulation.schedule.warmup + after
            if self._warming or not len(times) or moment > times[-1] * (1 + 1e-12):
                break
            if moment > simulation.time * (1 + 1e-12) or after == simulation.measured == 0:
                whole = int(np.searchsorted(times, moment * (1 + 1e-12), side="right"))
                if whole:
                    simulation.advance(times[:whole])
                    times = times[whole:]
                if moment > simulation.time * (1 + 1e-12):
                    simulation.advance_within_stride(moment)
                self._snapshot(number, after)
        if len(times):
            simulation.advance(times)
        return strides

    def _lap(self) -> float:
        before, self._mark = self._mark, perf_counter()
        return self._mark - before

    def _charge(self, account: str = "compute") -> float:
        """Book the wall time since the last lap."""
        seconds, inside = self._lap(), self._simulation.engine.take_timings()
        if self._warming:
            self._timings["warmup"] += seconds
        else:
            for name, part in (*inside.items(), (account, seconds - sum(inside.values()))):
                self._timings[name] += part
        return seconds

    def _is_finished(self) -> bool:
        simulation, blocks = self._simulation, len(self._simulation.blocks)
        if not (blocks and simulation.is_between_blocks):
            return False
        time = blocks * simulation.block_time
        if time >= self._time * (1 - 1e-9):
            return True
        if (
            not self._precision
            or time < self._settling
            or blocks < MAX_BLOCKS // 2
            or blocks % _LOOK_EVERY
        ):
            return False

        def judge() -> Outcome:
            record = reader.as_record(Measurement, self._record("", False, self._timings))
            outcome = evaluate(self._point, record)
            return Outcome({}, outcome.converged, outcome.relative_error)

        self._outcome, self._judged_at = self._team.on_root(judge), time
        return self._outcome.converged and self._outcome.relative_error <= self._precision

    def _status(self) -> Status:
        simulation, schedule, error = (
            self._simulation,
            self._simulation.schedule,
            self._outcome.relative_error,
        )
        measured = max(simulation.measured, 0) / schedule.sample_strides * schedule.interval
        needed = self._time
        if self._precision:
            projected = self._judged_at * (error / self._precision) ** 2 if error < math.inf else 0
            needed = min(needed, max(projected, self._settling, 1.05 * measured))
        if simulation.measured < 0:
            detail, done = "warming up", simulation.time
        else:
            detail = f"± {100 * error:.2g} %" if error < math.inf else f"time {measured:.3g}"
            done = schedule.warmup + measured
        return Status(self._task.label, min(done / (schedule.warmup + needed), 1), detail)

    def _record(self, digest: str, finished: bool, timings: dict[str, float]) -> Tree:
        simulation, task = self._simulation, self._task
        return {
            "name": task.name,
            "engine": task.engine,
            "replicas": task.replicas,
            "tile": task.tile[: len(task.point.lattice.shape)],
            "slabs": simulation.setup.slab.count,
            "ranks": self._team.size,
            "precision": self._precision,
            "warmup": simulation.schedule.warmup,
            "block_time": simulation.block_time,
            "seconds": sum(timings[name] for name in _MEASURING),
            "digest": digest,
            "finished": finished,
            "timings": timings,
            "constants": self._constants,
            "blocks": simulation.blocks.series(),
        }

    def _save(self, finished: bool) -> None:
        simulation, task, team = self._simulation, self._task, self._team
        self._timings["compute"] += self._lap()
        state = lattices.State(team, simulation.setup, simulation.engine, task.replicas)
        since = self._mark

        def unit() -> Tree:
            self._timings["output"] += self._lap()
            means = team.sum(np.array([self._timings[name] for name in _TIMINGS])) / team.size
            restart = simulation.restart_state() | {
                "schedule": asdict(simulation.schedule),
                "asked": {"precision": task.point.run.precision, "time": task.point.run.time},
            }
            timings = dict(zip(_TIMINGS, means.tolist(), strict=True))
            return self._record(state.digest(), finished, timings) | {"restart": restart}

        self._output.save(team, task.point, task.group, state.bulk, unit)
        self._timings["output"] += self._lap()
        self._saving = self._mark - since

    def _snapshot(self, number: int, time: float) -> None:
        self._charge()
        simulation, point = self._simulation, self._task.point
        group = reader.snapshot_group(point.index, self._task.name, number)
        bulk = {"lattice": lattices.snapshot(simulation.setup, simulation.engine)}
        self._output.save(self._team, point, group, bulk, lambda: {"time": time})
        self._timings["output"] += self._lap()
