"""MPI-parallel kinetic Monte Carlo for diffusion in nanoporous materials."""

from mpikmc.launcher import limit_threads

limit_threads()
