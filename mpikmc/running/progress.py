"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import logging
import math
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from mpikmc.launcher import terminal_width
from mpikmc.planning.forecast import LONG_SECONDS
from mpikmc_analysis.reports import format_duration

log = logging.getLogger("mpikmc")
LOG_SECONDS = 30.0  # between two lines on work in progress
_SURPRISE = 3  # times the planned seconds
_PATIENCE = 5.0  # seconds before a pace is believed


class Status(NamedTuple):
    label: str
    detail: str
    left: float  # seconds, as far as it can be told
    planned: float  # seconds of one core, for the whole task
    ranks: int
    hindrance: str = ""  # why its error hardly falls
    finished: bool = False


class Progress:
    """Plain lines. Only the root reports. `planned` has the seconds of one core for each task."""

    def __init__(self, planned: Sequence[float]) -> None:
        self._tasks, self._finished, self._unfinished = len(planned), 0, sum(planned)
        self._running: dict[int, Status] = {}
        self._began = self._said = time.monotonic()
        self._warned = False

    def update(self, team: int, status: Status) -> None:
        self._running[team] = status
        if status.finished:
            self._finished += 1
            self._unfinished -= self._running.pop(team).planned
        elif not self._warned and time.monotonic() > self._began + _PATIENCE:
            self._warn(status)
        self._show(status)

    def _left(self) -> float:
        """The seconds until all tasks are done, if the teams at work share those that wait."""
        running = self._running.values()
        waiting = max(self._unfinished - sum(status.planned for status in running), 0)
        work = waiting + sum(status.left * status.ranks for status in running)
        ranks = sum(status.ranks for status in running)
        return max([work / max(ranks, 1), *(status.left for status in running)])

    def _warn(self, status: Status) -> None:
        """Once, of a long wait that the plan did not foresee."""
        if status.left > max(LONG_SECONDS, _SURPRISE * status.planned / status.ranks):
            self._warned = True
            news = f"needs about {format_duration(status.left)} more, far longer than planned"
            cure = "To end it sooner, stop it and resume with a looser precision."
            log.warning("%s %s. %s", status.label, news, status.hindrance or cure)

    def _show(self, status: Status) -> None:
        # Of many short tasks, about a hundred get a line.
        notable = status.finished and self._finished % math.ceil(self._tasks / 100) == 0
        if notable or time.monotonic() > self._said + LOG_SECONDS:
            state = f"{status.detail}, about {format_duration(self._left())} left"
            state = f"done, {status.detail}" if status.finished else state
            log.info("[%d/%d] %s: %s", self._finished, self._tasks, status.label, state)
            self._said = time.monotonic()


class _Bar(Progress):
    def __init__(self, planned: Sequence[float], display: Any) -> None:
        super().__init__(planned)
        self._display, self._share = display, 0.0
        self._bar = display.add_task("", total=1, done="", left="", detail="")

    def _show(self, status: Status) -> None:
        if (now := time.monotonic()) > self._said + 0.1:
            # The bar covers what it lacks in the time that is left, so it slows but never recedes.
            passed, left = now - self._said, self._left()
            self._share += (1 - self._share) * passed / (passed + left)
            self._said = now
            self._display.update(
                self._bar,
                completed=self._share,
                done=f"{self._finished}/{self._tasks}",
                left=f"{format_duration(left)} left",
                detail=f"{status.label}: {status.detail}",
                refresh=True,
            )


@contextmanager
def showing_progress(planned: Sequence[float], is_root: bool) -> Iterator[Progress]:
    width = terminal_width() if is_root and log.isEnabledFor(logging.INFO) else None
    if width is None:
        yield Progress(planned)
        return
    from rich import progress
    from rich.console import Console
    from rich.table import Column

    rest = Column(no_wrap=True, ratio=1)
    columns = (
        progress.TextColumn("{task.fields[done]}"),
        progress.BarColumn(bar_width=width // 6),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[left]}"),
        progress.TextColumn("{task.fields[detail]}", markup=False, table_column=rest),
    )
    console = Console(file=sys.stderr, force_terminal=True, width=width)
    options: dict[str, Any] = {"auto_refresh": False, "transient": True, "redirect_stdout": False}
    with progress.Progress(*columns, console=console, expand=True, **options) as display:
        yield _Bar(planned, display)
