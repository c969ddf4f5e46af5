"""The span in which all ranks act as one program."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from mpikmc.messages import LOGGERS
from mpikmc.parallel import Team, world
from mpikmc.running.stopping import Stop


@contextmanager
def session(stop: Stop | None = None) -> Iterator[Team]:
    """Only rank 0 speaks, and an exception on any rank ends them all."""
    everyone = world()
    if stop:
        stop.listen()
    loggers = () if everyone.is_root else LOGGERS
    for logger in loggers:
        logger.disabled = True
    try:
        # A communicator of our own keeps our messages apart from those of a user's script.
        with everyone.ending_together(), everyone.split(0) as team:
            yield team
            sys.stdout.flush()
            team.barrier()  # launchers kill the rest once one rank exits with a status
    finally:
        for logger in loggers:
            logger.disabled = False
