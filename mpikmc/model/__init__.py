"""Free energy, equilibrium, rates and mean field. Energies are in kT."""

from mpikmc.model.chain import Chain, default_delta
from mpikmc.model.equilibrium import Equilibrium
from mpikmc.model.meanfield import Hopping, MeanField, hopping, mean_field
from mpikmc.model.mixture import Composition, Guests, Mixture
from mpikmc.model.model import Distributed, Model, both_ways
from mpikmc.model.rates import MAX_NMAX, Type, make_model

__all__ = [
    "MAX_NMAX",
    "Chain",
    "Composition",
    "Distributed",
    "Equilibrium",
    "Guests",
    "Hopping",
    "MeanField",
    "Mixture",
    "Model",
    "Type",
    "both_ways",
    "default_delta",
    "hopping",
    "make_model",
    "mean_field",
]
