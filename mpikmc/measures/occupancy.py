"""The histogram of occupancies in plain equilibrium."""

from mpikmc.engines.contract import Conditions, Tally
from mpikmc.measures.base import Measure, Replicas


class Occupancy(Measure):
    name = "occupancy"
    has_precision = False

    def conditions(self) -> Conditions:
        return Conditions(self.reservoirs(), histogram=True)

    def series(self, tally: Tally, samples: int, duration: float, replicas: Replicas) -> Tally:
        return {"histogram": tally["histogram"]}
