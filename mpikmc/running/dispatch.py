"""Handing the tasks of a phase to whichever team is free.

The leader of the first team, rank 0, keeps the queue, and serves the other leaders between its own
stretches of work. It also shows their progress, and passes a stop from any of them on to all.
"""

import time
from collections import deque

from mpikmc.parallel import Team
from mpikmc.planning.teams import Phase
from mpikmc.running.progress import Progress, Status
from mpikmc.running.stopping import Stop

_REPORT_SECONDS = 1.0


class Queue:
    """On rank 0. Team t starts with task t unasked."""

    def __init__(self, world: Team, phase: Phase, stop: Stop, progress: Progress) -> None:
        self._world, self._stop, self._progress = world, stop, progress
        self._waiting = deque(range(phase.teams, len(phase.assignments)))
        self._busy = {team * phase.team_size for team in range(1, phase.teams)}
        self._told = False

    def _take(self) -> int | None:
        return self._waiting.popleft() if self._waiting and not self._stop.reason else None

    def _serve(self) -> None:
        while self._busy and self._world.poll():
            leader, status, reason = self._world.receive()
            self._stop.reason = self._stop.reason or reason
            if status:
                self._progress.update(leader, status)
            else:
                self._world.send(task := self._take(), leader)
                if task is None:
                    self._busy.remove(leader)
        if self._stop.reason and not self._told:
            # A busy leader has yet to ask for a task, and reads this before the answer.
            for leader in self._busy:
                self._world.send(self._stop.reason, leader)
            self._told = True

    def report(self, status: Status) -> None:
        self._progress.update(0, status)
        self._serve()

    def next_task(self) -> int | None:
        self._serve()
        task = self._take()
        while task is None and self._busy:
            time.sleep(0.002)
            self._serve()
        return task


class Client:
    """On the other leaders."""

    def __init__(self, world: Team, stop: Stop) -> None:
        self._world, self._stop = world, stop
        self._said, self._reason = 0.0, stop.reason

    def _send(self, status: Status | None) -> None:
        self._world.send((self._world.rank, status, self._stop.reason), 0)
        self._said, self._reason = time.monotonic(), self._stop.reason

    def report(self, status: Status) -> None:
        news = status.finished or self._reason != self._stop.reason
        if news or time.monotonic() > self._said + _REPORT_SECONDS:
            self._send(status)
        if self._world.poll():
            self._stop.reason = self._world.receive()

    def next_task(self) -> int | None:
        self._send(None)
        while isinstance(answer := self._world.receive(), str):
            self._stop.reason = answer
        return answer
