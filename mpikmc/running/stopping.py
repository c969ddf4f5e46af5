"""Reasons to stop early: a signal, or the wall time."""

import logging
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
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
        self.signal: int | None = None  # the first that this rank got
        self.reserve = 0.0  # the seconds that the job needs after its last checkpoint
        self._born = time.monotonic() - age
        self._noted = 0.0

    def _note(self, number: int, _: FrameType | None) -> None:
        if self.signal is None:
            self.signal, self._noted = number, time.monotonic()
            self.reason = self.reason or signal.Signals(number).name
        elif number == signal.SIGINT and time.monotonic() > self._noted + 1:
            raise KeyboardInterrupt  # the user insists

    def listen(self) -> None:
        """Call it again once MPI has started: MPICH takes SIGUSR1 for itself then."""
        if threading.current_thread() is threading.main_thread():
            for number in SIGNALS:
                signal.signal(number, self._note)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Listen. Afterwards hand the signals back, and let one that came take its course."""
        before = {number: signal.getsignal(number) for number in SIGNALS}
        self.listen()
        try:
            yield
        except Exception as error:
            if self.signal:  # which may end the program before the error is shown
                logging.getLogger("mpikmc").error(error)
            raise
        finally:
            for number, handler in before.items():
                if signal.getsignal(number) == self._note:
                    signal.signal(number, handler or signal.SIG_DFL)
            if self.signal and threading.current_thread() is threading.main_thread():
                for stream in (sys.stdout, sys.stderr):
                    with suppress(OSError, ValueError, AttributeError):
                        stream.flush()
                signal.raise_signal(self.signal)

    def _left(self) -> float:
        """The seconds until the wall time, less a margin for the process to end."""
        if self.walltime is None:
            return math.inf
        return self._born + self.walltime - min(0.5 + 0.03 * self.walltime, 120) - time.monotonic()

    def is_due(self, saving: float) -> bool:
        """`saving` is the seconds that a last checkpoint is expected to take."""
        reserve = min(self.reserve, (self.walltime or 0) / 4)
        if self.reason is None and self._left() < 2 * saving + reserve:
            self.reason = "run.walltime"
        return self.reason is not None

    def last_call(self) -> Callable[[], bool]:
        """Tells when to give up on work that can wait for the next job. It gets a second."""
        end = time.monotonic() + max(self._left(), 1)
        return lambda: time.monotonic() > end
