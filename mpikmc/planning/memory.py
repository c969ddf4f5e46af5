"""How much memory a rank will need, and how much its node has to give."""

import os
import resource
from contextlib import suppress
from pathlib import Path

BASE_BYTES = 390e6  # Python, numba as it compiles, HDF5, MPI and the chunks in transit
COMPILING_BYTES = 100e6  # the part of that which only one rank on a node needs
KERNEL_BYTES = 90e6  # that compiling keeps for each further engine, and for tagged particles


def _number(path: Path, key: str = "") -> int:
    """The number after `key` at the start of a line."""
    line = next(line for line in path.read_text().splitlines() if line.startswith(key))
    return int(line.removeprefix(key).split()[0])


def node_bytes(ranks: int) -> float:
    """For that many ranks here: free memory and their own, or what a batch job was given."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError, StopIteration, ValueError):
        own = ranks * _number(Path("/proc/self/status"), "RssAnon:")
        limits.append(1024 * (_number(Path("/proc/meminfo"), "MemAvailable:") + own))
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = Path("/sys/fs/cgroup", controllers, name.lstrip("/"))
            for folder in (group, *group.parents):
                for limit in ("memory.max", "memory.limit_in_bytes"):
                    with suppress(OSError, StopIteration, ValueError):  # as for "max"
                        limits.append(_number(folder / limit))
    return min(limits)


def process_bytes() -> float:
    """What `ulimit -v` leaves this process."""
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return float("inf")
    with suppress(OSError, StopIteration, ValueError):
        limit -= 1024 * _number(Path("/proc/self/status"), "VmSize:")
    return limit


def in_words(size: float) -> str:
    unit, scale = ("TB", 1e12) if size >= 1e12 else ("GB", 1e9) if size >= 1e9 else ("MB", 1e6)
    return f"{size / scale:,.{0 if unit == 'MB' else 1}f} {unit}"
