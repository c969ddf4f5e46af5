"""The seconds of one core that simulated time takes. No timing enters here, so plans repeat.

The constants are those of a Zen 3 core with AVX2; `mpikmc bench` shows how another compares.
"""

import math

import numpy as np

from mpikmc.engines.attempt_rates import window_ticks
from mpikmc.engines.contract import Conditions
from mpikmc.lattice.geometry import Triple
from mpikmc.lattice.tiles import lanes_per_replica
from mpikmc.measures import Measure
from mpikmc.planning.statistics import Average

START_SECONDS = 1.3  # of a job whose kernels are compiled
TASK_SECONDS = 0.15  # to set a task up, judge it and store it
CAVITY_SECONDS = 30e-9  # to draw a cavity's first state and store its last
_TICK, _ROW, _VECTOR = 25e-9, 5e-9, 32
_SAMPLE, _LOOK, _TAGGED_HOP = 300e-9, 1.2e-9, 45e-9


def hop_fraction(measure: Measure) -> float:
    """The share of the vector engine's attempts that hop."""
    ticks = window_ticks(measure.model, measure.lattice, Conditions())
    return 2 * measure.total.mean_rate * float(measure.lattice.net.rates.sum() / ticks.sum())


def _attempt_seconds(measure: Measure) -> float:
    """Few states have their chances from shuffles, and many from a table."""
    states = measure.model.states
    return (0.35e-9 if states.size <= 16 else 0.9e-9) + 0.1e-9 * (states.species > 1)


def _event_seconds(measure: Measure) -> float:
    """A hop slows as the lattice outgrows the caches, and with the windows of a cavity."""
    lattice = measure.lattice
    crowd = max(len(lattice.net.rates) / (3 * lattice.net.size), 1)
    return crowd * min(max(200e-9 * (lattice.cavities / 2**14) ** 0.35, 200e-9), 1100e-9)


def event_threshold(measure: Measure) -> float:
    """The hop fraction at which both engines are about as fast."""
    return _attempt_seconds(measure) / _event_seconds(measure)


def seconds_per_time(statistic: Average, engine: str, tile: Triple, replicas: int) -> float:
    measure = statistic.measure
    lattice, conditions = measure.lattice, measure.conditions()
    cavities, layers = replicas * lattice.cavities, 1 + conditions.labels
    hops = measure.total.mean_rate * lattice.neighbours * replicas * lattice.volume
    hops *= 1 - lattice.flaws.blocked
    weights = conditions.bond_weights
    bonds = np.count_nonzero(weights.kinds >= 0) / lattice.net.size if weights else 1  # a cavity
    seconds = (_SAMPLE + cavities * bonds * _LOOK * layers) * measure.looks / statistic.interval()
    if conditions.tracer_memory is not None:
        share = sum(conditions.tagged or [math.inf]) / lattice.particles(measure.point.loading)
        seconds += hops * min(share, 1) * (_TAGGED_HOP + 1e-9 * conditions.tracer_memory)
    if engine == "event":
        return seconds + hops * _event_seconds(measure)
    lanes = math.ceil(replicas * lanes_per_replica(lattice, tile) / _VECTOR) * _VECTOR
    effort = 1 + 0.6 * conditions.labels + 1.5 * (conditions.tracer_memory is not None)
    effort += 0.15 * (bool(lattice.crystal) + lattice.has_closed)
    row = _ROW + lanes * _attempt_seconds(measure) * effort
    ticks = float(window_ticks(measure.model, lattice, conditions).sum())
    return seconds + ticks * math.prod(tile) * (_TICK + row * lattice.spans[0] / tile[0])
