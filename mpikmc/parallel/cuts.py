"""Channels between neighbouring slabs, which compiled code drives without Python."""

import ctypes
import time
from functools import partial

from mpikmc.engines.channel import LEFT, RIGHT, Channel, make_channel, unconnected
from mpikmc.lattice.slabs import Slab
from mpikmc.parallel.library import address_of, cause_of
from mpikmc.parallel.team import Team, wait_until

_Fail = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)
_TRIALS, _TRIAL = 12, 1 << 13  # exchanges that are timed, and their tag


class Connections:
    """An `engines.channel.Connect` for the ranks of `team`, which hold one slab each, in order."""

    def __init__(self, team: Team, slab: Slab, periodic: bool) -> None:
        self._team = team
        self._neighbours = slab.neighbours(periodic)
        self._tag = 0
        self._on_failure = _Fail(self._fail)

    def __call__(self, size: int) -> Channel:
        if self._team.size == 1:
            return unconnected(size)
        from mpi4py import MPI

        channel = make_channel(size)
        links = channel.links
        links["start"] = address_of("MPI_Irecv"), address_of("MPI_Isend")
        links["test"] = address_of("MPI_Test")
        links["fail"] = ctypes.cast(self._on_failure, ctypes.c_void_p).value
        # A handle is a pointer or an int. Either travels in a register of its own.
        links["byte"] = ctypes.c_int64(MPI.BYTE.handle).value
        links["communicator"] = ctypes.c_int64(self._team.comm.handle).value
        for side, neighbour in zip((LEFT, RIGHT), self._neighbours, strict=True):
            channel.is_cut[side], links["neighbour"][side] = neighbour is not None, neighbour or 0
            # Tags tell the two cuts apart where both join the same pair of ranks.
            links["tags"][side] = self._tag + 1 - side, self._tag + side
        self._tag += 2
        return channel

    def latency(self) -> float:
        """Roughly the seconds of a short exchange with both neighbours, on the slowest slab."""
        if self._team.size == 1:
            return 0.0
        from mpi4py import MPI

        comm = self._team.comm

        def seconds(ranks: list[int]) -> float:
            since = time.perf_counter()
            requests = [comm.Irecv(bytearray(), rank, _TRIAL) for rank in ranks]
            requests += [comm.Isend(b"", rank, _TRIAL) for rank in ranks]
            wait_until(partial(MPI.Request.Testall, requests))
            return time.perf_counter() - since

        neighbours = [MPI.PROC_NULL if each is None else each for each in self._neighbours]
        real, idle = (
            min(seconds(ranks) for _ in range(_TRIALS))
            for ranks in (neighbours, [MPI.PROC_NULL] * 2)  # the second times Python alone
        )
        return max(self._team.gather(max(real - idle, 1e-6)))

    def _fail(self, code: int, neighbour: int) -> None:
        from mpi4py import MPI

        self._team.abort(
            f"the exchange between slab {self._team.rank}, on {MPI.Get_processor_name()}, and "
            f"slab {neighbour} failed: {cause_of(MPI.Get_error_string(code))}. What was saved "
            "before is intact. Check the nodes and the network, then run again with --resume."
        )

    def close(self) -> None:
        """Give up the channels made so far. Their engine must not run again."""
        self._tag = 0
