"""How kernels are compiled, and where their machine code is kept."""

import fcntl
import hashlib
import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.ccallback import CFunc
from numba.core.registry import cpu_target

from mpikmc_analysis.traffic import LONGEST_STRETCH

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts, which would cost more than a tick.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_ENGINES = Path(__file__).parent
_WAITING = "mpikmc:waiting"  # an event, like those that numba sends as it compiles


def inner(function: F) -> F:
    """Compile a function that only other kernels call."""
    return cast(F, numba.njit(function, no_cpython_wrapper=True, **_OPTIONS))


def inlined(function: F) -> F:
    """Like `inner`, and always merged into its caller."""
    return cast(F, numba.njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS))


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep its machine code on disk."""
    return cast(F, _cached(numba.njit(function, **_OPTIONS), function))


def by_address(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a C function now, for `native.call` to call at its `.address`.

    numba builds the machine code of a callee again in each of its callers, but not of this one.
    """
    options = _OPTIONS | {"no_cfunc_wrapper": False}
    compiled = CFunc(function, (signature.args, signature.return_type), {}, options)
    _cached(compiled, function).compile()
    return compiled


def _cached(compiled: Any, function: Callable[..., Any]) -> Any:
    if cache_root():
        compiled._cache = _Cache(function)
        compiled.compile = compiled._cache.unlocking()(compiled.compile)
    return compiled


class _Folder(caching.UserProvidedCacheLocator):
    """Named after the contents of the sources, wherever they are installed.

    numba goes by the path and date of a function's own file, and misses a change to what it calls.
    """

    def get_cache_path(self) -> str:
        package = Path(self._py_file).parent
        return f"{cache_root()}/{_fingerprint(package)}/{package.name}"

    def get_source_stamp(self) -> None:
        return None

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Folder":
        return cls(function, source)


class _Cache(caching.FunctionCache):
    """One process compiles a kernel, and any other that needs it waits and then loads it.

    Two processes that add to one numba index at once can pair a signature with the wrong code.
    """

    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes = (_Folder,)

    @contextmanager
    def unlocking(self) -> Iterator[None]:
        """Spans the loading, compiling and saving of one signature."""
        with ExitStack() as self._open_files:
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        if found := super().load_overload(signature, context):
            return found
        self._impl.locator.ensure_cache_path()
        path = Path(self.cache_path, f"{self._impl.filename_base}.lock")
        with suppress(OSError):  # some cluster file systems have no locks
            _lock(self._open_files.enter_context(path.open("a")).fileno())
        return super().load_overload(signature, context)


def _lock(file: int) -> None:
    while True:
        with suppress(BlockingIOError):
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with event.trigger_event(_WAITING):
            time.sleep(0.1)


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


class Interrupted(BaseException):
    """No Exception, which numba would take for a fault in the kernel."""


class _Listener(event.Listener):
    def __init__(self, act: Callable[[], None]) -> None:
        self._act = act

    def on_start(self, _: object) -> None:
        self._act()

    def on_end(self, _: object) -> None:
        pass


@cache
def _say_once(message: str) -> None:
    logging.getLogger("mpikmc").info(message)


@contextmanager
def watched(is_due: Callable[[], bool]) -> Iterator[None]:
    """Tell the user of any compiling or waiting, and end it with Interrupted once `is_due`.

    Loading is never interrupted.
    """
    home = cache_root() or "nowhere: set NUMBA_CACHE_DIR to a folder that you can write"

    def announce() -> None:
        _say_once(f"Compiling the kernels for this CPU. Later runs load them from {home}.")

    def check() -> None:
        if is_due():
            raise Interrupted

    def wait() -> None:
        _say_once("Waiting for another job to compile the kernels.")
        check()

    with (
        event.install_listener("numba:compile", _Listener(announce)),
        event.install_listener("numba:run_pass", _Listener(check)),
        event.install_listener(_WAITING, _Listener(wait)),
    ):
        yield
