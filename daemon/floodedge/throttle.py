"""Keep a fault that repeats from flooding the journal."""

import logging
import time
from collections import deque

from floodedge.times import MINUTE

LINES_A_MINUTE = 10


def throttled_logger(name: str) -> logging.Logger:
    """A logger that drops what exceeds LINES_A_MINUTE."""
    written: deque[float] = deque(maxlen=LINES_A_MINUTE)

    def has_room(_: logging.LogRecord) -> bool:
        now = time.monotonic()
        if len(written) == LINES_A_MINUTE and now - written[0] < MINUTE:
            return False
        written.append(now)
        return True

    logger = logging.getLogger(name)
    logger.addFilter(has_room)
    return logger
