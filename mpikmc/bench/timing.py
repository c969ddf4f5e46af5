"""Timing work whose cost is not known beforehand."""

from collections.abc import Callable
from statistics import median
from time import perf_counter

_STRETCHES = 5


def rate(
    work: Callable[[int], float], seconds: float, agree: Callable[[float], float] = float
) -> float:
    """What `work(count)` gets done in a second, as the median of stretches that fill `seconds`.

    `work` takes a time in proportion to `count`, and returns how much it did. Ranks that work
    together pass their durations through `agree`, so that all choose the same counts.
    """
    count, rates = 1, list[float]()
    work(count)  # compiles, and fills the caches
    while len(rates) < _STRETCHES:
        since = perf_counter()
        done = work(count)
        spent = agree(perf_counter() - since)
        share = spent * (_STRETCHES + 1) / seconds
        if share > 0.5:
            rates.append(done / spent)
        else:
            count = int(count / max(share, 0.1))
    return median(rates)
