"""From a measured isotherm to f(n), and to an input that simulates it."""

from mpikmc.isotherms.fit import Fit
from mpikmc.isotherms.fitting import fit_isotherm

__all__ = ["Fit", "fit_isotherm"]
