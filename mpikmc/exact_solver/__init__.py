"""Diffusion on small lattices, from the master equation."""

from mpikmc.exact_solver.diffusion import (
    collective_diffusion,
    membrane,
    onsager_matrix,
    require_small,
    self_diffusion,
    transport_diffusion,
)
from mpikmc.exact_solver.filling import filling

__all__ = [
    "collective_diffusion",
    "filling",
    "membrane",
    "onsager_matrix",
    "require_small",
    "self_diffusion",
    "transport_diffusion",
]
