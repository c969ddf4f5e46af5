"""Diffusion on small lattices, from the master equation."""

from mpikmc.exact_solver import mixtures
from mpikmc.exact_solver.diffusion import (
    collective_diffusion,
    require_small,
    self_diffusion,
    transport_diffusion,
)
from mpikmc.exact_solver.filling import filling

__all__ = [
    "collective_diffusion",
    "filling",
    "mixtures",
    "require_small",
    "self_diffusion",
    "transport_diffusion",
]
