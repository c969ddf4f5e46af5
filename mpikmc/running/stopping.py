"""Reasons to stop early: a signal, or the wall time."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)


def process_age() -> float:
    """The seconds since this process started, imports included; 0 where the system does not say."""
    with suppress(OSError, ValueError, IndexError, AttributeError):
        born = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[19])
        age = time.clock_gettime(time.CLOCK_BOOTTIME) - born / os.sysconf("SC_CLK_TCK")
        return age if 0 < age < 600 else 0.0
    return 0.0


class Stop:
    """A handler only takes note. The run loop asks between stretches, and its team agrees."""

    def __init__(self, age: float = 0.0) -> None:
        self.walltime: float | None = None
        self.reason: str | None = None
        self._born = time.monotonic() - age
        self._noted = 0.0

    def _note(self, number: int, _: FrameType | None) -> None:
        if self.reason is None:
            self.reason, self._noted = signal.Signals(number).name, time.monotonic()
        elif number == signal.SIGINT and time.monotonic() > self._noted + 1:
            raise KeyboardInterrupt  # the user insists

    def listen(self) -> None:
        """Call it again once MPI has started: MPICH takes SIGUSR1 for itself then."""
        if threading.current_thread() is threading.main_thread():
            for number in SIGNALS:
                signal.signal(number, self._note)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Listen, and hand the signals back afterwards."""
        before = {number: signal.getsignal(number) for number in SIGNALS}
        self.listen()
        try:
            yield
        finally:
            for number, handler in before.items():
                if signal.getsignal(number) == self._note:
                    signal.signal(number, handler or signal.SIG_DFL)

    def is_due(self, saving: float) -> bool:
        """`saving` is the seconds that a last checkpoint is expected to take."""
        if self.reason is None and self.walltime is not None:
            margin = min(0.5 + 0.03 * self.walltime, 120) + 2 * saving
            if time.monotonic() - self._born > self.walltime - margin:
                self.reason, self._noted = "run.walltime", time.monotonic()
        return self.reason is not None
