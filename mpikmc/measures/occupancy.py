"""The histogram of occupancies in plain equilibrium."""

from mpikmc.engines.contract import Conditions, Tally
from mpikmc.measures.base import Measure


class Occupancy(Measure):
    has_precision = False
    hops_between_samples = 4.0

    def conditions(self) -> Conditions:
        return Conditions(self.reservoirs(), histogram=True)

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        return {"histogram": tally["histogram"]}
