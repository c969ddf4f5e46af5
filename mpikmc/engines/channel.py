"""Non-blocking exchange with the neighbouring slabs, from compiled code.

A channel has one message under way on each side at most: `post` starts a send and a receive, and
`wait` completes them. MPI is known here only by the addresses of its functions.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.native import call, give_way, nanoseconds

LEFT, RIGHT = 0, 1
_SEND = 1  # the way to receive is 0
_LINE = 64
_PATIENCE = 30_000  # nanoseconds, after which a waiting rank offers its core to others

LINK = np.dtype(
    [
        ("start", np.int64, 2),  # the addresses of MPI_Irecv and MPI_Isend
        ("test", np.int64),  # of MPI_Test
        ("fail", np.int64),  # of `fail(error code, neighbour)`, which ends the job
        ("byte", np.int64),  # the handles of MPI_BYTE and of the communicator
        ("communicator", np.int64),
        ("neighbour", np.int64),
        ("tags", np.int64, 2),  # to receive and to send
        ("requests", np.int64, 2),
        ("is_under_way", np.int64, 2),
        ("done", np.int32, 1),
        ("status", np.int64, 16),
        ("waited", np.int64),  # nanoseconds spent in `wait`
    ],
    align=True,
)


class Channel(NamedTuple):
    """The right side of one slab talks to the left side of the next."""

    outbox: np.ndarray  # uint8 [side, byte]
    inbox: np.ndarray  # uint8 [side, byte]
    is_cut: np.ndarray  # bool [side]: there is a neighbour
    links: np.ndarray  # LINK [side]


Connect = Callable[[int], Channel]
"""Makes a channel from the bytes of its longest message. All slabs call it alike."""


def make_channel(size: int) -> Channel:
    """With room for messages of that many bytes, and no neighbours yet."""
    boxes = np.zeros(4 * size + _LINE, np.uint8)
    outbox, inbox = boxes[-boxes.ctypes.data % _LINE :][: 4 * size].reshape(2, 2, size)
    return Channel(outbox, inbox, np.zeros(2, np.bool_), np.zeros(2, LINK))


def unconnected(_: int) -> Channel:
    """The `Connect` of a slab that has no neighbours. Its channels have no room."""
    return make_channel(0)


def take_waiting(channel: Channel) -> int:
    """The nanoseconds spent in `wait` since the last call."""
    waited = int(channel.links["waited"].sum())
    channel.links["waited"] = 0
    return waited


@inlined
def _check(channel: Channel, side: int, code: int) -> None:
    if code:
        call(channel.links[side].fail, (np.int64(code), channel.links[side].neighbour))


@inner
def post(channel: Channel, side: int, sent: int, received: int) -> None:
    """Start to send that many bytes of outbox[side], and to receive that many into inbox[side]."""
    link = channel.links[side]
    for way in range(2):
        box, size = (channel.outbox, sent) if way == _SEND else (channel.inbox, received)
        if size:
            message = np.int64(box[side].ctypes.data), size, link.byte
            envelope = link.neighbour, link.tags[way], link.communicator
            request = np.int64(link.requests[way:].ctypes.data)
            _check(channel, side, call(link.start[way], (*message, *envelope, request)))
            link.is_under_way[way] = 1


@inner
def wait(channel: Channel, side: int) -> None:
    """Return once the inbox may be read, and the outbox written."""
    link = channel.links[side]
    done, status = np.int64(link.done.ctypes.data), np.int64(link.status.ctypes.data)
    for way in range(2):
        since = 0
        while link.is_under_way[way]:
            request = np.int64(link.requests[way:].ctypes.data)
            _check(channel, side, call(link.test, (request, done, status)))
            if link.done[0]:
                link.is_under_way[way] = 0
            elif not since:
                since = nanoseconds()
            elif nanoseconds() > since + _PATIENCE:
                give_way()
        if since:
            link.waited += nanoseconds() - since
