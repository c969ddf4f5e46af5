"""MPI-parallel kinetic Monte Carlo for diffusion in nanoporous materials.

The names in `__all__` are the public interface; the submodules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mpikmc.errors import InputError, RunError
from mpikmc.launcher import limit_threads
from mpikmc_analysis import AnalysisError, __version__

if TYPE_CHECKING:
    from mpikmc.api import Model, check, exact, run
    from mpikmc.isotherms import Fit, fit_isotherm
    from mpikmc.isotherms.mixtures import Mix, mix
    from mpikmc_analysis import Results, analyze, columns, load, plot, print_table

__all__ = [
    "AnalysisError",
    "Fit",
    "InputError",
    "Mix",
    "Model",
    "Results",
    "RunError",
    "__version__",
    "analyze",
    "check",
    "columns",
    "exact",
    "fit_isotherm",
    "load",
    "mix",
    "plot",
    "print_table",
    "run",
]
_HOMES = dict.fromkeys(("Model", "check", "exact", "run"), ".api")
_HOMES |= dict.fromkeys(("Fit", "fit_isotherm"), ".isotherms")
_HOMES |= dict.fromkeys(("Mix", "mix"), ".isotherms.mixtures")

limit_threads()


def __getattr__(name: str) -> Any:
    """Each name loads on first use, so that a command pays only for what it needs."""
    if name in __all__:
        return getattr(import_module(_HOMES.get(name, "mpikmc_analysis"), __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
