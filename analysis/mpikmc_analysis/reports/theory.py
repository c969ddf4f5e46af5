"""The tables of points that have no measurements: equilibrium and mean field."""

from functools import partial
from typing import Any

from ..measures import Column, Quantity, Table, Tree
from ..measures.common.columns import mean_field
from ..measures.common.quantities import DS, DT, FICK, GAMMA, INVERSE_GAMMA, LOADINGS
from .formats import in_bar
from .reading import along, other_axes

_DIGITS = "#.5g"


def theory_tables(entries: list[Tree]) -> tuple[Table, ...]:
    first, axes = entries[0], other_axes(entries)
    normal = " normal" * (0 in axes)  # to the reservoirs, which then is not x
    columns = [
        Column("Γ", GAMMA._replace(per=INVERSE_GAMMA.per)),
        Column("1/Γ", INVERSE_GAMMA, lambda entry, _: 1 / entry["gamma"]),
        *(mean_field(each, each.key + normal) for each in (DS, DT)),
    ]
    columns += [
        Column(f"{each.key} along {'xyz'[axis]}", each, partial(_along, each.key, axis))
        for axis in axes
        for each in (DS, DT)
    ]
    names = [kind["name"] for kind in first.get("types", ())]
    columns += [Column(f"in {name}", LOADINGS, partial(_in_type, name)) for name in names]
    mu = Column("μ", Quantity("mu"), format="z.4f")
    columns = [*_amounts(entries), mu, *(each._replace(format=_DIGITS) for each in columns)]
    return (
        Table("Equilibrium and mean field", tuple(columns)),
        Table("Matrices in mean field", (Column("Γ", GAMMA), mean_field(FICK, "Fick"))),
    )


def _amounts(entries: list[Tree]) -> list[Column]:
    """Of each species, those that the input did not give. A point's own are among its keys."""
    first, found = entries[0], []
    if first["given"] == "pressure":
        found.append(Column("loading", LOADINGS, is_optional=True))
    elif all("pressures" in entry for entry in entries):
        unit = first["pressure_unit"]
        heading = "p (bar)" if unit == "Pa" else "p/p0"
        found.append(Column(heading, LOADINGS, lambda e, _: in_bar(e["pressures"], unit)[0]))
    if "species" in first:
        found.append(Column("mmol/g", Quantity("mmol_per_g"), is_optional=True))
    return found


def _along(key: str, axis: int, entry: Tree, _: Tree) -> Any:
    return along(entry["mean_field_axes"][key], axis)


def _in_type(name: str, entry: Tree, _: Tree) -> Any:
    kinds = (kind for kind in entry.get("types", ()) if kind["name"] == name)
    return next((kind.get("loadings", kind["loading"]) for kind in kinds), None)
