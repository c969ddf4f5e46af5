"""One job at a time for each output.

The kernel drops a dead job's `flock`, but cluster file systems often have none, or none that other
nodes see. So the holder also rewrites the lock file every few seconds, and where `flock` proves
nothing a newcomer watches for that.
"""

import fcntl
import itertools
import os
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

from mpikmc.errors import InputError

HEARTBEAT = 3.0  # seconds
PATIENCE = 4  # heartbeats to watch for, and with `flock` one: a killed job needs a moment to die


class Lock:
    """Raises InputError if a live job holds it, or if the output's folder cannot be written."""

    def __init__(self, output: Path) -> None:
        self._output, self._path = output, output.with_name(output.name + ".lock")
        self._holder = f"process {os.getpid()} on {socket.gethostname()}"
        while not self._acquire():
            os.close(self._file)
        self._released = threading.Event()
        self._beat(0)
        self._heart = threading.Thread(target=self._live, daemon=True)
        self._heart.start()

    def _acquire(self) -> bool:
        """False if the last holder removed the file meanwhile."""
        try:
            self._file = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(
                f"cannot write to {self._output.parent}: {error.strerror}. Name another output with -o."
            ) from error
        locked, before = self._flock(), self._read()
        if before and not (locked and f" on {socket.gethostname()}\n" in before):
            for _ in range(10 * PATIENCE):
                time.sleep(HEARTBEAT / 10)
                if self._read() not in (before, ""):
                    raise self._refusal()
        try:
            return os.path.samestat(os.fstat(self._file), self._path.stat())
        except FileNotFoundError:
            return False

    def _flock(self) -> bool:
        for _ in range(30):
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(HEARTBEAT / 30)
            except OSError:
                return False
            else:
                return True
        raise self._refusal()

    def _read(self) -> str:
        try:
            return self._path.read_text(errors="replace")  # opened anew, or NFS serves its cache
        except OSError:
            return ""

    def _refusal(self) -> InputError:
        os.close(self._file)
        holder = self._read().partition("\n")[0]
        return InputError(
            f"another job ({holder}) is writing {self._output}. Wait for it to end, "
            "or name another output with -o."
        )

    def _beat(self, count: int) -> None:
        with suppress(OSError):  # a full disk is reported where it matters
            os.pwrite(self._file, f"{self._holder}\n{count}\n".encode(), 0)
            os.fsync(self._file)

    def _live(self) -> None:
        for count in itertools.count(1):
            if self._released.wait(HEARTBEAT):
                return
            self._beat(count)

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        with suppress(OSError):
            self._path.unlink()
        os.close(self._file)
