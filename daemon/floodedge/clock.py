"""What time it is at the river.

A gateway's clock is often wrong after a power cut, and so is a sensor's. So steps are timed from the
newest reading, by a monotonic timer, and the wall clock only helps to judge time stamps. A stamp that
is ahead of both is held back. If most series go on from there, time really has moved, and the held
inputs are let in. If an ordinary reading comes first, they are refused.
"""

import math
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from floodedge.config import Config
from floodedge.events import Input, RainForecast, Reading
from floodedge.times import DAY, HOUR, MINUTE

TOLERANCE = 5 * MINUTE
DATA_LEAP = DAY  # the tolerance when the readings are the only clock
DATA_PATIENCE = 5  # real seconds of quiet before such a station closes its last step
BACKLOG_WAIT = 30  # seconds after a start, for the broker to deliver what it kept
MAX_HELD = 200
LONE_VOICE = 30  # stamps from a few series, with nothing from the rest, before they are believed


class Clock:
    def __init__(
        self,
        config: Config,
        from_data: bool,
        wall: Callable[[], float] = time.time,
        steady: Callable[[], float] = time.monotonic,
    ) -> None:
        self.from_data, self.wall, self._steady = from_data, wall, steady
        self.refused: list[Input] = []  # for the caller to report and clear
        self._patience = config.station.patience
        self._lately = max(HOUR, 3 * config.station.step)
        self._heard: dict[str, int] = {}
        self._held: list[Input] = []
        self._newest: int | None = None
        self._newest_at = steady()
        self._resuming = False

    def river(self) -> float | None:
        """The time of the newest reading, plus what has passed since it came."""
        if self._newest is None or self.from_data:
            return self._newest
        passed = self._steady() - self._newest_at
        if self._resuming and passed > BACKLOG_WAIT and passed < self.wall() - self._newest < DAY:
            return self.wall()  # we were down, and nothing was kept for us
        return self._newest + passed

    def now(self) -> int:
        """The time for a reading that has none, and for the status."""
        river, wall = self.river(), self.wall()
        return int(river if river is not None and (self.from_data or river > wall + TOLERANCE) else wall)

    def due(self) -> float:
        """The time up to which steps have waited long enough."""
        river = self.river()
        if river is None or (self.from_data and self._steady() - self._newest_at < DATA_PATIENCE):
            return -math.inf
        return river if self.from_data else river - self._patience

    def admit(self, item: Input) -> list[Input]:
        """The inputs that the station may have now."""
        river = self.river()
        if self.from_data:
            limit = (self.wall() if river is None else river) + DATA_LEAP
        else:
            limit = max(self.wall(), river or 0) + TOLERANCE
        if item.time <= limit:
            admitted = [item]
            if isinstance(item, Reading) and item.time >= (self._newest or item.time):
                self.refused += self._held
                self._held = []
        else:
            admitted = self._hold(item)
        for one in admitted:
            self._note(one)
        return admitted

    def _hold(self, item: Input) -> list[Input]:
        together = [held for held in self._held[-MAX_HELD:] if abs(held.time - item.time) <= DATA_LEAP]
        self.refused += [held for held in self._held if held not in together]
        self._held = [*together, item]
        lately = {name for name, at in self._heard.items() if at >= (self._newest or 0) - self._lately}
        agreeing = lately & {held.series for held in self._held}
        most_agree = not lately or 2 * len(agreeing) > len(lately)
        if len({held.time for held in self._held}) < (2 if most_agree else LONE_VOICE):
            return []
        admitted, self._held = self._held, []
        return admitted

    def _note(self, item: Input) -> None:
        if isinstance(item, Reading):
            self._heard[item.series] = max(item.time, self._heard.get(item.series, item.time))
            if self._newest is None or item.time > self._newest:
                self._newest, self._newest_at, self._resuming = item.time, self._steady(), False
            elif self.from_data:
                self._newest_at = self._steady()

    def shows_station_ahead(self, item: Input) -> bool:
        """Whether a sensor and the wall clock agree that the station has run into the future."""
        if self.from_data or self._newest is None or not isinstance(item, Reading):
            return False
        wall = self.wall()
        return abs(item.time - wall) <= TOLERANCE and self._newest > wall + self._lately

    def resume(self, saved: dict[str, Any], newest: int | None) -> None:
        self._newest, self._newest_at, self._resuming = newest, self._steady(), True
        self._heard = saved.get("heard", {})
        self._held = [
            RainForecast(**held | {"depths": tuple(held["depths"])}) if "depths" in held else Reading(**held)
            for held in saved.get("held", [])
        ]

    def checkpoint(self) -> dict[str, Any]:
        return {"held": [asdict(held) for held in self._held], "heard": self._heard}
