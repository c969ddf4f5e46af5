"""Compiled kernels: arrays in, arrays out, no MPI library and no files.

`contract`, `attempt_rates` and `memory` describe the engines, and load no compiler.
"""

from mpikmc.engines.contract import Engine


def engine_class(name: str) -> type[Engine]:
    if name == "event":
        from mpikmc.engines.event import EventEngine

        return EventEngine
    from mpikmc.engines.vector import VectorEngine

    return VectorEngine
