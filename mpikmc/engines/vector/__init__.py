"""The vector engine: every tile and replica attempts the same bond at each tick of one clock."""

from mpikmc.engines.vector.engine import VectorEngine

__all__ = ["VectorEngine"]
