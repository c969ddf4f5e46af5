"""Tracer exchange: the gas is replaced by a labelled one at the same loading."""

from mpikmc.engines.contract import LABEL_STEPS, Conditions
from mpikmc.measures.transient import Transient
from mpikmc_analysis.estimators import exchange
from mpikmc_analysis.files import Tree


class Exchange(Transient):
    name = "exchange"
    gives = "Ds"

    def conditions(self) -> Conditions:
        gas = self.reservoir(self.state, LABEL_STEPS)
        return Conditions((gas, gas), labels=True, profile=True, transient=True)

    def solve(self) -> Tree:
        return exchange.read(self.record, *self.exact_curves())
