"""What the environment says of the launcher that started this process, before MPI is loaded."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_VARIABLES = (
    ("Open MPI", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MPICH", "PMI_RANK", "PMI_SIZE"),
    ("MVAPICH", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("Slurm", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_PROGRAMS = ("mpiexec", "mpirun", "orterun", "prterun")


class Launch(NamedTuple):
    launcher: str | None
    rank: int
    size: int


def launch() -> Launch:
    if not is_serial():
        for name, rank, size in _VARIABLES:
            with suppress(KeyError, ValueError):
                return Launch(name, int(os.environ[rank]), int(os.environ[size]))
    return Launch(None, 0, 1)


def is_serial() -> bool:
    """The user wants this process to run alone, whatever started it."""
    return os.environ.get("MPIKMC_SERIAL", "0") not in ("", "0")


def limit_threads() -> None:
    """One BLAS thread a rank, unless the user chose otherwise. It must precede NumPy's import."""
    if launch().size > 1 and "OMP_NUM_THREADS" not in os.environ:
        for library in ("OMP", "OPENBLAS", "MKL", "BLIS"):
            os.environ.setdefault(f"{library}_NUM_THREADS", "1")


def terminal_width() -> int | None:
    """The columns of the terminal that standard error ends up on; None if it goes to a log."""
    return None if os.environ.get("TERM") == "dumb" else _columns(2)


def keep_logs_plain() -> None:
    """Open MPI gives its ranks a terminal as standard output, wherever its own goes."""
    if launch().launcher == "Open MPI" and os.isatty(1) and _columns(1) is None:
        os.environ.setdefault("TTY_COMPATIBLE", "0")  # which rich obeys


def _columns(descriptor: int) -> int | None:
    """A launcher stands between its ranks and the user, so ask where its own stream goes."""
    with suppress(OSError):
        if (launcher := _launcher_process()) is None:
            return os.get_terminal_size(descriptor).columns or 80
        stream = (launcher / f"fd/{descriptor}").readlink()
        if stream.match("/dev/pts/*"):
            with os.fdopen(os.open(stream, os.O_WRONLY | os.O_NOCTTY), "wb") as terminal:
                return os.get_terminal_size(terminal.fileno()).columns or 80
    return None


def _launcher_process() -> Path | None:
    """The folder in /proc of the mpiexec that is this process's parent or grandparent."""
    with suppress(OSError):
        process = Path("/proc/self")
        for _ in range(2 if launch().launcher else 0):
            parent = (process / "stat").read_text().rpartition(")")[2].split()[1]
            process = Path("/proc", parent)
            if (process / "comm").read_text().startswith(_PROGRAMS):
                return process
    return None
