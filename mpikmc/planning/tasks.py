"""A task is one measure at one point. This fixes how it is simulated, whatever the ranks."""

import math
import textwrap
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpikmc.engines.memory import bytes_per_cavity
from mpikmc.errors import InputError
from mpikmc.lattice.geometry import Triple
from mpikmc.lattice.slabs import BATCH_LANES, batch_step
from mpikmc.lattice.tiles import WHOLE_LATTICE, checked_tile, default_tile, lanes_per_replica
from mpikmc.measures import MEASURES, Choices, Measure
from mpikmc.model import CavityModel
from mpikmc.planning import cost
from mpikmc.planning.schedule import Schedule, expected_time, make_schedule
from mpikmc.planning.statistics import Average, statistic_of
from mpikmc.point import Point
from mpikmc.theory import describe
from mpikmc_analysis import files
from mpikmc_analysis.files import Unit, measurement_group
from mpikmc_analysis.reports import format_duration, format_setting

_AUTO_CAVITIES = 1 << 26  # automatic replicas fill no more memory than this
_WAITING_SECONDS = 1.0  # nor, beyond the least that fill the lanes, take longer to settle
_QUICK_SECONDS = 3.0  # a longer task tries other numbers of replicas
_MAX_SECONDS = 1e12  # of one core; far beyond, the 64-bit counters would overflow


@dataclass(frozen=True, eq=False)
class Task:
    point: Point
    name: str
    engine: str
    reason: str  # for the engine
    tile: Triple
    replicas: int
    choices: Choices
    schedule: Schedule
    time: float  # the measured time at which it is expected to end
    seconds: float  # that are left to do, on one core, roughly
    bytes_per_cavity: float
    snapshots: dict[int, float]  # the time of each, by its number in the file
    model: CavityModel  # that the engine is given
    has_labels: bool
    has_tracers: bool
    saved: Unit | None = None  # what it resumes from, with only the digest and the time `done`
    saved_slabs: int | None = None  # the slabs that it must resume on
    other_bytes: float = 0.0  # that the kernels of the job's other tasks may take on a rank

    def measure(self) -> Measure:
        return MEASURES[self.name](self.point, self.choices)

    def statistic(self) -> Average:
        return statistic_of(self.measure())

    @cached_property
    def record(self) -> files.PointRecord:
        return describe(self.point)

    @property
    def group(self) -> str:
        return measurement_group(self.point.index, self.name)

    @cached_property
    def label(self) -> str:
        shape = "×".join(map(str, self.point.lattice.shape))
        shape = f"{self.point.lattice.given.name} {shape}" if self.point.lattice.given else shape
        if crystal := self.point.lattice.crystal:
            shape = f"{shape} {crystal.kind}"
        swept = (
            f"{key} {textwrap.shorten(format_setting(key, value), 40, placeholder='…')}"
            for key, value in self.point.swept.items()
            if key != "lattice.shape"
        )
        return ", ".join([self.name, shape, *swept, self.point.filling])

    @property
    def cavities(self) -> int:
        """Of all replicas, with any gas that the engine holds."""
        return self.replicas * self.point.lattice.padded(self.tile).cavities


