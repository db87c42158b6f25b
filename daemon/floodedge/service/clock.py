"""What time it is at the river.

There are four sources of time:

    the wall clock     the gateway's date. It is often wrong after a power cut
    the timer          steady seconds since the gateway started. It is never set
    a sensor's stamp   on each reading. `sensor_clocks` takes its known error out
    the river's time   the newest believed stamp, plus what the timer has counted since

Steps close by the river's time, and the wall clock only serves as a check. In a drill, the river's time is
the newest stamp alone.
"""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from floodedge.config import Config
from floodedge.times import CLOCK_TOLERANCE, DAY, HOUR

DATA_PATIENCE = 5  # real seconds of quiet after which a played record counts as paused
BACKLOG_WAIT = 30  # seconds of quiet after which a backlog is over
SYNCHRONISED = Path("/run/systemd/timesync/synchronized")

Seconds = Callable[[], float]


def is_synchronised() -> bool:
    return SYNCHRONISED.exists()


@dataclass(frozen=True)
class ClockState:
    lag: int | None = None  # of the river's time behind the wall clock


class Clock(ABC):
    from_data: ClassVar[bool]  # it is a drill's

    def __init__(self, config: Config, wall: Seconds = time.time, steady: Seconds = time.monotonic) -> None:
        self.wall, self.steady = wall, steady
        self.newest: int | None = None  # the stamp of the newest believed reading
        self._newest_at = steady()
        self.configure(config)

    def configure(self, config: Config) -> None:
        self.step, self._patience = config.station.step, config.station.patience
        self.tolerance = min(CLOCK_TOLERANCE, max(self.step, 2))  # for a stamp that is ahead of the clocks
        self.leap = max(3 * self.step, min(HOUR, 12 * self.step))  # any more is a break in time

    @property
    def quiet(self) -> float:
        """The real seconds since the newest reading came."""
        return self.steady() - self._newest_at

    def advance(self, at: int, *, has_own_time: bool) -> None:
        """Take the time of a reading that is the newest."""
        self.newest, self._newest_at = at, self.steady()

    def resume(self, saved: ClockState, newest: int | None) -> None:
        self.newest, self._newest_at = newest, self.steady()

    def checkpoint(self) -> ClockState:
        return ClockState()

    def fault(self) -> str:
        return ""

    @abstractmethod
    def river_time(self) -> float | None:
        """None before the first reading."""

    @abstractmethod
    def now(self) -> int:
        """The time for messages."""

    @abstractmethod
    def stamp(self) -> int:
        """The time for a reading that has none."""

    @abstractmethod
    def due(self) -> float:
        """The time up to which steps have waited long enough."""

    @abstractmethod
    def is_on_time(self, at: int) -> bool:
        """Whether the wall clock confirms a stamp."""

    @abstractmethod
    def keeps_pace(self, at: int) -> bool:
        """Whether a stamp follows the newest at the pace of real time, as none in a backlog does."""

    @abstractmethod
    def is_ahead(self, at: int) -> bool:
        """Whether a stamp is too far on to be believed alone."""

    @abstractmethod
    def is_far_ahead(self, at: int) -> bool:
        """Whether a stamp is so far on that no gap in the readings explains it."""

    @abstractmethod
    def is_older_than(self, at: int, age: int) -> bool: ...


