"""MPI-parallel kinetic Monte Carlo for diffusion in nanoporous materials."""
