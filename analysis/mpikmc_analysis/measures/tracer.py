"""Ds from the mean square displacement of tagged particles."""

from .common.columns import beside_mean_field
from .common.entry import Column, Figure, Measure, Quantity, Table
from .common.quantities import DS, DS_AXES, of_each_species

_COLUMNS = *beside_mean_field(DS), Column("Ds", DS_AXES, is_by_axis=True)

MEASURE = Measure(
    "tracer",
    estimator="tracer",
    position=50,
    coefficients=(DS,),
    details=of_each_species("correlation_factor", "window", "tagged", "msd_axes"),
    tables=(Table("Self-diffusion, from tagged particles", _COLUMNS),),
    figures=(
        Figure("msd", "tracer.msd", Quantity("msd")),
        Figure("memory", "tracer.memory", Quantity("memory")),
        Figure("neighbours", "tracer.neighbours", Quantity("neighbours")),
        Figure("convergence", "convergence.running", DS),
    ),
    layers=2,
    has_tags=True,
)
