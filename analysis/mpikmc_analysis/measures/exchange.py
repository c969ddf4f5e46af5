"""How labelled particles replace the others, at a fixed loading."""

from .common.columns import CURVE_COLUMNS, CURVE_DETAILS
from .common.entry import Figure, Measure, Quantity, Table
from .common.quantities import D_APPARENT

_PROFILES = Quantity("profiles", words="labelled particles")

MEASURE = Measure(
    "exchange",
    estimator="exchange",
    position=70,
    coefficients=(D_APPARENT,),
    details=CURVE_DETAILS,
    tables=(Table("Exchange with a labelled gas", CURVE_COLUMNS),),
    figures=(
        Figure("exchange", "filling.fractions", Quantity("fraction", words="labelled fraction")),
        Figure("exchange", "filling.profiles", _PROFILES),
        Figure("crystal", "filling.crystal", _PROFILES),
    ),
)
