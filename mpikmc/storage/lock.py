"""One job at a time for each output.

The kernel drops a dead job's `flock`, but cluster file systems often have none, or none that other
nodes see. So the holder also rewrites the lock file every few seconds, and where `flock` proves
nothing a newcomer watches for that.
"""

import errno
import fcntl
import itertools
import os
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mpikmc.errors import InputError, RunError
from mpikmc.storage.folders import discard, refresh

HEARTBEAT = 3.0  # seconds
PATIENCE = 4  # heartbeats to watch for, and with `flock` one: a killed job needs a moment to die


def _text_of(path: Path) -> str:
    try:
        return path.read_text(errors="replace")  # opened anew, or NFS serves its cache
    except OSError:
        return ""


class Claim(NamedTuple):
    """What the other ranks of a job know of its lock."""

    output: Path
    path: Path
    holder: str

    def stands(self) -> bool:
        return _text_of(self.path).partition("\n")[0] in (self.holder, "")

    def confirm(self) -> None:
        """Raises RunError if this job was silent for so long that another has taken over."""
        if not self.stands():
            raise self.loss()

    def loss(self) -> RunError:
        return RunError(
            f"another job has taken over {self.output} while this one stood still, so this one "
            "ends without saving. The other's work stands."
        )


class Lock:
    """Raises InputError if a live job holds it, or if the output's folder cannot be written."""

    def __init__(self, output: Path) -> None:
        self._output, self._path = output, output.with_name(output.name + ".lock")
        self._host = f" on {socket.gethostname()}"
        self._holder = f"process {os.getpid()}{self._host}"
        self.claim = Claim(output, self._path, self._holder)
        refresh(output)
        while not self._acquire(is_new=self._open()):
            os.close(self._file)
        refresh(output)  # the last holder may have replaced the output meanwhile
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._live, daemon=True)
        self._heart.start()

    def _open(self) -> bool:
        """True if there was no lock file. Of jobs that start at once, only one finds that."""
        try:
            try:
                self._file = os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
            except FileExistsError:
                self._file = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
                return False
        except OSError as error:
            problem = f"cannot write {self._output}: {error.strerror}."
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise RunError(f"{problem} Make room, then run again with --resume.") from error
            cure = "Make its folder, or name" if error.errno == errno.ENOENT else "Name"
            raise InputError(f"{problem} {cure} another output with -o.") from error
        with suppress(OSError):  # whoever may write in the folder may take over from a dead job
            os.fchmod(self._file, self._path.parent.stat().st_mode & 0o666)
        return True

    def _acquire(self, is_new: bool) -> bool:
        """False if the last holder removed the file meanwhile."""
        locked, before = self._flock(), _text_of(self._path)
        is_free = is_new or (locked and before.partition("\n")[0].endswith(self._host))
        for _ in range(0 if is_free else 10 * PATIENCE):
            time.sleep(HEARTBEAT / 10)
            if not self._is_in_place():
                return False
            if _text_of(self._path) not in (before, ""):
                raise self._refusal()
        if not self._is_in_place():
            return False
        self._beat(0)
        if not is_free:  # of jobs that watched together, the last to write wins
            time.sleep(HEARTBEAT / 10)
            if not self.claim.stands():
                raise self._refusal()
        return True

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

    def _is_in_place(self) -> bool:
        refresh(self._output)
        try:
            return os.path.samestat(os.fstat(self._file), self._path.stat())
        except OSError:
            return False

    def _refusal(self) -> InputError:
        os.close(self._file)
        holder = _text_of(self._path).partition("\n")[0]
        return InputError(
            f"another job{holder and f' ({holder})'} is writing {self._output}. "
            "Wait for it to end, or name another output with -o."
        )

    def _beat(self, count: int) -> None:
        with suppress(OSError):  # a full disk is reported where it matters
            length = os.pwrite(self._file, f"{self._holder}\n{count}\n".encode(), 0)
            os.ftruncate(self._file, length)
            os.fsync(self._file)

    def _live(self) -> None:
        for count in itertools.count(1):
            if self._released.wait(HEARTBEAT) or self._is_lost():
                return
            self._beat(count)

    def confirm(self) -> None:
        """Like that of its claim."""
        if self._is_lost():
            raise self.claim.loss()

    def _is_lost(self) -> bool:
        """Our own file tells, also once the other job has ended and removed its name."""
        try:
            kept = os.pread(self._file, 1024, 0).decode(errors="replace").partition("\n")[0]
        except OSError as error:
            return error.errno == errno.ESTALE
        return not self.claim.stands() or kept not in (self._holder, "")

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        if self.claim.stands():
            discard(self._path)
        os.close(self._file)
