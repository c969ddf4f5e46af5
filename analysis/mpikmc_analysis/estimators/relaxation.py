"""How slowly a single cavity forgets, which both the run and its error bars allow for."""

import numpy as np


def cavity_time(p: np.ndarray, rates: np.ndarray) -> float:
    """The correlation time of the occupancy of a cavity that has one reservoir for a neighbour."""
    excess = np.arange(len(p)) - np.arange(len(p)) @ p
    tilt = p * excess
    # Each tail is summed from its own end, where rounding cannot swamp it.
    tails = np.where(excess[:-1] < 0, tilt.cumsum()[:-1], tilt[::-1].cumsum()[-2::-1])
    crossings = (p * (p @ rates))[:-1]
    return float((tails**2 / crossings.clip(1e-300)).sum() / (tilt @ excess))
