"""Dt, or the matrices of a mixture, from equilibrium fluctuations."""

from .common.columns import beside_mean_field, matrix_tables
from .common.entry import Column, Figure, Measure, Per, Quantity, Table
from .common.quantities import DMS, DT, FRICTION, MATRICES, ONSAGER

_SOURCE = "equilibrium fluctuations"
_WINDOW = Column("window", Quantity("window", Per.POINT))

MEASURE = Measure(
    "collective",
    estimator="collective",
    position=30,
    series={"windows": 0, "squares": 2, "current_squares": 2, "probe_squares": 2},
    coefficients=(DT, DMS, *MATRICES),
    details=(FRICTION, Quantity("onsager_by_window", Per.PAIR)),
    tables=(
        Table(
            f"Transport diffusion, from {_SOURCE}",
            (*beside_mean_field(DT), Column("Dms", DMS), _WINDOW),
        ),
        *matrix_tables(_SOURCE),
    ),
    figures=(
        *(Figure("convergence", "convergence.running", each) for each in (DT, ONSAGER)),
        *(Figure("convergence", "convergence.windows", each) for each in (DMS, ONSAGER)),
    ),
    samples_across=True,
)
