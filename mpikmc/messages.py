"""Progress and warnings on standard error."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

LOGGERS = (logging.getLogger("mpikmc"), logging.getLogger("mpikmc_analysis"))


class _Handler(logging.Handler):
    """Prints to whatever standard error is at the time: a progress bar redirects it."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def speaking(level: int = logging.INFO) -> Iterator[None]:
    """Show messages from that level up, and leave the program's own logging as it was."""
    handler, levels = _Handler(), [logger.level for logger in LOGGERS]
    for logger in LOGGERS:
        logger.addHandler(handler)
        logger.setLevel(level)
    try:
        yield
    finally:
        for logger, before in zip(LOGGERS, levels, strict=True):
            logger.removeHandler(handler)
            logger.setLevel(before)
