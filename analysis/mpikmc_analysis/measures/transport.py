"""Dt from the flow down a small gradient, or the permeance of a membrane between two gases."""

from functools import partial
from typing import Any

from .common.columns import beside_mean_field, mean_field
from .common.entry import Column, Figure, Measure, Per, Quantity, Table, Tree
from .common.quantities import DMS, DT

_PROFILE = Quantity("profile", words="particles per cavity")
_FLUX = Quantity("flux", words="flux", unit="mol/(m² s)", theory="flux")
_PERMEANCE = Quantity(
    "permeance",
    words="permeance",
    unit="mol/(m² s {pressure})",
    theory="permeance",
    has_energy=True,
    is_drawn=True,
)
_SELECTIVITY = Quantity(
    "selectivity", Per.UNLIKE_PAIR, "selectivity", theory="selectivity", is_drawn=True
)


def _side(side: int, entry: Tree, result: Tree) -> Any:
    return result["sides"][side] if "sides" in result else None


def _bias(result: Tree) -> float:
    """The share by which δ shifts this Dt: nothing, if it is the limit."""
    return 0 if "Dt_at_delta" in result else result.get("delta_bias", 0)


def _remark(results: list[Tree]) -> str:
    biases = [(abs(_bias(result)), result["Dt"]) for result in results if _bias(result)]
    if not biases and any("Dt_at_delta" in result for result in results):
        return "Dt is the limit for δ → 0."
    if not (worst := max((bias for bias, dt in biases if bias > dt.relative_error), default=0)):
        return ""
    return (
        f"δ shifts Dt by up to about {100 * worst:.2g} %, which the errors leave out. "
        "For less, bring the sides closer, or give a loading with transport.delta auto."
    )


_DELTA = Column("δ", Quantity("delta", Per.POINT), format=".4g")
_MEMBRANE = (
    Column("left", _FLUX, partial(_side, 0), ".4g"),
    Column("right", _FLUX, partial(_side, 1), ".4g"),
    Column("flux", _FLUX),
    mean_field(_FLUX),
    Column("permeance", _PERMEANCE),
)

MEASURE = Measure(
    "transport",
    estimator="transport",
    position=20,
    coefficients=(DT, DMS, _PERMEANCE, _SELECTIVITY),
    details=(Quantity("drops"),),
    tables=(
        Table(
            "Transport diffusion, from a gradient",
            (*beside_mean_field(DT), Column("Dms", DMS), _DELTA),
        ),
        Table("Loadings at both sides of a membrane; flux and permeance", _MEMBRANE),
        Table(
            "Selectivity, the ratio of two permeances",
            (Column("selectivity", _SELECTIVITY), mean_field(_SELECTIVITY)),
        ),
    ),
    figures=(
        Figure("profiles", "lattice.profiles", _PROFILE),
        Figure("convergence", "convergence.running", DT),
        Figure("convergence", "convergence.running", _FLUX),
    ),
    remark=_remark,
    bias=_bias,
    settings={"transport.delta": "half the drop in loading, δ"},
    samples_across=True,
)
