"""Dt, or the matrices of a mixture, from the drift in a vanishing field."""

from .common.columns import beside_mean_field, matrix_tables, ratio
from .common.entry import Column, Figure, Measure, Table
from .common.quantities import DMS, DS, DT, FRICTION, MATRICES, ONSAGER, of_each_species

_SOURCE = "the drift in a vanishing field"
_LABELLED = Column("Ds", DS), ratio(DS, "Ds / mean field")  # with drift.self
_COLUMNS = (
    *beside_mean_field(DT),
    Column("Dms", DMS),
    *(column._replace(is_optional=True) for column in _LABELLED),
)

MEASURE = Measure(
    "drift",
    estimator="drift",
    position=40,
    coefficients=(DT, DMS, DS, *MATRICES),
    details=(
        FRICTION,
        *of_each_species("strength", "field_bias", "fields", "fit", "onsager_by_field"),
    ),
    tables=(Table(f"Transport diffusion, from {_SOURCE}", _COLUMNS), *matrix_tables(_SOURCE)),
    figures=(
        *(Figure("field", "convergence.field", each) for each in (DMS, ONSAGER)),
        *(Figure("convergence", "convergence.running", each) for each in (DT, ONSAGER)),
    ),
    samples_across=True,
)
