"""The only importer of mpi4py: teams of ranks, the exchange across cuts, and parallel writes."""

from mpikmc.parallel.cuts import Connections
from mpikmc.parallel.library import library_name, world
from mpikmc.parallel.team import Team

__all__ = ["Connections", "Team", "library_name", "world"]
