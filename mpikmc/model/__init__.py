"""Free energy, equilibrium, rates and mean field, for one species or more. Energies are in kT."""

from mpikmc.model.chain import Chain, default_delta
from mpikmc.model.equilibrium import Equilibrium, Loadings
from mpikmc.model.free_energy import MAX_NMAX, Type
from mpikmc.model.meanfield import Hopping, MeanField, hopping, mean_field
from mpikmc.model.model import CavityModel, both_ways
from mpikmc.model.rates import make_model

__all__ = [
    "MAX_NMAX",
    "CavityModel",
    "Chain",
    "Equilibrium",
    "Hopping",
    "Loadings",
    "MeanField",
    "Type",
    "both_ways",
    "default_delta",
    "hopping",
    "make_model",
    "mean_field",
]
