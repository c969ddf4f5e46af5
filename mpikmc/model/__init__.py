"""Free energy, equilibrium, rates and mean field. Energies are in kT."""

from mpikmc.model.equilibrium import Equilibrium
from mpikmc.model.meanfield import MeanField, default_delta, gradient_profile, mean_field
from mpikmc.model.rates import MAX_NMAX, Model, make_model

__all__ = [
    "MAX_NMAX",
    "Equilibrium",
    "MeanField",
    "Model",
    "default_delta",
    "gradient_profile",
    "make_model",
    "mean_field",
]
