"""The whole benchmark, as the tree that `mpikmc bench --json` prints."""

import logging
import platform
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from mpikmc.bench import limits
from mpikmc.bench.cases import CASES, measure_case
from mpikmc.bench.exchange import measure_exchange
from mpikmc.engines.vector.instructions import IN_USE
from mpikmc.parallel import Team, library_name
from mpikmc_analysis.version import __version__

log = logging.getLogger("mpikmc")


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _one_core(names: Sequence[str], seconds: float) -> dict[str, Any]:
    random = limits.random_bytes_per_second(seconds / 2)
    memory = limits.rewritten_bytes_per_second(limits.BEYOND_CACHES, seconds / 2)
    cases = {}
    for number, name in enumerate(names, 1):
        log.info("[%d/%d] %s", number, len(names), name)
        cases[name] = measure_case(CASES[name], seconds, random)
    return {
        "limits": {"random_bytes_per_second": random, "memory_bytes_per_second": memory},
        "cases": cases,
    }


def run_suite(world: Team, names: Sequence[str], exchange: bool, seconds: float) -> dict[str, Any]:
    """The first rank runs the named cases while the others sleep; then all of them exchange."""
    tree: dict[str, Any] = {
        "version": __version__,
        "cpu": _processor(),
        "instructions": IN_USE.name,
        "numba": numba.__version__,
        "mpi": library_name(),
    }
    if names:
        tree |= world.on_root(lambda: _one_core(names, seconds))
    if exchange:
        tree["exchange"] = measure_exchange(world, seconds / 4)
    return tree
