"""Diffusion on small lattices, from the master equation."""

from mpikmc.exact.diffusion import (
    collective_diffusion,
    require_small,
    self_diffusion,
    transport_diffusion,
)
from mpikmc.exact.filling import filling

__all__ = [
    "collective_diffusion",
    "filling",
    "require_small",
    "self_diffusion",
    "transport_diffusion",
]