class LiveClock(Clock):
    from_data = False

    def __init__(self, config: Config, wall: Seconds = time.time, steady: Seconds = time.monotonic) -> None:
        super().__init__(config, wall, steady)
        self._booted = wall() - steady()  # changes when someone sets the wall clock
        self._readings_overrule_wall = not is_synchronised()
        # The river's time less the timer. A backlog's readings are old, so they may only raise it.
        self._offset = -math.inf

    def advance(self, at: int, *, has_own_time: bool) -> None:
        self._notice_setting()
        if has_own_time:
            self._readings_overrule_wall = True
        offset = at - self.steady()
        self._offset = offset if self.keeps_pace(at) else max(offset, self._offset)
        super().advance(at, has_own_time=has_own_time)

    def resume(self, saved: ClockState, newest: int | None) -> None:
        super().resume(saved, newest)
        self._offset = -math.inf if saved.lag is None else self.wall() - saved.lag - self.steady()

    def checkpoint(self) -> ClockState:
        river = self.river_time()
        # A wall clock that is behind will be put right, which must not pass for time gone by.
        return ClockState(lag=None if river is None else max(round(self.wall() - river), 0))

    def fault(self) -> str:
        river, wall = self.river_time(), self.wall()
        if river is None:
            return ""
        if river > wall + CLOCK_TOLERANCE:
            return "the gateway's clock is behind the readings; going by theirs, but check both clocks"
        if river < wall - self.leap and self.quiet < self.leap:
            return "the readings are old by the gateway's clock; check both, or use --clock data for a drill"
        return ""

    def river_time(self) -> float | None:
        if self.newest is None:
            return None
        return max(self.newest + self.quiet, self.steady() + self._offset)

    def now(self) -> int:
        """The wall clock, unless the readings show that it is behind."""
        river, wall = self.river_time(), self.wall()
        return int(river if river is not None and river > wall + CLOCK_TOLERANCE else wall)

    def stamp(self) -> int:
        """A wall clock that was just set is believed."""
        self._notice_setting()
        return self.now() if self._readings_overrule_wall else int(self.wall())

    def due(self) -> float:
        river = self.river_time()
        if river is None or self.newest is None:
            return -math.inf
        if self.quiet < min(BACKLOG_WAIT, self.step):  # a backlog may still bring the missed steps' readings
            river = self.newest + self.quiet
        wall = self.wall()
        return (wall if wall < river <= wall + CLOCK_TOLERANCE else river) - self._patience

    def is_on_time(self, at: int) -> bool:
        return -self.leap <= at - self.wall() <= self.tolerance

    def keeps_pace(self, at: int) -> bool:
        gap = at - (self.newest or at)
        return gap > 0 and abs(self.quiet - gap) <= min(gap / 2, self.step)

    def is_ahead(self, at: int) -> bool:
        river, wall = self.river_time(), self.wall()
        if river is None:
            return at > wall + self.tolerance
        if river > wall + self.tolerance:  # the wall clock is behind, so it shows nothing
            return at > river + self.leap
        return not self.is_on_time(at) and at > min(river + self.leap, max(river, wall) + self.tolerance)

    def is_far_ahead(self, at: int) -> bool:
        return at > max(self.wall(), self.newest or 0) + self.leap

    def is_older_than(self, at: int, age: int) -> bool:
        return at < (self.river_time() or self.wall()) - age

    def _notice_setting(self) -> None:
        booted = self.wall() - self.steady()
        if abs(booted - self._booted) > CLOCK_TOLERANCE:
            self._booted, self._readings_overrule_wall = booted, False


class DrillClock(Clock):
    """A record is played at any speed, so neither the wall clock nor the pace says anything of a stamp."""

    from_data = True

    def river_time(self) -> float | None:
        return self.newest

    def now(self) -> int:
        return int(self.wall()) if self.newest is None else self.newest

    def stamp(self) -> int:
        return self.now()

    def due(self) -> float:
        return self.newest if self.newest is not None and self.quiet >= DATA_PATIENCE else -math.inf

    def is_on_time(self, at: int) -> bool:
        return False

    def keeps_pace(self, at: int) -> bool:
        return False

    def is_ahead(self, at: int) -> bool:
        return at > (self.wall() + DAY if self.newest is None else self.newest + self.leap)

    def is_far_ahead(self, at: int) -> bool:
        return at > max(self.wall(), self.newest or 0) + DAY

    def is_older_than(self, at: int, age: int) -> bool:
        return False
