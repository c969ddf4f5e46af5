"""How slowly a single cavity forgets, which both the run and its error bars allow for."""

import numpy as np


def cavity_time(
    p: np.ndarray, rates: np.ndarray, shares: np.ndarray, contacts: np.ndarray
) -> float:
    """The correlation time of the occupancy of cavities that have reservoirs for neighbours.

    The arrays run over the types, as in `Types` and `NetRecord`.
    Cavities with no window do not count.
    """
    excess = np.arange(p.shape[1]) - (p @ np.arange(p.shape[1]))[:, None]
    tilt = p * excess
    # Each tail is summed from its own end, where rounding cannot swamp it.
    tails = np.where(excess[:, :-1] < 0, tilt.cumsum(1)[:, :-1], tilt[:, ::-1].cumsum(1)[:, -2::-1])
    crossings = (p * np.einsum("ij,jm,jimn->in", contacts, p, rates))[:, :-1]
    weights = shares * contacts.any(axis=1)
    times = (tails**2 / crossings.clip(1e-300)).sum(axis=1)
    return float(weights @ times / (weights @ (tilt * excess).sum(axis=1)))
