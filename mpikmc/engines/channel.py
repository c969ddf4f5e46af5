"""Non-blocking exchange with the neighbouring slabs, from compiled code.

A channel has a number of slots on each side. A slot is a send and a receive of fixed size that
were set up beforehand, known here only by address: `post` starts both and `wait` completes them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpikmc.engines.compiling import inner
from mpikmc.engines.native import call, give_way, nanoseconds

LEFT, RIGHT = 0, 1
_PATIENCE = 30_000  # nanoseconds, after which a waiting rank offers its core to others


class Channel(NamedTuple):
    """Slot s on the right of one slab talks to slot s on the left of the next."""

    outbox: np.ndarray  # uint8 [side, slot, byte]
    inbox: np.ndarray  # uint8 [side, slot, byte]
    is_cut: np.ndarray  # bool [side]: there is a neighbour
    requests: np.ndarray  # int64 [side, slot, receive or send]: addresses of persistent requests
    start: int  # address of `int start(request *)`
    test: int  # address of `int test(request *, int *done, status *)`
    reply: np.ndarray  # int32: room for `done`, and from the third element for the status
    waited: np.ndarray  # int64 [1]: nanoseconds spent in `wait`


Connect = Callable[[int, int], Channel]
"""Makes a channel from the number of slots and the bytes in each. All slabs call it alike."""


def unconnected(slots: int, size: int) -> Channel:
    """The channel of a slab that has no neighbours."""
    return Channel(
        outbox=np.zeros((2, slots, size), np.uint8),
        inbox=np.zeros((2, slots, size), np.uint8),
        is_cut=np.zeros(2, np.bool_),
        requests=np.zeros((2, slots, 2), np.int64),
        start=0,
        test=0,
        reply=np.zeros(64, np.int32),
        waited=np.zeros(1, np.int64),
    )


@inner
def post(channel: Channel, side: int, slot: int) -> None:
    """Start to send outbox[side, slot] and to receive inbox[side, slot]."""
    for direction in range(2):
        call(channel.start, (channel.requests[side, slot, direction],))


@inner
def wait(channel: Channel, side: int, slot: int) -> None:
    """Return once the inbox of a posted slot may be read, and its outbox written."""
    reply = np.int64(channel.reply.ctypes.data)
    for direction in range(2):
        polls, since = 0, 0
        while True:
            call(channel.test, (channel.requests[side, slot, direction], reply, reply + 8))
            if channel.reply[0]:
                break
            if polls == 0:
                since = nanoseconds()
            elif nanoseconds() > since + _PATIENCE:
                give_way()
            polls += 1
        if polls:
            channel.waited[0] += nanoseconds() - since
