"""Diffusion on small lattices, from the master equation."""

from mpikmc.exact.diffusion import (
    collective_diffusion,
    require_small,
    self_diffusion,
    transport_diffusion,
)

__all__ = ["collective_diffusion", "require_small", "self_diffusion", "transport_diffusion"]
