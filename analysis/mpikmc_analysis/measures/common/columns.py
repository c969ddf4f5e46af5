"""The columns and tables that several measures have."""

import math
from functools import partial
from typing import Any

from .entry import Column, Quantity, Table, Tree
from .quantities import D_APPARENT, FICK, MAXWELL_STEFAN, ONSAGER, of_each_species


def in_mean_field(quantity: Quantity, entry: Tree, result: Tree) -> Any:
    """A measure may have a mean field of its own, as along its axis. The point's is along x."""
    places: tuple[Any, ...] = result.get("mean_field", entry["mean_field"]), result, entry
    return next((each[quantity.theory] for each in places if quantity.theory in each), math.nan)


def mean_field(quantity: Quantity, heading: str = "mean field") -> Column:
    return Column(heading, quantity, partial(in_mean_field, quantity))


def ratio(quantity: Quantity, heading: str = "ratio") -> Column:
    return Column(heading, Quantity(f"{quantity.key}_over_mean_field", quantity.per))


def beside_mean_field(quantity: Quantity) -> tuple[Column, ...]:
    return Column(quantity.key, quantity), mean_field(quantity), ratio(quantity)


def matrix_tables(source: str) -> tuple[Table, ...]:
    symmetric = Column("Onsager", ONSAGER), Column("Maxwell–Stefan", MAXWELL_STEFAN)
    return (
        Table(f"Diffusion matrices, from {source}", symmetric),
        Table(
            "Fick matrix: the flux of the first species, in a gradient of the second",
            (Column("Fick", FICK), mean_field(FICK)),
        ),
    )


# Of a lattice that fills.
CURVE_COLUMNS = (
    Column("half-time", Quantity("half_time")),
    Column("apparent D", D_APPARENT),
    Column("in mean field", Quantity("D_mean_field"), is_optional=True),
    Column("D with barrier", Quantity("D_with_barrier")),
    Column("permeability", Quantity("surface_permeability")),
)
CURVE_DETAILS = of_each_species("D_over_mean_field", "surface_resistance", "final_fraction")
