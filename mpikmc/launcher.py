"""What the environment says of the launcher that started this process, before MPI is loaded."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

_VARIABLES = (
    ("Open MPI", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MPICH", "PMI_RANK", "PMI_SIZE"),
    ("MVAPICH", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("Slurm", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_PROGRAMS = ("mpiexec", "mpirun", "orterun", "prterun")
_OWN_LAUNCHER = {"OMPI_COMM_WORLD_RANK", "MPI_LOCALRANKID", "MPIRUN_RANK"}
_SHELLS = r"-?((ba|da|z|k|c|tc|fi)?sh|python[\d.]*)"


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
    """Whether this process is to run alone, whatever started it."""
    return os.environ.get("MPIKMC_SERIAL", "0") not in ("", "0") or _is_typed_in_a_step()


def speaks_for_itself() -> bool:
    """Whether this process must report a failure before MPI has started, or no one will.

    Ranks that a launcher started fail alike, and the first reports it. But below one of Slurm's
    tasks may be any script, which need not run the same on each.
    """
    return launch().rank == 0 or _is_below_a_task()


def may_be_typed() -> bool:
    """Whether it comes from a terminal of Slurm's, by some program that we do not know."""
    return _is_below_a_task() and "SLURM_PTY_PORT" in os.environ


def _is_below_a_task() -> bool:
    return _is_slurm_s() and os.environ.get("SLURM_TASK_PID") != str(os.getpid())


def _is_slurm_s() -> bool:
    """Whether the launcher's variables come from srun, and not from an mpiexec within its job."""
    return "SLURM_PROCID" in os.environ and not os.environ.keys() & _OWN_LAUNCHER


def _is_typed_in_a_step() -> bool:
    """A shell or notebook in `srun -n 4 --pty ...` hands on the variables of four ranks, but what
    is started from it has no partners."""
    if not _is_slurm_s():
        return False
    if task := os.environ.get("SLURM_TASK_PID"):
        with suppress(OSError):
            for process in _ancestry():
                command = (process / "cmdline").read_text(errors="replace").split("\0")[:-1]
                if _is_interactive(command):
                    return True
                if process.name == task:
                    return False
    return "SLURM_PTY_PORT" in os.environ


def _is_interactive(command: list[str]) -> bool:
    """A notebook's kernel, or a shell or Python that has no script to run."""
    if "ipykernel_launcher" in command or (len(command) == 2 and command[1].endswith("/ipython")):
        return True
    is_bare = all(word in ("-i", "-l", "-il", "-li", "--login", "--norc") for word in command[1:])
    is_bare |= "-i" in command[1:] and command[-1].startswith("-")
    return bool(command and is_bare and re.fullmatch(_SHELLS, Path(command[0]).name))


def _ancestry() -> Iterator[Path]:
    """The folders in /proc of this process, of its parent, and so on."""
    number = str(os.getpid())
    while number != "0":
        yield (process := Path("/proc", number))
        number = (process / "stat").read_text().rpartition(")")[2].split()[1]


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
        for process in islice(_ancestry(), 1, 3 if launch().launcher else 1):
            if (process / "comm").read_text().startswith(_PROGRAMS):
                return process
    return None
