"""The measures of a mixture. Each is made of the plain measures of its species."""

from mpikmc.measures.mixed.filling import MixedExchange, MixedUptake
from mpikmc.measures.mixed.matrices import MixedCollective, MixedDrift
from mpikmc.measures.mixed.membrane import Membrane
from mpikmc.measures.mixed.parts import Mixed, MixedOccupancy, MixedSelf, MixedTracer

MIXED: dict[str, type[Mixed]] = {
    "self": MixedSelf,
    "transport": Membrane,
    "collective": MixedCollective,
    "drift": MixedDrift,
    "tracer": MixedTracer,
    "uptake": MixedUptake,
    "exchange": MixedExchange,
    "occupancy": MixedOccupancy,
}

__all__ = ["MIXED", "Membrane", "MixedExchange"]
