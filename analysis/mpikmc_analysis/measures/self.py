"""Ds from the flow of labelled particles between two reservoirs."""

from .common.columns import beside_mean_field
from .common.entry import Figure, Measure, Quantity, Table
from .common.quantities import DS

_PROFILE = Quantity("profile", words="labelled particles per cavity")

MEASURE = Measure(
    "self",
    estimator="self",
    position=10,
    coefficients=(DS,),
    details=(Quantity("Ds_count"),),
    tables=(Table("Self-diffusion, from the labelled flux", beside_mean_field(DS)),),
    figures=(
        Figure("profiles", "lattice.profiles", _PROFILE),
        Figure("convergence", "convergence.running", DS),
    ),
    layers=2,
    samples_across=True,
)
