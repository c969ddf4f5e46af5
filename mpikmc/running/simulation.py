"""One task on one team: its engine, how far it has come, and what it has recorded."""

from dataclasses import replace
from functools import partial

import numpy as np

from mpikmc.engines import engine_class
from mpikmc.engines.contract import PROBE, Conditions, Engine, Setup, Tally
from mpikmc.engines.random import make_key
from mpikmc.engines.start import chunks, first_state
from mpikmc.lattice.groups import Groups, make_groups
from mpikmc.measures import Measure
from mpikmc.measures.transient import Transient
from mpikmc.parallel import Connections, Team
from mpikmc.planning.schedule import MAX_BLOCKS
from mpikmc.planning.statistics import statistic_of
from mpikmc.planning.tasks import Task
from mpikmc.planning.teams import Assignment
from mpikmc.running.blocks import Blocks, add, series_by_group, summed
from mpikmc.storage.lattices import restore
from mpikmc_analysis.files import Tree

_FLOWS = 1 << 17  # the most that one stretch returns, so that they stay in the cache


def _prepared(task: Task) -> tuple[Measure, Conditions, Tree, Groups]:
    """All that rests on exp, log or a matrix product. One rank works it out, since CPUs differ."""
    measure, lattice = task.measure(), task.point.lattice
    measure.start(range(1))  # it keeps the distributions that it finds, and the tables below
    constants = measure.constants(task.schedule.interval, statistic_of(measure).constants())
    conditions, groups = measure.conditions(), Groups()
    if not measure.repetitions:  # the square of a replica's flow has no share in each region
        groups = make_groups(lattice, task.tile, task.replicas, may_cut=not conditions.flows)
    if groups.size > 1:
        constants["group_shares"] = groups.shares(lattice, task.replicas)
        constants["group_kind"] = groups.kind
    return measure, conditions, constants, groups


def _counted_once(team: Team, tally: Tally) -> Tally:
    """This rank's share of a tally that all of the team have."""
    return {name: np.asarray(x if team.is_root else 0 * x) for name, x in tally.items()}


