"""One class a measure, for any number of species: its keys, how it sets up the engine, what it
records, and its exact solution. How long it must run is for `planning` to say."""

from mpikmc.measures.base import BOUNDARIES, MEASURES, Choices, Measure

# Importing a measure lists it. Of those that give one coefficient, the best comes first.
# isort: off
from mpikmc.measures import self_diffusion, transport, drift, collective, tracer  # noqa: F401
from mpikmc.measures import uptake, exchange, occupancy  # noqa: F401

__all__ = ["BOUNDARIES", "MEASURES", "Choices", "Measure"]
