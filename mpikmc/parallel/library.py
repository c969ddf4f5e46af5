"""Loading the MPI library, or doing without one."""

import ctypes
import logging
import re
import sys
import warnings
from functools import cache
from typing import Any

from mpikmc.errors import InputError
from mpikmc.launcher import is_serial, keep_logs_plain, launch, may_be_typed
from mpikmc.parallel.team import Team

GET_MPI = "Get one with `pip install mpich`, or on a cluster load its MPI module."
_NOT_THERE = r"(.*/)?libmpi[\w.]*: cannot open shared object file: No such file"


@cache
def _load() -> Any:
    """mpi4py's MPI module, or None."""
    found = None if is_serial() else _imported()
    return None if isinstance(found, Exception) else found


@cache
def _imported() -> Any:
    """The module, or else the reason why it does not load."""
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            # Start MPI only once the library is known to suit the launcher: it may abort if not.
            mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        return error
    return MPI


def _why_not() -> str:
    lines = [line.strip() for line in str(_imported()).splitlines() if line.strip()]
    # mpi4py lists each file that it tried. One that is there, and fails, says most.
    telling = [line for line in lines[1:] if not re.match(_NOT_THERE, line)]
    return "; ".join(dict.fromkeys([*lines[:1], *(telling or lines[1:][-1:])]))


@cache
def address_of(function: str) -> int:
    """Of the MPI function that mpi4py itself calls.

    As the dynamic linker does, look in the program and what was preloaded first, and only then in
    the libraries that mpi4py's module names.
    """
    found = getattr(ctypes.CDLL(None), function, None) or ctypes.CDLL(_load().__file__)[function]
    return ctypes.cast(found, ctypes.c_void_p).value or 0


def cause_of(error: object) -> str:
    """An MPI error without the chain of functions that MPICH puts before its cause."""
    return re.sub(r"^\w+\(\d+\)\.*: ", "", str(error).strip().splitlines()[-1]).rstrip(".")


def library_name() -> str | None:
    mpi = _load()
    if mpi is None:
        return None
    first_line = mpi.Get_library_version().strip("\0").splitlines()[0]
    return re.sub(r"\s+", " ", first_line.partition(", package")[0].replace("Version:", ""))


@cache
def is_linked_to(extension: str) -> bool:
    """Whether an extension module uses our MPI library, and so understands its handles."""
    if (mpi := _load()) is None:
        return False
    ours, theirs = (
        ctypes.cast(getattr(ctypes.CDLL(path), "MPI_Init", 0), ctypes.c_void_p).value
        for path in (mpi.__file__, extension)
    )
    return ours == theirs


@cache
def world() -> Team:
    """All ranks of the job. Raises InputError if the launcher's ranks cannot find each other."""
    mpi, launched = _load(), launch()
    keep_logs_plain()
    if mpi is None:
        if launched.size > 1:
            raise InputError(
                f"{launched.size} ranks were started, but no MPI library loads ({_why_not()}). "
                + GET_MPI
            )
        if not is_serial():
            logging.getLogger("mpikmc").warning(
                "no MPI library loads (%s), so this is one rank. %s", _why_not(), GET_MPI
            )
        return Team(None)

    foreign = launched.launcher == "Open MPI" and mpi.get_vendor()[0] == "MPICH"
    if not foreign and not mpi.Is_initialized():
        with warnings.catch_warnings():  # mpi4py hints, on every rank, at what is checked below
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")
            mpi.Init_thread(mpi.THREAD_FUNNELED)
    team = Team(None if foreign else mpi.COMM_WORLD)
    if launched.size > team.size == 1 and not may_be_typed():
        cure = "Use that library's own mpiexec, or srun with the --mpi option that suits it."
        if mpi.get_vendor()[0] == "MPICH":
            cure += " If the mpich wheel hides the system's MPI, `pip uninstall mpich`."
        raise InputError(
            f"{launched.size} ranks were started by {launched.launcher}'s launcher, but the MPI "
            f"library is {library_name()}, so each would run the whole job alone. {cure} "
            "For separate jobs on purpose, set MPIKMC_SERIAL=1."
        )
    return team
