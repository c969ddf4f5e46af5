"""Latency and bandwidth of the channel that the engines use across cuts."""

from typing import Any

import numba
import numpy as np

from mpikmc.bench.timing import rate
from mpikmc.engines.channel import Channel, post, wait
from mpikmc.lattice.slabs import Slab
from mpikmc.parallel import Connections, Team

SIZES = (64, 256, 1024, 4096, 16384, 65536)  # bytes


@numba.njit
def _exchange(channel: Channel, rounds: int) -> None:
    size = channel.inbox.shape[1]
    for _ in range(rounds):
        for side in range(2):
            post(channel, side, size, size)
        for side in range(2):
            wait(channel, side)


def _round_seconds(team: Team, channel: Channel, seconds: float) -> float:
    def exchange(rounds: int) -> float:
        _exchange(channel, rounds)
        return rounds

    return 1 / rate(exchange, seconds, lambda spent: max(team.gather(spent)))


def fit_line(sizes: np.ndarray, seconds: np.ndarray) -> tuple[float, float | None]:
    """Latency and bandwidth in seconds = latency + size / bandwidth, by relative residuals.

    The bandwidth is None if the times do not rise with the size, as on ranks that share a core.
    """
    slope, latency = np.polyfit(sizes, seconds, 1, w=1 / seconds)
    if slope <= 0:
        return float(np.median(seconds)), None
    return max(float(latency), 0.0), float(1 / slope)


def measure_exchange(team: Team, seconds: float) -> dict[str, Any]:
    """All ranks form a ring. In a round each posts to both neighbours, and waits for both."""
    connections = Connections(team, Slab(team.size, team.size, team.rank), periodic=True)
    times = [_round_seconds(team, connections(size), seconds) for size in SIZES]
    connections.close()
    latency, bandwidth = fit_line(np.array(SIZES), np.array(times))
    return {
        "ranks": team.size,
        "latency": latency,
        "bandwidth": bandwidth,
        "bytes": list(SIZES),
        "seconds": times,
    }
