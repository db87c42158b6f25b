"""Keep a fault that repeats from flooding the journal."""

import logging
import time
from collections import deque
from collections.abc import Iterable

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


class FaultLog:
    """Logs each fault once when it begins, and once when it ends."""

    def __init__(self, logger: logging.Logger) -> None:
        self._logger, self._throttle = logger, Throttle()
        self._logged: list[str] = []

    def update(self, faults: Iterable[str]) -> None:
        """Take all present faults. A line for which there is no room now is written at a later call."""
        present = list(faults)
        for fault in present:
            if fault not in self._logged and self._throttle.admits():
                self._logger.warning("Fault: %s", fault)
                self._logged.append(fault)
        for fault in list(self._logged):
            if fault not in present and self._throttle.admits():
                self._logger.info("No longer a fault: %s", fault.partition(";")[0])
                self._logged.remove(fault)
