"""One module a measure: how it sets the reservoirs, and what it records."""

from mpikmc.inputs import Point
from mpikmc.measures.base import Choices, Measure
from mpikmc.measures.collective import Collective
from mpikmc.measures.drift import Drift
from mpikmc.measures.exchange import Exchange
from mpikmc.measures.mixed import MIXED
from mpikmc.measures.occupancy import Occupancy
from mpikmc.measures.self_diffusion import SelfDiffusion
from mpikmc.measures.tracer import Tracer
from mpikmc.measures.transport import Transport
from mpikmc.measures.uptake import Uptake

__all__ = ["Choices", "Measure", "make_measure"]

_MEASURES: dict[str, type[Measure]] = {
    "self": SelfDiffusion,
    "transport": Transport,
    "collective": Collective,
    "drift": Drift,
    "tracer": Tracer,
    "uptake": Uptake,
    "exchange": Exchange,
    "occupancy": Occupancy,
}


def make_measure(name: str, point: Point, choices: Choices | None = None) -> Measure:
    is_mixed = point.blend or (name == "drift" and point.drift_self)
    return (MIXED[name] if is_mixed else _MEASURES[name])(point, choices)
