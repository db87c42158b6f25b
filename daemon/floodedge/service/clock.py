"""What time it is at the river.

A gateway's clock is often wrong after a power cut, and so is a sensor's. So steps are timed from the
newest reading, by a monotonic timer, and the wall clock only serves as a check.
"""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from floodedge.config import Config
from floodedge.times import CLOCK_TOLERANCE, HOUR

DATA_PATIENCE = 5  # real seconds of quiet after which a played record counts as paused
BACKLOG_WAIT = 30  # seconds of quiet after which a backlog is over
SYNCHRONISED = Path("/run/systemd/timesync/synchronized")


def is_synchronised() -> bool:
    return SYNCHRONISED.exists()


class Clock:
    def __init__(
        self,
        config: Config,
        from_data: bool,
        wall: Callable[[], float] = time.time,
        steady: Callable[[], float] = time.monotonic,
    ) -> None:
        self.from_data, self.wall, self.steady = from_data, wall, steady
        self.newest: int | None = None
        self._newest_at = steady()
        self._booted = wall() - steady()  # changes when someone sets the wall clock
        self._overrules_wall = not is_synchronised()
        self._offset = -math.inf  # of the river from the timer, which a late reading does not pull back
        self.configure(config)

    def configure(self, config: Config) -> None:
        self.step, self._patience = config.station.step, config.station.patience
        self.tolerance = min(CLOCK_TOLERANCE, max(self.step, 2))  # for a stamp that is ahead of the clocks
        self.leap = max(3 * self.step, min(HOUR, 12 * self.step))  # any more is a break in time

    @property
    def quiet(self) -> float:
        """The real seconds since the newest reading came."""
        return self.steady() - self._newest_at

    def river(self) -> float | None:
        """The time of the newest reading, plus what has passed since it was taken."""
        if self.newest is None or self.from_data:
            return self.newest
        return max(self.newest + self.quiet, self.steady() + self._offset)

    def now(self) -> int:
        """The wall clock, unless the readings show that it is behind."""
        river, wall = self.river(), self.wall()
        return int(
            river if river is not None and (self.from_data or river > wall + CLOCK_TOLERANCE) else wall
        )

    def stamp(self) -> int:
        """The time for a reading that has none. A clock that was just set is believed."""
        self._notice_setting()
        return self.now() if self.from_data or self._overrules_wall else int(self.wall())

    def due(self) -> float:
        """The time up to which steps have waited long enough."""
        river = self.river()
        if river is None or self.newest is None:
            return -math.inf
        if self.from_data:
            return river if self.quiet >= DATA_PATIENCE else -math.inf
        if self.quiet < min(BACKLOG_WAIT, self.step):  # the steps of our absence may yet get their readings
            river = self.newest + self.quiet
        wall = self.wall()
        return (wall if wall < river <= wall + CLOCK_TOLERANCE else river) - self._patience

    def is_live(self, at: int) -> bool:
        """Whether a reading follows the newest at the pace of real time, as none in a backlog does."""
        gap = at - (self.newest or at)
        return not self.from_data and gap > 0 and abs(self.quiet - gap) <= min(gap / 2, self.step)

    def advance(self, at: int, *, own_stamp: bool) -> None:
        """Take the time of a reading that is the newest."""
        self._notice_setting()
        self._overrules_wall |= own_stamp
        self._offset = max(at - self.steady(), -math.inf if self.is_live(at) else self._offset)
        self.newest, self._newest_at = at, self.steady()

    def fault(self) -> str:
        river, wall = self.river(), self.wall()
        if self.from_data or river is None:
            return ""
        if river > wall + CLOCK_TOLERANCE:
            return "the gateway's clock is behind the readings; going by theirs, but check both clocks"
        if river < wall - self.leap and self.quiet < self.leap:
            return "the readings are old by the gateway's clock; check both, or use --clock data for a drill"
        return ""

    def resume(self, saved: dict[str, Any], newest: int | None) -> None:
        self.newest, self._newest_at, lag = newest, self.steady(), saved.get("lag")
        self._offset = -math.inf if lag is None else self.wall() - lag - self.steady()

    def checkpoint(self) -> dict[str, Any]:
        river = self.river()
        # A wall clock that is behind will be put right, which must not pass for time gone by.
        return {"lag": None if river is None else max(round(self.wall() - river), 0)}

    def _notice_setting(self) -> None:
        booted = self.wall() - self.steady()
        if abs(booted - self._booted) > CLOCK_TOLERANCE:
            self._booted, self._overrules_wall = booted, False
