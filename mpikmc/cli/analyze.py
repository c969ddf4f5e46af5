"""Print the results in a file, with errors, beside mean field."""

from mpikmc_analysis.commands.analyze import configure, main

__all__ = ["configure", "main"]
