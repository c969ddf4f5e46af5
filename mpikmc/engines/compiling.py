"""How kernels are compiled, and where their machine code is kept."""

import fcntl
import hashlib
import inspect
import itertools
import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.registry import cpu_target

from mpikmc_analysis.traffic import LONGEST_STRETCH

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts, which would cost more than a tick.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_ENGINES = Path(__file__).parent


def inner(function: F) -> F:
    """Compile a function that only other kernels call."""
    return cast(F, numba.njit(function, no_cpython_wrapper=True, **_OPTIONS))


def inlined(function: F) -> F:
    """Like `inner`, and always merged into its caller."""
    return cast(F, numba.njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS))


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep its machine code on disk."""
    with _cache_of(function) as cached:
        return cast(F, numba.njit(function, cache=cached, **_OPTIONS))


def by_address(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a C function now, for `native.call` to call at its `.address`.

    numba builds the machine code of a callee again in each of its callers, but not of this one.
    """
    with _cache_of(function) as cached:
        return numba.cfunc(signature, cache=cached, _nrt=False, error_model="numpy")(function)


@contextmanager
def _cache_of(function: Callable[..., Any]) -> Iterator[bool]:
    root, previous = cache_root(), numba.config.CACHE_DIR
    if root:
        # numba notices a change to a function's own file only, not to what it calls.
        numba.config.CACHE_DIR = str(root / _fingerprint(Path(inspect.getfile(function)).parent))
    try:
        yield root is not None
    finally:
        numba.config.CACHE_DIR = previous


def target() -> tuple[str, str, str]:
    """The triple, CPU name and CPU features that numba compiles for."""
    return cast(tuple[str, str, str], cpu_target.target_context.codegen().magic_tuple())


@cache
def _fingerprint(package: Path) -> str:
    digest = hashlib.sha256(repr((numba.__version__, target(), LONGEST_STRETCH)).encode())
    for source in sorted({*_ENGINES.glob("*.py"), *package.glob("*.py")}):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:20]


@cache
def cache_root() -> Path | None:
    """The first folder of ours that can be written. The installation itself never is."""
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    candidates = [Path(user, "mpikmc"), Path(tempfile.gettempdir(), f"mpikmc-{os.getuid()}")]
    if numba.config.CACHE_DIR:
        candidates.insert(0, Path(numba.config.CACHE_DIR, "mpikmc"))
    for folder in candidates:
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if folder.stat().st_uid == os.getuid():
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


class _Announcer(event.Listener):
    said = False

    def on_start(self, _: object) -> None:
        if not _Announcer.said:
            _Announcer.said = True
            logging.getLogger("mpikmc").info(
                "Compiling the kernels for this CPU. Later runs load them from %s.",
                cache_root() or "nowhere: set NUMBA_CACHE_DIR to a folder that you can write",
            )

    def on_end(self, _: object) -> None:
        pass


class Interrupted(BaseException):
    """No Exception, which numba would take for a fault in the kernel."""


class _Watcher(event.Listener):
    def __init__(self, is_due: Callable[[], bool]) -> None:
        self._is_due = is_due

    def on_start(self, _: object) -> None:
        if self._is_due():
            raise Interrupted

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def sole_compiler(locked: bool, is_due: Callable[[], bool]) -> Iterator[None]:
    """Keep other jobs from writing to the cache meanwhile, and tell the user of any compilation.

    Two processes that add to one numba index at once can pair a signature with the wrong code.
    Compiling or waiting raises Interrupted once `is_due`; loading does not.
    """
    root = cache_root()
    with (
        Path(root / "lock" if root and locked else os.devnull).open("a") as lock,
        event.install_listener("numba:compile", _Announcer()),
        event.install_listener("numba:run_pass", _Watcher(is_due)),
    ):
        with suppress(OSError):  # some cluster file systems have no locks
            if root and locked:
                _lock(lock.fileno(), is_due)
        yield


def _lock(file: int, is_due: Callable[[], bool]) -> None:
    patience = 30  # tries; longer than another job takes to load its kernels
    for tries in itertools.count():
        with suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        if tries == patience:
            logging.getLogger("mpikmc").info("Waiting for another job to compile the kernels.")
        if tries > patience and is_due():
            raise Interrupted
        time.sleep(0.1)
