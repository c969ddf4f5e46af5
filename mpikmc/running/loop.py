"""The run loop of one task: advance a stretch, look up, and save when it is time."""

from collections.abc import Callable
from dataclasses import asdict
from time import perf_counter

import numpy as np

from mpikmc.running.ledger import Ledger
from mpikmc.running.progress import Status
from mpikmc.running.rule import Rule
from mpikmc.running.simulation import Simulation
from mpikmc.running.stopping import Stop
from mpikmc.running.stopwatch import MEASURING, Stopwatch
from mpikmc.storage import lattices
from mpikmc.storage.output import Output
from mpikmc.storage.snapshots import snapshot
from mpikmc_analysis import files
from mpikmc_analysis.files import Measurement, Tree

STRETCH_SECONDS = 0.05
_TIMED_SECONDS = 1.0  # a shorter time tells too little of the pace
_BYTES_PER_SECOND = 50e6  # a cautious guess at saving, until a checkpoint has been timed
_SAME = 1 + 1e-12  # times within this factor differ by rounding alone


class Loop:
    def __init__(
        self,
        simulation: Simulation,
        output: Output,
        ledger: Ledger,
        stop: Stop,
        report: Callable[[Status], None],
    ) -> None:
        self._simulation, self._output, self._ledger = simulation, output, ledger
        self._stop, self._report, self._watch = stop, report, Stopwatch()
        task = self._task = simulation.task
        self._team = simulation.team
        self._rule = Rule(simulation, self._so_far)
        speed = output.writers(self._team.size) * _BYTES_PER_SECOND
        self._saving = task.cavities * task.bytes_per_cavity / speed

    def run(self) -> bool:
        """True if the task finished; False if it was stopped, and saved."""
        self._begin()
        pace, saved_at = 1, perf_counter()
        while not self._rule.is_met():
            is_warming = self._simulation.measured < 0
            strides = self._advance(pace)
            self._report(self._status())
            inside = self._simulation.engine.take_timings()
            account, inside = ("warmup", {}) if is_warming else ("compute", inside)
            seconds = self._watch.charge(account, **inside)

            # Wall clocks and signals differ between ranks, so they vote.
            due = perf_counter() - saved_at >= self._output.job.checkpoint
            votes = [self._stop.is_due(self._saving), due, int(1e6 * seconds) + 1]
            stop, due, microseconds = self._team.sum(np.array(votes, np.int64))
            self._watch.charge("warmup" if is_warming else "waiting")
            fitting = strides * STRETCH_SECONDS * self._team.size / (1e-6 * microseconds)
            pace = int(max(min(fitting, 4 * max(strides, pace)), 1))
            if stop:
                self._stop.reason = next(filter(None, self._team.gather(self._stop.reason)))
                self._report(self._status())
                self._enter(self._save(finished := self._rule.is_met()))
                return finished
            if due:
                self._save(False)
                saved_at = perf_counter()
        self._enter(self._save(True))
        self._report(self._status()._replace(finished=True))
        return True

    def _begin(self) -> None:
        if saved := self._task.saved:
            tree = self._team.on_root(lambda: files.read_again(saved))
            self._watch.seconds |= tree["timings"]
            self._simulation.resume(tree)
        else:
            self._simulation.start()
        self._watch.charge("setup")
        self._since = perf_counter(), self._simulation.elapsed

    def _status(self) -> Status:
        seconds, time = perf_counter() - self._since[0], self._simulation.elapsed - self._since[1]
        return self._rule.status(seconds / time if time > 0 and seconds > _TIMED_SECONDS else 0.0)

    def _advance(self, pace: int) -> int:
        """Run at most `pace` strides, and take the snapshots that fall among them."""
        simulation = self._simulation
        if simulation.field and simulation.is_between_blocks:
            done = len(simulation.blocks)
            field = simulation.measure.next_field(simulation.field, done, self._rule.outcome)
            push = field, simulation.measure.pushed(done)
            if push != (simulation.field, simulation.pushed):
                simulation.set_field(*push)
        times = simulation.next_times(pace)
        strides, is_repeat = len(times), simulation.measure.repetitions and len(simulation.blocks)
        wanted = {} if is_repeat or simulation.measured < 0 else self._task.snapshots
        for number, after in wanted.items():
            moment = simulation.schedule.warmup + after
            if not len(times) or moment > times[-1] * _SAME:
                break
            if moment > simulation.time * _SAME or after == simulation.measured == 0:
                if whole := int(np.searchsorted(times, moment * _SAME, side="right")):
                    simulation.advance(times[:whole])
                    times = times[whole:]
                if moment > simulation.time * _SAME:
                    simulation.advance_within_stride(moment)
                self._snapshot(number, after)
        if len(times):
            simulation.advance(times)
        return strides

    def _record(self, digest: str, finished: bool, timings: dict[str, float]) -> Tree:
        simulation, task = self._simulation, self._task
        return {
            "name": task.name,
            "engine": task.engine,
            "replicas": task.replicas,
            "tile": task.tile[: len(task.point.lattice.shape)],
            "slabs": simulation.setup.slab.count,
            "ranks": self._team.size,
            "precision": self._rule.precision,
            "warmup": simulation.schedule.warmup,
            "block_time": simulation.block_time,
            "seconds": sum(timings[name] for name in MEASURING),
            "digest": digest,
            "finished": finished,
            "timings": timings,
            "constants": simulation.constants,
            "blocks": simulation.blocks.series(),
        }

    def _so_far(self) -> Measurement:
        return files.as_measurement(self._record("", False, self._watch.seconds))

    def _enter(self, unit: files.Unit) -> None:
        if self._team.is_root:
            self._ledger.enter(unit)

    def _save(self, finished: bool) -> files.Unit:
        simulation, task, team = self._simulation, self._task, self._team
        self._watch.charge("compute" if simulation.measured > 0 else "warmup")
        since = perf_counter()
        state = lattices.SavedLattice(team, simulation.setup, simulation.engine, task.replicas)

        def unit() -> Tree:
            self._watch.charge("output")
            rules = {"schedule": asdict(simulation.schedule), "asked": task.point.asked(task.name)}
            restart = {"restart": simulation.restart_state() | rules}
            return self._record(state.digest(), finished, self._watch.means(team)) | restart

        saved = self._output.save(team, task.point, task.group, state.bulk, unit)
        self._watch.charge("output")
        self._saving = perf_counter() - since
        return saved

    def _snapshot(self, number: int, time: float) -> None:
        simulation, point = self._simulation, self._task.point
        self._watch.charge("compute", **simulation.engine.take_timings())
        group = files.snapshot_group(point.index, self._task.name, number)
        bulk = snapshot(simulation.slabs, simulation.setup, simulation.engine)
        self._enter(self._output.save(self._team, point, group, bulk, lambda: {"time": time}))
        self._watch.charge("output")
