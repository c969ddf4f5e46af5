"""How often to sample, how long to wait and how long to run, for each kind of statistic."""

from mpikmc.measures import Measure
from mpikmc.planning.statistics.average import Average
from mpikmc.planning.statistics.filling import Filling
from mpikmc.planning.statistics.fluctuations import Fluctuations
from mpikmc.planning.statistics.flux import LabelledFlux, NetFlux
from mpikmc.planning.statistics.paths import Paths
from mpikmc.planning.statistics.response import Response

_KINDS: dict[str, type[Average]] = {
    "average": Average,
    "flux": NetFlux,
    "labelled flux": LabelledFlux,
    "fluctuations": Fluctuations,
    "response": Response,
    "paths": Paths,
    "filling": Filling,
}


def statistic_of(measure: Measure) -> Average:
    return _KINDS[measure.statistic](measure)
