"""Write one lattice from all ranks, in uneven pieces: PATH ROUTE FAULT.

The route `default` is the writer's own choice. A limit on the size of files stands for a disk that
is full `before` the write, `during` the bulk alone, or `after` it. With `bug` the last rank raises.
"""

import resource
import sys
from pathlib import Path

import numpy as np

from mpikmc.errors import RunError
from mpikmc.parallel import world
from mpikmc.storage import writer

path, route, fault = sys.argv[1:]
team = world()
lattice = np.random.default_rng(1).integers(1, 256, (3, 7, 64, 512), np.uint8)
if route != "default":
    writer.route = lambda ranks: route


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
    return "text", {"number": 1}


reach("before")
bulk = {"lattice": writer.Bulk(lattice.shape, pieces())}
try:
    with team.ending_together():
        writer.write_file(team, Path(path), bulk, describe)
    outcome = writer.route(team.size)
except RunError as error:
    outcome = str(error)
outcomes = set(team.gather(outcome))
if team.is_root:
    print(*outcomes, sep="\n")
