"""Keep a fault that repeats from flooding the journal."""

import logging
import time
from collections import deque

from floodedge.times import MINUTE

LINES_A_MINUTE = 10


class Throttle:
    def __init__(self) -> None:
        self._written: deque[float] = deque(maxlen=LINES_A_MINUTE)

    def admits(self, _: object = None) -> bool:
        """Whether one more line may be written now."""
        now = time.monotonic()
        if len(self._written) == LINES_A_MINUTE and now - self._written[0] < MINUTE:
            return False
        self._written.append(now)
        return True


def throttled_logger(name: str) -> logging.Logger:
    """A logger that drops what exceeds LINES_A_MINUTE."""
    logger = logging.getLogger(name)
    logger.addFilter(Throttle().admits)
    return logger
