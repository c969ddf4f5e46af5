"""How many particles the cavities hold, beside the p(n) of equilibrium."""

from typing import Any

from .common.entry import Column, Measure, Quantity, Table, Tree
from .common.quantities import HISTOGRAM


def _share(entry: Tree, result: Tree) -> Any:
    found, peak = result.get("histogram"), entry["p"].argmax()
    return found and found._make(each[peak] for each in found)


def _miss(entry: Tree, result: Tree) -> Any:
    return abs(result["histogram"].value - entry["p"]).max() if "histogram" in result else None


def _speed(entry: Tree, result: Tree) -> float | None:
    return result["hops"] / result["seconds"] if result["seconds"] else None


_COLUMNS = (
    Column("likeliest n", HISTOGRAM, lambda entry, _: entry["p"].argmax(), "d"),
    Column("its share", HISTOGRAM, _share),
    Column("p(n)", HISTOGRAM, lambda entry, _: entry["p"].max()),
    Column("largest miss", HISTOGRAM, _miss, "#.2g"),
    Column("hops/s", HISTOGRAM, _speed, "#.3g"),
)

MEASURE = Measure(
    "occupancy",
    estimator="occupancy",
    position=80,
    series={"histogram": 0},
    details=(Quantity("histogram_by_species"),),
    tables=(Table("Occupancy, beside equilibrium", _COLUMNS),),
)
