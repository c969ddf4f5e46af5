"""Draw figures for whatever the results files hold."""

from mpikmc_analysis.commands.plot import configure, main

__all__ = ["configure", "main"]