def _first_replicas(statistic: Average, engine: str, tile: Triple) -> int:
    """Enough to fill the vectors and to share out among a few ranks."""
    measure, run, cavities = statistic.measure, statistic.run, statistic.lattice.cavities
    wait = statistic.warmup() if run.warmup is None else run.warmup
    if measure.repetitions or not run.time:
        wait = max(wait, statistic.settling_time() / 2) * max(measure.repetitions, 1)
    each = cost.seconds_per_time(statistic, engine, tile, 1024) / 1024
    each *= max(wait, statistic.total.hop_time)
    affordable = 2 ** math.floor(math.log2(_WAITING_SECONDS / each))
    if engine == "event":
        return int(max(min(affordable, 16, 4096 // cavities), 1))
    tiles = lanes_per_replica(measure.lattice, tile)
    if measure.repetitions and affordable * tiles < 128 and cavities > WHOLE_LATTICE:
        return max(BATCH_LANES // tiles, 1)  # it averages itself, and more would only take longer
    lanes = min(max(affordable * tiles, 128), 512 if cavities <= 1024 else 256)
    replicas, step = math.ceil(lanes / tiles), batch_step(tiles)
    if step <= 2 * replicas:
        replicas = math.ceil(replicas / step) * step
    return max(min(replicas, _AUTO_CAVITIES // cavities), 1)


def _least_replicas(statistic: Average) -> int:
    """Separate components keep the particles they start with. Only replicas average that."""
    if not (statistic.measure.has_precision and (precision := statistic.run.precision)):
        return 1
    wanted = 4 * statistic.kept_variance() / precision**2  # so that it takes half the error
    most = _AUTO_CAVITIES // 32 // statistic.lattice.cavities
    return 1 << math.ceil(math.log2(max(min(wanted, most), 1)))


def _task(
    unchosen: Average, engine: str, tile: Triple, replicas: int, saved: Unit | None = None
) -> Task:
    point, lattice, done = unchosen.measure.point, unchosen.lattice, 0.0
    if saved:
        choices = {key: x for key, x in saved.tree["constants"].items() if np.isscalar(x)}
    else:
        choices = dict(unchosen.choose(replicas, engine))
    statistic = statistic_of(measure := type(unchosen.measure)(point, choices))
    per_time = cost.seconds_per_time(statistic, engine, tile, replicas)
    if saved:
        schedule, done = (
            Schedule(**saved.tree["restart"]["schedule"]),
            saved.tree["restart"]["time"],
        )
    else:
        schedule = make_schedule(statistic, replicas, per_time)
    time, conditions = expected_time(statistic, schedule, replicas), measure.conditions()
    setting_up = cost.CAVITY_SECONDS * replicas * lattice.cavities * max(measure.repetitions, 1)
    return Task(
        point=point,
        name=measure.name,
        engine=engine,
        reason="",
        tile=tile,
        replicas=replicas,
        choices=choices,
        schedule=schedule,
        time=time,
        seconds=cost.TASK_SECONDS + setting_up + max(schedule.warmup + time - done, 0) * per_time,
        bytes_per_cavity=bytes_per_cavity(engine, lattice, conditions, point.loading),
        snapshots=dict(enumerate(point.snapshots)),
        model=measure.model,
        has_labels=conditions.labels,
        has_tracers=conditions.tracer_memory is not None,
    )


def _on_engine(statistic: Average, engine: str) -> Task:
    """Fewer replicas settle sooner, and more average out what is too slow to wait for."""
    measure, run, lattice = statistic.measure, statistic.run, statistic.lattice
    tile = checked_tile(lattice, run.tile) if run.tile else default_tile(lattice)
    least = _least_replicas(statistic)
    first = run.replicas or max(_first_replicas(statistic, engine, tile), least)
    best = _task(statistic, engine, tile, first)
    if run.replicas or not (run.precision and measure.has_precision):
        return best
    most = _AUTO_CAVITIES // lattice.cavities // (32 if engine == "event" else 1)
    for step in (2, -2):
        for power in range(1, 8 if best.seconds > _QUICK_SECONDS else 0):
            replicas = first << power if step > 0 else first >> power
            if not least <= replicas <= max(most, first):
                break
            other = _task(statistic, engine, tile, replicas)
            if other.seconds < 0.75 * best.seconds:
                best = other
    return best


def _new_task(statistic: Average) -> Task:
    measure = statistic.measure
    if (wanted := statistic.run.engine) != "auto":
        return replace(_on_engine(statistic, wanted), reason="as run.engine asks")
    fraction, threshold = cost.hop_fraction(measure), cost.event_threshold(measure)
    reason = (
        f"{100 * fraction:.2g} % of attempts hop; "
        f"the event engine is faster under {100 * threshold:.2g} %"
    )
    task = _on_engine(statistic, "event" if fraction < threshold else "vector")
    if task.engine == "vector" and task.has_tracers:
        # One copy of a small lattice may hold tags enough, and that would leave the vectors empty.
        event = _on_engine(statistic, "event")
        if event.seconds < task.seconds / 2 and task.seconds > _QUICK_SECONDS:
            task, reason = event, f"the vector engine would take {format_duration(task.seconds)}"
    return replace(task, reason=reason)


def plan_task(point: Point, name: str, saved: Unit | None = None) -> Task:
    """A task that resumes keeps what its first run chose."""
    measure, run = MEASURES[name](point), point.run
    if not 0 < cost.hop_fraction(measure) < math.inf or 1 / measure.total.mean_rate == math.inf:
        raise InputError("nothing hops at this loading. Change it, or the rates.", "loading")
    if saved:
        tree = saved.tree
        tile = checked_tile(point.lattice, tree["tile"])
        task = replace(
            _task(statistic_of(measure), tree["engine"], tile, tree["replicas"], saved),
            reason="as in the run that it resumes",
            saved=saved._replace(tree={"digest": tree["digest"], "done": tree["restart"]["time"]}),
            saved_slabs=tree["slabs"] if tree["engine"] == "event" else None,
        )
    else:
        task = _new_task(statistic_of(measure))
    if task.seconds > _MAX_SECONDS:
        raise InputError(
            f"{name} would take about {task.seconds / 3e7:.0e} years on the {task.engine} engine. "
            "Shorten run.time or run.warmup (they are in the units of the rates), loosen "
            "run.precision, or use `engine: auto`.",
            "run.time" if run.time else "run.precision",
        )
    return task
