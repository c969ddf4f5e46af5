"""How a lattice fills after a step in the gas."""

from .common.columns import CURVE_COLUMNS, CURVE_DETAILS
from .common.entry import Column, Figure, Measure, Quantity, Table
from .common.quantities import D_APPARENT, LOADINGS

_PROFILES = Quantity("profiles", words="particles")
_COLUMNS = (
    Column("from", Quantity("from"), format=".4g"),
    *CURVE_COLUMNS[:2],
    Column("overshoot", Quantity("overshoot"), is_optional=True),
    Column("at time", Quantity("peak_time"), is_optional=True),
    *CURVE_COLUMNS[2:],
)

MEASURE = Measure(
    "uptake",
    estimator="uptake",
    position=60,
    coefficients=(D_APPARENT,),
    details=CURVE_DETAILS,
    tables=(Table("Uptake after a step", _COLUMNS),),
    figures=(
        Figure("uptake", "filling.loadings", LOADINGS),
        Figure("uptake", "filling.fractions", Quantity("fraction", words="fraction of the step")),
        Figure("uptake", "filling.profiles", _PROFILES),
        Figure("crystal", "filling.crystal", _PROFILES),
    ),
    settings={"uptake.from": "loading before the step"},
)
