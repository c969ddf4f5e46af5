"""`analyze` and `plot`, shared by `mpikmc` and `python -m mpikmc_analysis`."""
