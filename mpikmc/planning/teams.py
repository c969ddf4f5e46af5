"""How the ranks share the tasks.

A team works on one task at a time, cut into slabs and batches of replicas. Tasks that want teams
of one size form a phase, and the phases run in turn. No vector result depends on any of it.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from mpikmc.engines.contract import CHUNK
from mpikmc.errors import InputError
from mpikmc.lattice.slabs import BATCH_LANES, Slab, batch, batch_step
from mpikmc.lattice.tiles import lanes_per_replica
from mpikmc.planning.cost import TASK_SECONDS
from mpikmc.planning.memory import BASE_BYTES, in_words
from mpikmc.planning.slabs import cuts_of, shared_seconds, useful_slabs
from mpikmc.planning.tasks import Task

LARGE = 1 << 21  # from this many cavities on, all ranks share a lattice, however many tasks wait
_TASKS_PER_TEAM = 4  # enough to even out the load
_COPIES = 8  # of a chunk, which has at least one line along z, that may be in memory at once


@dataclass(frozen=True, eq=False)
class Assignment:
    task: Task
    slabs: int
    batches: int

    @property
    def ranks(self) -> int:
        return self.slabs * self.batches

    @property
    def seconds(self) -> float:
        """Of the wall clock, roughly."""
        return TASK_SECONDS + shared_seconds(self.task, self.slabs, self.batches)

    @property
    def bytes_per_rank(self) -> float:
        task, lattice = self.task, self.task.point.lattice.padded(self.task.tile)
        # The event engine keeps a plane beyond either end.
        planes = self.part(0)[0].thickest + 2 * (task.engine == "event")
        replicas = max(len(self.part(self.slabs * i)[1]) for i in range(self.batches))
        lattices = planes * lattice.plane * replicas * task.bytes_per_cavity
        lines = _COPIES * max(replicas * lattice.grid[2] - CHUNK, 0)
        return BASE_BYTES + task.other_bytes + lattices + lines

    def part(self, rank: int) -> tuple[Slab, range]:
        """What one rank of the team holds. Neighbouring slabs get neighbouring ranks."""
        index, slab = divmod(rank, self.slabs)
        replicas = batch(self.task.replicas, _batch_step(self.task), self.batches, index)
        length, cuts = self.task.point.lattice.shape[0], cuts_of(self.task, self.slabs)
        return Slab(length, self.slabs, slab, cuts), replicas


@dataclass(frozen=True)
class Phase:
    team_size: int
    teams: int
    assignments: tuple[Assignment, ...]  # the longest first


def _batch_step(task: Task) -> int:
    return (
        batch_step(lanes_per_replica(task.point.lattice, task.tile))
        if task.engine == "vector"
        else 1
    )


def _most_batches(task: Task) -> int:
    lanes = task.replicas * lanes_per_replica(task.point.lattice, task.tile)
    useful = lanes // BATCH_LANES if task.engine == "vector" else task.replicas
    return max(min(useful, task.replicas // _batch_step(task)), 1)


def _fixed_slabs(task: Task, ranks: int) -> int | None:
    slabs, length = task.point.run.slabs, task.point.lattice.shape[0]
    if task.saved_slabs and (task.saved_slabs > ranks or slabs not in (None, task.saved_slabs)):
        raise InputError(
            f"{task.label} ran on the event engine with {task.saved_slabs} slabs, and resumes "
            f"only on as many. Use auto, and at least {task.saved_slabs} ranks.",
            "run.slabs",
        )
    if slabs and slabs > length:
        raise InputError(
            f"{slabs} slabs need as many planes, and x has {length}. Use fewer, or auto.",
            "run.slabs",
        )
    if slabs and slabs > ranks:
        raise InputError(
            f"{slabs} slabs need as many ranks, and the job has {ranks}. "
            f"Start it with `mpiexec -n {slabs}`, or use auto.",
            "run.slabs",
        )
    return task.saved_slabs or slabs


def _assign(task: Task, tasks: int, ranks: int, room: float) -> Assignment:
    fixed, lattice = _fixed_slabs(task, ranks), task.point.lattice
    most_batches = _most_batches(task)

    wanted = ranks if lattice.cavities >= LARGE else math.ceil(_TASKS_PER_TEAM * ranks / tasks)

    def options(most: int, every: bool = False) -> Iterator[Assignment]:
        """With that many ranks at most."""
        for batches in range(1, min(most_batches, most // (fixed or 1)) + 1):
            counts: Sequence[int] = range(1, min(most // batches, lattice.shape[0]) + 1)
            if fixed or (len(counts) > 1 and not every):
                counts = [fixed] if fixed else useful_slabs(task, batches, len(counts))
            yield from (Assignment(task, slabs, batches) for slabs in counts)

    def merit(option: Assignment) -> tuple[int, ...]:
        busy = min(ranks // option.ranks, tasks) * option.ranks
        too_large = max(option.ranks - wanted, 0)
        # Batches need no exchanges, so they come before slabs.
        return -too_large, busy, option.ranks, option.batches

    for most in sorted({min(max(wanted, fixed or 1), ranks), ranks}):
        for option in sorted(options(most), key=merit, reverse=True):
            if option.bytes_per_rank <= room:
                return option
    smallest = min(options(ranks, every=True), key=lambda option: option.bytes_per_rank)
    if smallest.bytes_per_rank > room:
        raise InputError(
            f"{task.label} needs {in_words(smallest.bytes_per_rank)} on each of {smallest.ranks} "
            f"ranks, and each can have {in_words(room)}. Use more nodes, a smaller lattice, "
            "or fewer run.replicas.",
            "lattice.shape",
        )
    return smallest


def automatic(assignment: Assignment) -> Assignment:
    """What `slabs: auto` would make of the same ranks, given the memory."""
    task = assignment.task
    point = replace(task.point, run=replace(task.point.run, slabs=None))
    return _assign(replace(task, point=point), 1, assignment.ranks, math.inf)


def make_phases(tasks: Sequence[Task], ranks: int, room: float) -> list[Phase]:
    """`room` is the bytes that each rank can have."""
    by_size = defaultdict(list)
    for task in sorted(tasks, key=lambda task: -task.seconds):
        assignment = _assign(task, len(tasks), ranks, room)
        by_size[assignment.ranks].append(assignment)
    return [
        Phase(size, min(ranks // size, len(assignments)), tuple(assignments))
        for size, assignments in sorted(by_size.items(), reverse=True)
    ]
