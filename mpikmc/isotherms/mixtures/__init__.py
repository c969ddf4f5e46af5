"""From the fits of pure isotherms to a mixture: its input, and what it predicts."""

from mpikmc.isotherms.mixtures.prediction import Mix, mix

__all__ = ["Mix", "mix"]
