"""How kernels are compiled, and where their machine code is kept."""

import fcntl
import hashlib
import inspect
import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.registry import cpu_target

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
    root = cache_root()
    if root is None:
        return cast(F, numba.njit(function, **_OPTIONS))
    # numba notices a change to a function's own file only, not to what it calls.
    folder = root / _fingerprint(Path(inspect.getfile(function)).parent)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return cast(F, numba.njit(function, cache=True, **_OPTIONS))
    finally:
        numba.config.CACHE_DIR = previous


def target() -> tuple[str, str, str]:
    """The triple, CPU name and CPU features that numba compiles for."""
    return cast(tuple[str, str, str], cpu_target.target_context.codegen().magic_tuple())


@cache
def _fingerprint(package: Path) -> str:
    digest = hashlib.sha256(repr((numba.__version__, target())).encode())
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


@contextmanager
def sole_compiler(locked: bool = True) -> Iterator[None]:
    """Keep other jobs from writing to the cache meanwhile, and tell the user of any compilation.

    Two processes that add to one numba index at once can pair a signature with the wrong code.
    """
    root = cache_root()
    with (
        Path(root / "lock" if root and locked else os.devnull).open("a") as lock,
        event.install_listener("numba:compile", _Announcer()),
    ):
        with suppress(OSError):  # some cluster file systems have no locks
            if root and locked:
                fcntl.flock(lock, fcntl.LOCK_EX)
        yield
