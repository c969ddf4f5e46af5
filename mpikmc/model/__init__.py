"""Free energy, equilibrium, rates and mean field. Energies are in kT."""

from mpikmc.model.chain import Chain, default_delta
from mpikmc.model.equilibrium import Equilibrium
from mpikmc.model.meanfield import Hopping, MeanField, hopping, mean_field
from mpikmc.model.model import Model
from mpikmc.model.rates import MAX_NMAX, Type, make_model

__all__ = [
    "MAX_NMAX",
    "Chain",
    "Equilibrium",
    "Hopping",
    "MeanField",
    "Model",
    "Type",
    "default_delta",
    "hopping",
    "make_model",
    "mean_field",
]