class Simulation:
    """`team` has all ranks of the task; `slabs` those with this rank's batch of replicas."""

    def __init__(self, assignment: Assignment, team: Team, slabs: Team) -> None:
        self.task, self.team, self.slabs = assignment.task, team, slabs
        task, point = self.task, self.task.point
        self.schedule = task.schedule
        self.measure, conditions, self.constants, groups = team.on_root(lambda: _prepared(task))
        slab, batch = assignment.part(team.rank)
        self._connections = Connections(slabs, slab, point.lattice.periodic)
        setup = Setup(self.measure.model, point.lattice, conditions, task.tile, slab, batch, key=0)
        latency = self._connections.latency()
        self.setup = replace(setup, once=team.on_root, latency=latency, groups=groups)
        self.constants["tick_rates"] = engine_class(task.engine).tick_rates(self.setup)
        self.field, self.pushed = self.measure.field, 0
        self.stride = 0  # the number done
        self.time = 0.0  # the engine's, which in a transient starts again with every repetition
        self.blocks = Blocks(self.schedule.block_samples)
        self._tally: Tally = {}  # this rank's share of the block under way
        self._carry = np.zeros((self.measure.carry_rows, len(batch)), np.int64)
        self._replicas = np.arange(batch.start, batch.stop)
        self.engine: Engine

    def close(self) -> None:
        """Let go of the engine now: two lattices at once might not fit."""
        self._connections.close()
        self.__dict__.pop("engine", None)

    def _new_engine(self, repetition: int) -> None:
        task, point = self.task, self.task.point
        key = make_key(point.run.seed, point.index, task.name, repetition)
        self.setup, engine = replace(self.setup, key=key), engine_class(task.engine)
        self.close()
        self.engine = self.team.on_each(lambda: engine(self.setup, self._connections))
        if self.field:
            self.set_field(self.field, self.pushed)

    def set_field(self, field: float, pushed: int) -> None:
        self.field, self.pushed = field, pushed
        self.engine.set_field(field, self.measure.weights_in(field, pushed), pushed)

    def start(self, repetition: int = 0) -> None:
        self._new_engine(repetition)
        measure = self.measure
        for planes in first_state(self.setup, measure.start, measure.loadings, self.slabs.sum):
            self.engine.put(planes)
        self.time = 0.0
        self.engine.start(self.time, None)

    def resume(self, tree: Tree) -> None:
        assert self.task.saved
        state, batch = tree["restart"], self.setup.batch
        self.stride, self.time = state["stride"], state["time"]
        self.constants, self.field = tree["constants"], state["field"]
        self.pushed = state["pushed"]
        groups = {name: tuple(x.tolist()) for name, x in state["groups"].items()}
        self.setup = replace(self.setup, groups=Groups(**groups))
        self.blocks = Blocks(state["block_samples"], tree["blocks"])
        self._tally = _counted_once(self.team, state["tally"])
        self._carry = state["carry"][:, batch.start : batch.stop].copy()
        last = len(self.blocks) - 1 if self.is_between_blocks and self.stride else len(self.blocks)
        self._new_engine(last if self.measure.repetitions else 0)
        self.engine.start(self.time, restore(self.team, self.setup, self.engine, self.task.saved))

    def restart_state(self) -> Tree:
        """What `resume` needs besides the blocks and the engine's state."""
        carry, batch = np.zeros((len(self._carry), self.task.replicas), np.int64), self.setup.batch
        if self.slabs.is_root:
            carry[:, batch.start : batch.stop] = self._carry
        return {
            "stride": self.stride,
            "time": self.time,
            "field": self.field,
            "pushed": self.pushed,
            "block_samples": self.blocks.samples,
            "groups": {name: np.array(x) for name, x in self.setup.groups._asdict().items()},
            "tally": summed(self.team, self._tally),
            "carry": self.team.sum(carry),
        }

    @property
    def measured(self) -> int:
        """The strides since the warm-up; negative during it."""
        return self.stride - self.schedule.warmup_strides

    @property
    def elapsed(self) -> float:
        """The simulated time with the warm-up, and over all repetitions."""
        if self.measured < 0:
            return self.time
        if self.measure.repetitions:
            return len(self.blocks) * self.block_time + (0 if self.is_between_blocks else self.time)
        samples = self.measured / self.schedule.sample_strides
        return self.schedule.warmup + samples * self.schedule.interval

    @property
    def block_time(self) -> float:
        if self.measure.repetitions:
            return float(self.constants["times"][-1])
        return self.blocks.samples * self.schedule.interval

    @property
    def _block_strides(self) -> int:
        return self.blocks.samples * self.schedule.sample_strides

    @property
    def is_between_blocks(self) -> bool:
        return self.measured == len(self.blocks) * self._block_strides

    def _strides_at_most(self) -> int:
        """A stretch ends with the warm-up, with a block, and in a transient with a sample."""
        if self.measured < 0:
            return -self.measured
        unit = self.schedule.sample_strides if self.measure.repetitions else self._block_strides
        rows = self.task.replicas * (1 + self.measure.looks) if self.setup.conditions.flows else 1
        room = _FLOWS // (rows * self.setup.model.states.species)
        return min(unit - self.measured % unit, max(room, 1) * self.schedule.sample_strides, _FLOWS)

    def next_times(self, strides: int) -> np.ndarray:
        """When each of the next strides ends: at most that many. Begins a block if one is due."""
        if self.is_between_blocks and len(self.blocks) == MAX_BLOCKS * self.measure.turns:
            self.blocks.merge()
        indices = self.stride + np.arange(min(strides, self._strides_at_most()))
        if not self.measure.repetitions:
            return self.schedule.times(indices)
        if self.is_between_blocks and self.stride:
            self.start(len(self.blocks))
        samples = np.append(0, self.constants["times"])
        position = indices % self._block_strides + 1
        return np.interp(position / self.schedule.sample_strides, np.arange(len(samples)), samples)

    def advance_within_stride(self, time: float) -> None:
        """Run to a time before the end of the next stride."""
        self._run(np.array([time]), np.zeros(1, np.bool_))

    def advance(self, times: np.ndarray) -> None:
        """Run a stretch of strides, and close the block if it ends there."""
        ends = self.measured + 1 + np.arange(len(times))
        self._run(times, (ends > 0) & (ends % self.schedule.sample_strides == 0))
        self.stride += len(times)
        if isinstance(self.measure, Transient) and not self.measured % self.schedule.sample_strides:
            self._after_sample(self.measure)
        if self.measured == (len(self.blocks) + 1) * self._block_strides:
            tally, self._tally = summed(self.team, self._tally), {}
            self.blocks.append(self._block(tally))

    def _block(self, tally: Tally) -> Tally:
        """One row of each series, from the tally of all ranks."""
        samples, duration, replicas = self.blocks.samples, self.block_time, self.task.replicas
        series = partial(self.measure.series, samples=samples, duration=duration)
        block = {"hops": tally["hops"], "samples": np.array(samples)}
        block |= series(tally, replicas=replicas)
        if "own_hops" in tally and not self.measure.is_transient:
            block["own_hops"] = tally["own_hops"]
        if self.setup.groups.size > 1:
            each = replicas * self.constants["group_shares"]
            block |= series_by_group(tally, partial(series, replicas=each))
        if self.field:
            fields = np.zeros((self.measure.turns, 2))
            fields[self.pushed] = samples * np.array([self.field, self.field**2])
            block["fields"] = self.measure.model.states.by_species(fields)
        return block

    def _after_sample(self, measure: Transient) -> None:
        """Take a picture if one is due, and end the first repetition if the lattice is full."""
        sample = (self.measured // self.schedule.sample_strides - 1) % self.blocks.samples
        if measure.is_pictured(sample):
            states = map(self.engine.get, chunks(self.setup))
            add(self._tally, {"pictures": measure.pictures(sample, states)})
        if not len(self.blocks):
            cavities = self.task.replicas * self.task.point.lattice.volume
            sums = self.team.sum(self._tally["profiles"][..., : sample + 1, :].sum(axis=-1))
            if measure.is_over(measure.model.states.with_axis(sums) / cavities, cavities):
                self.blocks.samples = sample + 1
                self.constants["times"] = self.constants["times"][: sample + 1]

    def _with_probes(self, times: np.ndarray, kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stops of a stretch, and the probes that fall within it."""
        schedule, key = self.schedule, make_key(self.setup.key, "probes")
        samples = self.measured // schedule.sample_strides + np.arange(np.count_nonzero(kinds) + 1)
        probes = schedule.warmup + schedule.interval * self.measure.probe_times(key, samples)
        probes = probes[(self.time < probes) & (probes <= times[-1])]
        places = times.searchsorted(probes)
        return np.insert(times, places, probes), np.insert(kinds, places, PROBE)

    def _run(self, times: np.ndarray, observe: np.ndarray) -> None:
        kinds = observe.astype(np.uint8)
        if self.setup.conditions.probes and self.measured >= 0:
            times, kinds = self._with_probes(times, kinds)
        rows = self.engine.advance(times, kinds)
        self.time, tally = float(times[-1]), self.engine.take()
        if self.measured < 0:
            return
        before = self.measured // self.schedule.sample_strides
        before = before % self.blocks.samples if self.measure.repetitions else before
        add(self._tally, self.measure.absorb(tally, before))
        if self.setup.conditions.flows:
            rows, kinds, batch = self.slabs.sum(rows), kinds[kinds > 0], self.setup.batch
            edges = np.searchsorted(self._replicas, [*self.setup.groups.replicas, batch.stop])
            counts = self.measure.absorb_flows(rows, kinds, before, self._carry, edges)
            for name, x in _counted_once(self.slabs, counts).items():
                add(self._tally, self.setup.tally(name, x))
