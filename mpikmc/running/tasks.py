"""A task is one measure at one point. This fixes how it is simulated, whatever the ranks."""

import math
from dataclasses import dataclass

from mpikmc.engines.contract import Engine
from mpikmc.engines.vector.tables import attempt_rate
from mpikmc.errors import InputError
from mpikmc.inputs import Point
from mpikmc.lattice.geometry import Triple
from mpikmc.lattice.slabs import batch_step
from mpikmc.lattice.tiles import checked_tile, default_tile, lanes_per_replica
from mpikmc.measures import Measure, make_measure
from mpikmc.running.schedule import Schedule, expected_time, make_schedule, settling_time
from mpikmc_analysis.reader import Unit, measurement_group

# Rough costs on one core, from `mpikmc bench`. Only their ratios pick the engine.
_TICK_SECONDS, _SAMPLE_SECONDS, _CAVITY_SECONDS = 40e-9, 300e-9, 1e-9  # the last, in a sample

_AUTO_CAVITIES = 1 << 26  # automatic replicas fill no more memory than this
_WAITING_SECONDS = 1.0  # nor, beyond the least that fill the lanes, take longer to settle
_MAX_SECONDS = 1e12  # of one core; far beyond, the 64-bit counters would overflow


@dataclass(frozen=True, eq=False)
class Task:
    point: Point
    name: str
    engine: str
    reason: str  # for the engine
    tile: Triple
    replicas: int
    schedule: Schedule
    seconds: float  # on one core, roughly
    bytes_per_cavity: float
    snapshots: dict[int, float]  # the time of each, by its number in the file
    saved: Unit | None = None  # what it resumes from, with only the digest of its tree
    saved_slabs: int | None = None  # the slabs that it must resume on

    @property
    def group(self) -> str:
        return measurement_group(self.point.index, self.name)

    @property
    def label(self) -> str:
        shape = "×".join(map(str, self.point.lattice.shape))
        return f"{self.name}, {shape}, loading {self.point.loading:g}"

    @property
    def cavities(self) -> int:
        """Of all replicas."""
        return self.replicas * self.point.lattice.cavities


def engine_class(name: str) -> type[Engine]:
    if name == "event":
        from mpikmc.engines.event import EventEngine

        return EventEngine
    from mpikmc.engines.vector import VectorEngine

    return VectorEngine


def hop_fraction(measure: Measure) -> float:
    """The share of the vector engine's attempts that hop."""
    return 2 * measure.mean_rate / attempt_rate(measure.model)


def _attempt_seconds(measure: Measure) -> float:
    return 0.35e-9 if measure.model.nmax <= 15 else 0.9e-9  # from shuffles, or from a table


def _event_seconds(measure: Measure) -> float:
    """A hop slows as the lattice outgrows the caches."""
    return min(max(200e-9 * (measure.lattice.cavities / 2**14) ** 0.35, 200e-9), 1100e-9)


def event_threshold(measure: Measure) -> float:
    """The hop fraction at which both engines are about as fast."""
    return _attempt_seconds(measure) / _event_seconds(measure)


def _choose_engine(measure: Measure, name: str) -> tuple[str, str]:
    wanted, fraction = measure.point.run.engine, hop_fraction(measure)
    if wanted != "auto":
        if wanted not in measure.engines:
            raise InputError(
                f"the {wanted} engine cannot measure {name}. Use auto or {measure.engines[0]}.",
                "run.engine",
            )
        return wanted, "as run.engine asks"
    if len(measure.engines) == 1:
        return measure.engines[0], f"only it can measure {name}"
    threshold = event_threshold(measure)
    return "event" if fraction < threshold else "vector", (
        f"{100 * fraction:.2g} % of attempts hop; "
        f"the event engine is faster under {100 * threshold:.2g} %"
    )


def _seconds_per_time(measure: Measure, engine: str, tile: Triple, replicas: int) -> float:
    """The cost of a unit of simulated time."""
    lattice = measure.lattice
    cavities, per_cavity = (
        replicas * lattice.cavities,
        attempt_rate(measure.model) * sum(lattice.weights),
    )
    sampling = (_SAMPLE_SECONDS + cavities * _CAVITY_SECONDS) / measure.interval()
    if engine == "event":
        return cavities * per_cavity * hop_fraction(measure) * _event_seconds(measure) + sampling
    sweep = cavities * _attempt_seconds(measure) + math.prod(tile) * _TICK_SECONDS
    return per_cavity * sweep + sampling


def _auto_replicas(measure: Measure, engine: str, tile: Triple) -> int:
    cavities = measure.lattice.cavities
    run = measure.point.run
    wait = measure.warmup(measure.precision) if run.warmup is None else run.warmup
    if measure.repetitions or not run.time:
        wait = max(wait, settling_time(measure) / 2) * max(measure.repetitions, 1)
    one, two = (_seconds_per_time(measure, engine, tile, replicas) for replicas in (1, 2))
    seconds = max(wait, measure.hop_time) * (two - one)
    affordable = 2 ** math.floor(math.log2(_WAITING_SECONDS / seconds))
    if engine == "event":  # a few, so that ranks can share a small lattice
        return int(max(min(affordable, 16, 4096 // cavities), 1))
    tiles = lanes_per_replica(measure.lattice, tile)
    lanes = min(max(affordable * tiles, 128), 512 if cavities <= 1024 else 256)
    replicas, step = math.ceil(lanes / tiles), batch_step(tiles)
    if step <= 2 * replicas:
        replicas = math.ceil(replicas / step) * step
    return max(min(replicas, _AUTO_CAVITIES // cavities), 1)


def plan_task(point: Point, name: str, saved: Unit | None = None) -> Task:
    """A task that resumes keeps what its first run chose."""
    measure, run, lattice = make_measure(name, point), point.run, point.lattice
    if not 0 < hop_fraction(measure) < math.inf or 1 / measure.mean_rate == math.inf:
        raise InputError("nothing hops at this loading. Change it, or the rates.", "loading")
    if saved:
        tree = saved.tree
        engine, reason, replicas = tree["engine"], "as in the run that it resumes", tree["replicas"]
        tile, schedule = (
            checked_tile(lattice, tree["tile"]),
            Schedule(**tree["restart"]["schedule"]),
        )
        per_time = _seconds_per_time(measure, engine, tile, replicas)
    else:
        engine, reason = _choose_engine(measure, name)
        tile = checked_tile(lattice, run.tile) if run.tile else default_tile(lattice)
        replicas = run.replicas or _auto_replicas(measure, engine, tile)
        per_time = _seconds_per_time(measure, engine, tile, replicas)
        schedule = make_schedule(measure, replicas, per_time)

    seconds = (schedule.warmup + expected_time(measure, schedule, replicas)) * per_time
    if seconds > _MAX_SECONDS:
        raise InputError(
            f"{name} would take about {seconds / 3e7:.0e} years on the {engine} engine. Shorten "
            "run.time or run.warmup (they are in the units of the rates), loosen run.precision, "
            "or use `engine: auto`.",
            "run.time" if run.time else "run.precision",
        )
    size = engine_class(engine).bytes_per_cavity(
        point.model, lattice, measure.conditions(), point.loading
    )
    return Task(
        point,
        name,
        engine,
        reason,
        tile,
        replicas,
        schedule,
        seconds,
        size,
        dict(enumerate(point.snapshots)),
        saved=saved and saved._replace(tree={"digest": saved.tree["digest"]}),
        saved_slabs=saved.tree["slabs"] if saved and engine == "event" else None,
    )
