"""What is known of a point without simulating it."""

from mpikmc import inputs
from mpikmc.model import mean_field
from mpikmc_analysis import records


def describe(point: inputs.Point) -> records.Point:
    """The point's equilibrium and mean field, as a record with no measurements."""
    model, lattice = point.model, point.lattice
    eq = model.equilibrium(point.loading)
    return records.Point(
        loading=point.loading,
        shape=lattice.shape,
        boundary=lattice.boundary,
        anisotropy=lattice.anisotropy,
        spacing=lattice.spacing,
        units=point.units,
        f=model.f,
        p=eq.p,
        rates=model.rates,
        mu=eq.mu,
        gamma=eq.gamma,
        mean_rate=model.mean_rate(eq),
        mean_field=mean_field(model, lattice, point.loading)._asdict(),
        swept=point.swept,
    )
