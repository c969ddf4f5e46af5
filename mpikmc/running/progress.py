"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import logging
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from mpikmc.launcher import terminal_width

log = logging.getLogger("mpikmc")
LOG_SECONDS = 30.0  # between two lines on work in progress


class Status(NamedTuple):
    label: str
    fraction: float  # of the task, as far as it can be told
    detail: str
    finished: bool = False


class Progress:
    """Plain lines. Only the root reports."""

    def __init__(self, tasks: int) -> None:
        self._tasks, self._finished = tasks, 0
        self._said = time.monotonic()

    def update(self, team: int, status: Status) -> None:
        self._finished += status.finished
        # Of many short tasks, about a hundred get a line.
        notable = status.finished and self._finished % math.ceil(self._tasks / 100) == 0
        if notable or time.monotonic() > self._said + LOG_SECONDS:
            state = "done" if status.finished else f"{status.fraction:.0%}"
            log.info(
                "[%d/%d] %s: %s, %s",
                self._finished,
                self._tasks,
                status.label,
                state,
                status.detail,
            )
            self._said = time.monotonic()


class _Bar(Progress):
    def __init__(self, tasks: int, display: Any) -> None:
        super().__init__(tasks)
        self._display, self._bar = display, display.add_task("", total=tasks, done="", detail="")
        self._running: dict[int, float] = {}

    def update(self, team: int, status: Status) -> None:
        self._finished += status.finished
        self._running[team] = 0 if status.finished else status.fraction
        self._display.update(
            self._bar,
            completed=self._finished + sum(self._running.values()),
            done=f"{self._finished}/{self._tasks}",
            detail=f"{status.label}: {status.detail}",
        )
        if time.monotonic() > self._said + 0.1:
            self._display.refresh()
            self._said = time.monotonic()


@contextmanager
def showing_progress(tasks: int, is_root: bool) -> Iterator[Progress]:
    width = terminal_width() if is_root and log.isEnabledFor(logging.INFO) else None
    if width is None:
        yield Progress(tasks)
        return
    from rich import progress
    from rich.console import Console
    from rich.table import Column

    columns = (
        progress.TextColumn("{task.fields[done]}"),
        progress.BarColumn(bar_width=width // 6),
        progress.TimeElapsedColumn(),
        progress.TextColumn(
            "{task.fields[detail]}", markup=False, table_column=Column(no_wrap=True, ratio=1)
        ),
    )
    console = Console(file=sys.stderr, force_terminal=True, width=width)
    options: dict[str, Any] = {"auto_refresh": False, "transient": True, "redirect_stdout": False}
    with progress.Progress(*columns, console=console, expand=True, **options) as display:
        yield _Bar(tasks, display)
