"""A whole job on all ranks."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from mpikmc.errors import InputError
from mpikmc.inputs import Job
from mpikmc.parallel import Team
from mpikmc.parallel.team import EXPECTED
from mpikmc.planning.tasks import Task
from mpikmc.planning.teams import Phase
from mpikmc.planning.warnings import missed_snapshots, warnings
from mpikmc.running.dispatch import Client, Queue
from mpikmc.running.kernels import prepare_kernels
from mpikmc.running.ledger import Ledger
from mpikmc.running.loop import Loop
from mpikmc.running.plan import make_plan, room_per_rank
from mpikmc.running.progress import Progress, Status, showing_progress
from mpikmc.running.resume import continuing, earlier_work
from mpikmc.running.simulation import Simulation
from mpikmc.running.stopping import Stop
from mpikmc.storage.folders import check_shared
from mpikmc.storage.lock import Lock
from mpikmc.storage.output import Output
from mpikmc.storage.snapshots import layers
from mpikmc.storage.xdmf import write_xdmf
from mpikmc_analysis.files import Contents, parts_folder

log = logging.getLogger("mpikmc")


class Ending(NamedTuple):
    """A job that is not `complete` stopped early, for its `stop.reason`, and can resume."""

    complete: bool
    ledger: Ledger  # whole on the root alone


def run_job(world: Team, job: Job, path: Path, stop: Stop, resume: bool, overwrite: bool) -> Ending:
    stop.walltime = job.walltime
    room = room_per_rank(world)
    with _locked(world, path) as lock:
        check_shared(world, path)
        saved = world.on_root_alone(lambda: earlier_work(path, resume, overwrite)) or Contents()

        def prepare() -> tuple[list[Phase], Output]:
            numbered = continuing(job, saved, path)
            phases = make_plan(numbered, saved, world.size, room)
            for message in warnings(phases, world.size):
                log.warning(message)
            return phases, Output(path, numbered, saved)

        phases, output = world.on_root(prepare)
        ledger = Ledger(output.points)
        tasks = [assignment.task for phase in phases for assignment in phase.assignments]
        is_ready = prepare_kernels(world, tasks, stop)
        ledger.take_over(world, saved)
        output.begin(world, lock)
        stop.reserve = world.broadcast(output.seconds_to_join(_sizes(tasks, saved), world.size))
        finished = 0
        with showing_progress([task.seconds for task in tasks], world.is_root) as progress:
            for phase in phases if is_ready else ():
                if phase is not phases[0] and any(world.gather(stop.reason)):
                    break
                finished += _run_phase(world, phase, output, ledger, stop, progress)
                ledger.collect(world)
        complete = finished == len(tasks)
        if output.join(world, ledger.contents, complete, stop.last_call()):
            world.on_root(lambda: write_xdmf(path, ledger.contents))
        else:
            log.warning(
                f"run.walltime left no time to join {parts_folder(path)} into {path}. Keep both: "
                "all commands read them as one, and --resume joins them."
            )
            stop.reason, complete = stop.reason or "run.walltime", False
        if complete and any(point.snapshots for point in job.points) and world.is_root:
            for message in islice(missed_snapshots(output.job, tasks, ledger.contents), 1):
                log.warning(message)
    return Ending(complete, ledger)


def _sizes(tasks: list[Task], saved: Contents) -> list[float]:
    """The bytes of each unit that the output will hold in the end."""
    sizes = {unit.group: sum(map(math.prod, unit.bulk.values())) for unit in saved.units()}
    own = {task.group: task.cavities * task.bytes_per_cavity for task in tasks}
    points = (task.point for task in tasks for _ in task.snapshots)
    pictures = (point.lattice.cavities * layers(point.model.states) for point in points)
    return [*(sizes | own).values(), *pictures]


@contextmanager
def _locked(world: Team, path: Path) -> Iterator[Lock | None]:
    lock = world.on_root_alone(lambda: Lock(path))
    try:
        yield lock
    finally:
        if lock:
            lock.release()


def _run_phase(
    world: Team, phase: Phase, output: Output, ledger: Ledger, stop: Stop, progress: Progress
) -> int:
    """Returns the number of tasks that finished."""
    number, finished, failure = min(world.rank // phase.team_size, phase.teams), 0, None
    with world.split(number) as team:
        queue = Queue(world, phase, stop, progress) if world.is_root else Client(world, stop)

        def report(status: Status) -> None:
            if team.is_root:
                queue.report(status)

        index = number if number < phase.teams else None
        while index is not None:
            assignment = phase.assignments[index]
            try:
                with team.split(team.rank // assignment.slabs) as slabs:
                    simulation = Simulation(assignment, team, slabs)
                    loop = Loop(simulation, output, ledger, stop, report)
                    finished += 1 if loop.run() and team.is_root else 0
                    simulation.close()
            except EXPECTED as error:  # the other teams save their work before it is raised
                failure = output.job.locate(error) if isinstance(error, InputError) else error
                stop.reason = "an error"
            stop.is_due(0)
            index = team.broadcast(queue.next_task() if team.is_root else None)

    outcomes = world.gather((finished, failure, stop.reason))
    for _, failure, reason in outcomes:
        stop.reason = stop.reason or reason
        if failure:
            raise failure
    return sum(count for count, _, _ in outcomes)
