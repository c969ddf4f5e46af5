"""Write one lattice from all ranks, in uneven pieces: PATH ROUTE FAULT.

The route `default` is the writer's own choice. A limit on the size of files stands for a disk that
is full `before` the write, `during` the bulk alone, or `after` it. With `bug` the last rank raises.
With `lost bulk` or `lost structure` the bytes that a rank wrote look right to it alone.
"""

import resource
import sys
from pathlib import Path

import numpy as np

from mpikmc.errors import RunError
from mpikmc.parallel import world
from mpikmc.storage import writer
from mpikmc.storage.folders import is_caching
from mpikmc.storage.regions import checksums

path, route, fault = sys.argv[1:]
team = world()
lattice = np.random.default_rng(1).integers(1, 256, (3, 7, 64, 512), np.uint8)
if route != "default":
    writer.route = lambda ranks, caching: route


def reach(moment):
    limit = lattice.size // 2 if fault == moment else resource.RLIM_INFINITY
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))


def pieces():
    reach("during")
    for x in range(team.rank, lattice.shape[1], team.size):
        yield writer.Piece((0, x, 0, 0), lattice[:, x : x + 1])
        if fault == "bug" and team.rank == team.size - 1:
            raise ZeroDivisionError


def describe():
    reach("after")
    return lambda file: file.create_dataset("numbers", data=np.arange(1000))


def as_if_cached(path, regions, uncached=False):
    """The writer sees its own cache, and the others a disk that has lost a byte of it."""
    sums = checksums(path, regions := list(regions), uncached)
    is_bulk, lost = fault == "lost bulk", 1 if fault == "lost bulk" else 0
    own = (
        len(r.shape) > 1 and r.corner[1] % team.size == lost if is_bulk else len(r.shape) == 1
        for r in regions
    )
    return [crc + (is_lost and team.rank != lost) for crc, is_lost in zip(sums, own, strict=True)]


if fault.startswith("lost"):
    writer.regions.checksums = as_if_cached


reach("before")
bulk = {"lattice": writer.Bulk(lattice.shape, pieces())}
try:
    with team.ending_together():
        writer.write_file(team, Path(path), bulk, describe)
    outcome = writer.route(team.size, is_caching(Path(path).parent))
except RunError as error:
    outcome = str(error)
outcomes = set(team.gather(outcome))
if team.is_root:
    print(*outcomes, sep="\n")
