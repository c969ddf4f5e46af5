"""The rejection-free engine: one hop at a time. docs/event-engine.md gives the method."""

from mpikmc.engines.event.engine import EventEngine

__all__ = ["EventEngine"]
