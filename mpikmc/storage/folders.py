"""Living with folders that other nodes change.

NFS promises only that a file which is opened after another node closed it has that node's data.
A node may go on for a minute believing that a name means the file that it once meant, or none.
So no name is used twice, but for the output's own, and ranks wait until they see the same.
"""

import ctypes
import os
import re
import secrets
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpikmc.errors import InputError, RunError
from mpikmc.parallel import Team

MEMORY = 70.0  # seconds for which a node may trust its cache of a folder; Linux's default is 60
# From statfs(2): NFS, three of SMB, two of AFS, 9P and FUSE.
_CACHING = {0x6969, 0x517B, 0xFF534D42, 0xFE534D42, 0x5346414F, 0x6B414653, 0x01021997, 0x65735546}


def token() -> str:
    return secrets.token_hex(6)


def draft_of(path: Path) -> Path:
    """A name beside the file that no node has seen."""
    return path.with_name(f"{path.name}.{token()}.tmp")


def discard(path: Path) -> bool:
    """Remove a file that does no harm if it stays. False if it did not go now."""
    with suppress(OSError):
        path.unlink()
        return True
    return False


@contextmanager
def failing_to(action: str, cure: str = "") -> Iterator[None]:
    """Turn an OSError into a RunError that says what could not be done, and why."""
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot {action}: {error.strerror}. {cure}".strip()) from error


def remove_drafts(path: Path) -> None:
    """Those that killed jobs left. The caller holds the lock."""
    with suppress(OSError):
        for name in os.listdir(path.parent):  # noqa: PTH208
            if re.fullmatch(re.escape(path.name) + r"(\.[0-9a-f]{12})?\.tmp", name):
                discard(path.with_name(name))


def is_caching(folder: Path) -> bool:
    """Whether nodes that write one file at once could undo each other's work. Lustre's cannot."""
    facts = (ctypes.c_long * 32)()  # a struct statfs, which begins with the type
    if sys.platform != "linux" or ctypes.CDLL(None).statfs(os.fsencode(folder), facts):
        return False
    return facts[0] & 0xFFFFFFFF in _CACHING


def refresh(path: Path) -> None:
    """Make this node forget the names beside `path`: it does so when it sees the folder change."""
    with suppress(OSError):
        (probe := draft_of(path)).touch(exist_ok=False)
        probe.unlink()
    with suppress(OSError):
        os.close(os.open(path.parent, os.O_RDONLY))


def comes_true(sight: Callable[[], bool], path: Path, patience: float) -> bool:
    """Look again and again at something of `path`, while this node's cache may hide it."""
    end, pause = time.monotonic() + patience, 0.01
    while not sight():
        if time.monotonic() > end:
            return False
        time.sleep(pause := min(2 * pause, 2))
        refresh(path)
    return True


def check_shared(world: Team, path: Path) -> None:
    """Raises InputError unless every rank sees what the first one writes beside `path`."""
    if world.size == 1:
        return

    def make() -> Path:
        with failing_to(f"write in {path.parent}"):
            (probe := draft_of(path)).touch(exist_ok=False)
        return probe

    def look() -> None:
        folder = path.absolute().parent
        patience = MEMORY if is_caching(folder) or is_caching(folder.parent) else 2
        if not comes_true(lambda: os.access(probe, os.F_OK), probe, patience):
            raise InputError(
                f"rank {world.rank}, on {socket.gethostname()}, does not see what rank 0 writes in "
                f"{folder}. Name an output on a file system that all nodes share, with -o."
            )

    probe = world.on_root(make)
    try:
        world.on_each(look)
    finally:
        if world.is_root:
            discard(probe)
