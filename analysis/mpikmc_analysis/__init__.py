"""From an mpikmc results file to diffusion coefficients and plots, without MPI or numba."""
