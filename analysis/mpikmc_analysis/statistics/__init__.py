"""Means and their standard errors. Nothing here knows a measure."""
