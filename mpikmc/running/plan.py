"""The plan of a whole job."""

import socket
from dataclasses import replace

from mpikmc.errors import InputError
from mpikmc.inputs import Job
from mpikmc.parallel import Team
from mpikmc.planning import memory
from mpikmc.planning.teams import Phase, make_phases
from mpikmc.running.resume import remaining_task
from mpikmc_analysis.files import Contents


def room_per_rank(world: Team) -> float:
    """The bytes that every rank can count on. The interpreter has taken its share already."""
    ranks = world.gather(socket.gethostname()).count(socket.gethostname())
    share = (memory.node_bytes(ranks) + (ranks - 1) * memory.COMPILING_BYTES) / ranks
    return min(world.gather(min(share, memory.process_bytes() + memory.BASE_BYTES / 2)))


def make_plan(job: Job, saved: Contents, ranks: int, room: float) -> list[Phase]:
    try:
        each = (remaining_task(p, name, saved) for p in job.points for name in p.measures)
        tasks = list(filter(None, each))
        kinds = {(t.engine, t.engine == "vector" and t.has_tracers) for t in tasks}
        more = memory.KERNEL_BYTES * (len(kinds) - 1)
        return make_phases([replace(t, other_bytes=more) for t in tasks], ranks, room)
    except InputError as error:
        raise job.locate(error) from None
