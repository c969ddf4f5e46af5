"""Channels between neighbouring slabs, which compiled code drives without Python.

They are persistent MPI requests. MPI_Start and MPI_Test take nothing but pointers, so kernels can
call them whatever the library's handles look like.
"""

import ctypes
from functools import cache
from typing import Any

from mpikmc.engines.channel import LEFT, RIGHT, Channel, unconnected
from mpikmc.lattice.slabs import Slab
from mpikmc.parallel.team import Team


@cache
def _function(name: str) -> int:
    from mpi4py import MPI

    # A look-up in mpi4py's own module also searches the MPI library that it is linked to.
    return ctypes.cast(getattr(ctypes.CDLL(MPI.__file__), name), ctypes.c_void_p).value or 0


class Connections:
    """An `engines.channel.Connect` for the ranks of `team`, which hold one slab each, in order."""

    def __init__(self, team: Team, slab: Slab, periodic: bool) -> None:
        self._team = team
        self._neighbours = slab.neighbours(periodic)
        self._requests: list[Any] = []
        self._tag = 0

    def __call__(self, slots: int, size: int) -> Channel:
        channel = unconnected(slots, size)
        if self._team.size == 1:
            return channel
        from mpi4py import MPI

        comm = self._team.comm
        for side, neighbour in zip((LEFT, RIGHT), self._neighbours, strict=True):
            channel.is_cut[side] = neighbour is not None
            for slot in range(slots if neighbour is not None else 0):
                # Tags tell the two cuts apart where both join the same pair of ranks. Within one,
                # MPI matches messages in the order in which they were started.
                pair = (
                    comm.Recv_init(channel.inbox[side, slot], neighbour, self._tag + 1 - side),
                    comm.Send_init(channel.outbox[side, slot], neighbour, self._tag + side),
                )
                channel.requests[side, slot] = [MPI._addressof(request) for request in pair]
                self._requests += pair
        self._tag += 2
        return channel._replace(start=_function("MPI_Start"), test=_function("MPI_Test"))

    def close(self) -> None:
        """Free the channels made so far. Their engine must not run again."""
        while self._requests:
            self._requests.pop().Free()
        self._tag = 0
