"""From an mpikmc results file to diffusion coefficients and plots, without MPI or numba."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import AnalysisError
from .version import __version__

if TYPE_CHECKING:
    from .api import Results, analyze, columns, load, plot, print_table

__all__ = [
    "AnalysisError",
    "Results",
    "__version__",
    "analyze",
    "columns",
    "load",
    "plot",
    "print_table",
]


def __getattr__(name: str) -> Any:
    """NumPy loads on first use: `--help` stays quick, and a run can limit BLAS threads first."""
    if name in __all__:
        return getattr(import_module(".api", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
