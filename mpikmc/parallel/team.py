"""A team of ranks, and what they do together. A team of one needs no MPI."""

import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, TypeVar, cast

import numpy as np

from mpikmc.errors import InputError, RunError
from mpikmc_analysis.errors import AnalysisError

T = TypeVar("T")
EXPECTED = (InputError, AnalysisError, RunError)
_TURN = 1 << 14  # a tag that no channel has


def wait_until(done: Callable[[], object]) -> None:
    """Poll, and leave the core to others: MPI's own waits starve ranks that share one."""
    since = time.monotonic()
    while not done():
        waited = time.monotonic() - since
        if waited > 0.02:
            time.sleep(0.001)
        elif waited > 5e-5:
            os.sched_yield()


@contextmanager
def closing_together(close: Callable[[], object]) -> Iterator[None]:
    """Closing is collective, so a rank that fails alone must skip it, or it would hang there."""
    try:
        yield
    except EXPECTED:  # raised on all ranks alike
        close()
        raise
    close()


class Team:
    """Every method but `send`, `receive` and `poll` must be called by all ranks of the team."""

    def __init__(self, comm: Any) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def barrier(self) -> None:
        if self.size > 1:
            wait_until(self.comm.Ibarrier().Test)

    def sum(self, values: np.ndarray) -> np.ndarray:
        if self.size == 1:
            return values
        # The request holds on to neither buffer, and MPI uses both until it is complete.
        own, total = np.ascontiguousarray(values), np.empty_like(values, order="C")
        wait_until(self.comm.Iallreduce(own, total).Test)
        return total

    def gather(self, value: T) -> list[T]:
        """Everybody's value, on every rank."""
        self.barrier()
        return [value] if self.size == 1 else list(self.comm.allgather(value))

    def collect(self, value: T) -> list[T]:
        """Everybody's value on the root, and nothing on the others."""
        self.barrier()
        return [value] if self.size == 1 else list(self.comm.gather(value) or ())

    def scatter(self, values: list[T]) -> T:
        """Each rank's own of the root's values."""
        self.barrier()
        return values[0] if self.size == 1 else self.comm.scatter(values if self.is_root else None)

    def exchange(self, pieces: list[np.ndarray], sizes: list[int]) -> list[np.ndarray]:
        """Send each rank its piece, of uint8, and receive that many bytes from each."""
        if self.size == 1:
            return pieces
        sent, received = np.concatenate(pieces, axis=None), np.empty(sum(sizes), np.uint8)
        buffers = [sent, [piece.size for piece in pieces]], [received, sizes]
        self.barrier()
        self.comm.Alltoallv(*buffers)
        return np.split(received, np.cumsum(sizes)[:-1])

    def pass_across(self, value: T) -> T:
        """The value of the rank halfway round the team, the likeliest to be on another node."""
        if self.size == 1:
            return value
        self.barrier()
        to, source = ((self.rank + sign * (self.size // 2)) % self.size for sign in (1, -1))
        return self.comm.sendrecv(value, to, _TURN, None, source, _TURN)

    def in_turn(self, work: Callable[[], object]) -> None:
        """Like `on_each`, but a rank begins only once the one before it has ended."""

        def when_told() -> None:
            if self.rank:
                wait_until(self.comm.Irecv(bytearray(), self.rank - 1, _TURN).Test)
            try:
                work()
            finally:
                if self.rank + 1 < self.size:
                    self.comm.Send(b"", self.rank + 1, _TURN)

        self.on_each(when_told)

    def any(self, flag: object) -> bool:
        return bool(self.sum(np.array([bool(flag)], np.int64))[0])

    def broadcast(self, value: T) -> T:
        self.barrier()
        return value if self.size == 1 else self.comm.bcast(value)

    def on_each(self, work: Callable[[], T]) -> T:
        """Do work that needs no other rank. An expected error on any rank is raised on all."""
        failure, results = None, []
        try:
            results.append(work())
        except EXPECTED as error:
            failure = error
        if self.any(failure is not None):
            raise next(error for error in self.gather(failure) if error)
        return results[0]

    def on_root_alone(self, work: Callable[[], T]) -> T | None:
        """Do the work once, and share only its expected error."""
        return self.on_each(lambda: work() if self.is_root else None)

    def on_root(self, work: Callable[[], T]) -> T:
        """Do the work once, and share its result or its expected error."""
        return cast(T, self.broadcast(self.on_root_alone(work)))

    @contextmanager
    def split(self, colour: int) -> Iterator["Team"]:
        """The ranks of the same colour."""
        self.barrier()
        if self.size == 1:
            yield Team(None)
            return
        comm = self.comm.Split(colour, self.rank)
        with closing_together(comm.Free):
            yield Team(comm)

    def send(self, message: object, rank: int) -> None:
        self.comm.send(message, rank)

    def poll(self) -> bool:
        """Whether a message has come. The first probe may only make MPI look."""
        return self.size > 1 and bool(self.comm.Iprobe() or self.comm.Iprobe())

    def receive(self) -> Any:
        wait_until(self.poll)
        return self.comm.recv()

    @contextmanager
    def ending_together(self) -> Iterator[None]:
        """End the whole job on an exception that the other ranks cannot know of."""
        try:
            yield
        except EXPECTED:
            raise
        except BaseException:
            if self.size > 1:
                self.abort(f"rank {self.rank} failed:\n{traceback.format_exc()}")
            raise

    def abort(self, message: str) -> NoReturn:
        """End the whole job from one rank."""
        print(f"error: {message}", file=sys.stderr, flush=True)
        time.sleep(0.2)  # for the launcher to pass that on
        self.comm.Abort(1)
        os._exit(1)  # MPICH can return from it, and Python would report a second time
