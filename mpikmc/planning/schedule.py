"""When a simulation pauses, samples and ends. Nothing here depends on the ranks or the wall clock.

Simulated time passes in *strides*, between which a run can stop. After the warm-up, a whole number
of strides makes a sample, and a whole number of samples a block.
"""

import math
from dataclasses import dataclass

import numpy as np

from mpikmc.measures.transient import SAMPLES, Transient
from mpikmc.planning.statistics import Average

MAX_BLOCKS = 256  # for each of the `turns` of a measure; then neighbours merge
STRIDE_SECONDS = 0.05  # of estimated work on one core
_SAMPLE_CAVITIES = 1 << 24  # a short run gets more samples while they cover no more than this


@dataclass(frozen=True)
class Schedule:
    """Fixed when a task first starts, and kept by every restart."""

    warmup: float
    warmup_strides: int
    interval: float  # between samples; for a transient, their mean
    sample_strides: int
    block_samples: int  # until blocks first merge; for a transient, the most
    time: float  # the measured time that was asked for or chosen; 0 under the precision rule alone

    def times(self, strides: np.ndarray) -> np.ndarray:
        """When each stride of a steady state ends."""
        measured = (strides + 1 - self.warmup_strides) / self.sample_strides
        warming = (strides + 1) / max(self.warmup_strides, 1)
        return np.where(measured > 0, self.warmup + self.interval * measured, self.warmup * warming)


def make_schedule(statistic: Average, replicas: int, seconds_per_time: float) -> Schedule:
    measure, run = statistic.measure, statistic.run
    time = run.time or (0.0 if measure.has_precision else statistic.default_time())
    if isinstance(measure, Transient):
        warmup, interval, block_samples = 0.0, time / SAMPLES, measure.rows
    else:
        warmup = statistic.warmup() if run.warmup is None else run.warmup
        interval = statistic.interval()
        first_look = time or math.inf
        if (measure.has_precision and run.precision) or measure.first_blocks:
            worth_a_look = max(statistic.settling_time(), STRIDE_SECONDS / 2 / seconds_per_time)
            first_look = min(first_look, worth_a_look)
        block_samples = 2 ** max(math.ceil(math.log2(first_look / interval / MAX_BLOCKS)), 0)
        if measure.first_blocks:
            block_samples = max(round(first_look / interval / measure.first_blocks), 1)
        if time:
            # Shorten the interval until the time is a whole number of the last blocks.
            cheap = _SAMPLE_CAVITIES // (replicas * measure.lattice.cavities)
            samples = max(math.ceil(time / interval), min(cheap, MAX_BLOCKS // 2), 8)
            samples = max(samples, measure.first_blocks * block_samples)
            merges = max(
                math.ceil(math.log2(samples / block_samples / MAX_BLOCKS / measure.turns)), 0
            )
            last = block_samples << merges
            interval = time / (math.ceil(samples / last) * last)

    def strides(duration: float) -> int:
        return math.ceil(duration * seconds_per_time / STRIDE_SECONDS)

    return Schedule(warmup, strides(warmup), interval, strides(interval), block_samples, time)


def expected_time(statistic: Average, schedule: Schedule, replicas: int) -> float:
    """Roughly the measured time at which a stopping rule will be met."""
    measure, run = statistic.measure, statistic.run
    if not (measure.has_precision and run.precision):
        return (run.time or schedule.time) * max(measure.repetitions, 1)
    noisy = 0.0 if measure.is_cut_off else statistic.time_for(run.precision, replicas)
    first_look = schedule.interval * schedule.block_samples * MAX_BLOCKS * measure.turns / 2
    time = max(statistic.settling_time(), first_look, noisy)
    for _ in range(400):
        if noisy / time + statistic.slow_variance(time) / (replicas * run.precision**2) <= 1.1:
            break
        time *= 1.25
    return min(time, run.time or math.inf)
