"""A whole job on all ranks."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpikmc.errors import InputError
from mpikmc.inputs import Job
from mpikmc.parallel import Team
from mpikmc.parallel.team import EXPECTED
from mpikmc.running.dispatch import Client, Queue
from mpikmc.running.doubts import missed_snapshots, warnings
from mpikmc.running.kernels import prepare_kernels
from mpikmc.running.loop import Loop
from mpikmc.running.plan import make_plan, room_per_rank
from mpikmc.running.progress import Progress, Status, showing_progress
from mpikmc.running.resume import earlier_work
from mpikmc.running.simulation import Simulation
from mpikmc.running.stopping import Stop
from mpikmc.running.teams import Phase
from mpikmc.storage.lock import Lock
from mpikmc.storage.output import Output
from mpikmc_analysis.reader import read_contents

log = logging.getLogger("mpikmc")


def run_job(world: Team, job: Job, path: Path, stop: Stop, resume: bool, overwrite: bool) -> bool:
    """True if all of it finished; False if it stopped early, for `stop.reason`, and can resume."""
    stop.walltime = job.walltime
    room = room_per_rank(world)

    def prepare() -> tuple[list[Phase], Output, bool]:
        saved = earlier_work(job, path, resume, overwrite)
        phases = make_plan(job, saved, world.size, room)
        for message in warnings(phases, world.size):
            log.warning(message)
        return phases, Output(path, job, saved), not saved.points

    with _locked(world, path):
        phases, output, afresh = world.on_root(prepare)
        tasks = [assignment.task for phase in phases for assignment in phase.assignments]
        prepare_kernels(world, tasks)
        output.begin(world, afresh)
        finished = 0
        with showing_progress([task.seconds for task in tasks], world.is_root) as progress:
            for phase in phases:
                if phase is not phases[0] and any(world.gather(stop.reason)):
                    break
                finished += _run_phase(world, phase, output, stop, progress)
        output.join(world, complete=finished == len(tasks))

        def review() -> None:
            if message := next(missed_snapshots(job, tasks, read_contents(path)), None):
                log.warning(message)

        if finished == len(tasks) and any(point.snapshots for point in job.points):
            world.on_root(review)
    return finished == len(tasks)


@contextmanager
def _locked(world: Team, path: Path) -> Iterator[None]:
    lock = world.on_each(lambda: Lock(path) if world.is_root else None)
    try:
        yield
    finally:
        if lock:
            lock.release()


def _run_phase(world: Team, phase: Phase, output: Output, stop: Stop, progress: Progress) -> int:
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
                    finished += Loop(simulation, output, stop, report).run() and team.is_root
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
