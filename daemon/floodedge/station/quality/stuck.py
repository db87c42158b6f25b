"""A gauge that does not move when it must."""

from dataclasses import dataclass

from floodedge.config import Config, Series
from floodedge.station.quality.jumps import Jumps
from floodedge.station.quality.surroundings import RAIN_THAT_MOVES, Surroundings
from floodedge.times import DAY

STUCK_FOR = 3 * DAY  # after the last proof; a weir's level may truly be steady
JITTER = 0.5  # of the noise: a stuck sensor's readings may differ by this much
JITTER_FORCING, DRY_FORCING = 2.0, 2.5  # in place of 1: a level that jitters, or is dry, needs more proof
LEAST_REPEATS = 3
IN_DOUBT = 0.25  # the forcing at which an unchanged reading cannot end an alert


@dataclass
class StuckState:
    value: float | None = None  # the newest reading
    same_since: int = 0
    repeats: int = 0
    near: float | None = None  # the first of the readings that differ only by jitter
    near_since: int = 0
    proved: int | None = None  # the last time at which the river must have moved


class Stuck:
    def __init__(self, config: Config, series: Series, jumps: Jumps, surroundings: Surroundings) -> None:
        self._series, self._jumps, self._surroundings = series, jumps, surroundings
        self._response = config.station.horizon // 3  # the time that a river may take to answer the rain
        self._horizon = config.station.horizon
        self.restore(StuckState())

    def check(self, time: int, value: float) -> str:
        """The check that a reading fails, if any."""
        if value == self._state.value and self._is_flat(value, time - self._state.same_since):
            return "flat"
        if not self._series.is_river or self._series.flat_after is not None or not self._is_near(value):
            return ""
        was_stuck = (
            self._state.proved is not None
            and time - self._state.proved <= STUCK_FOR
            and not self._is_dry(value)
        )
        return "stuck" if was_stuck or self._must_have_moved(time, value) else ""

    def remember(self, time: int, value: float, check: str) -> None:
        if check == "stuck" and self._must_have_moved(time, value):
            self._state.proved = time
        if not self._is_near(value):
            self._state.near, self._state.near_since, self._state.proved = value, time, None
            self._jitter = JITTER * self._jumps.noise(value)
        if value != self._state.value:
            self._state.value, self._state.same_since, self._state.repeats = value, time, 0
        else:
            self._state.repeats += 1

    def is_in_doubt(self, time: int) -> bool:
        """Whether the newest reading is a repeat, although the river has reason to move."""
        start = self._state.same_since - self._horizon
        return (
            self._state.repeats > 0 and self._surroundings.forcing(self._series.name, start, time) >= IN_DOUBT
        )

    def _must_have_moved(self, time: int, value: float) -> bool:
        name, around, end = self._series.name, self._surroundings, time - self._response
        if end <= self._state.near_since:
            return False
        needed = DRY_FORCING if self._is_dry(value) else 1
        is_repeat = value == self._state.value and self._state.repeats + 1 >= LEAST_REPEATS
        if (
            is_repeat
            and end > self._state.same_since
            and around.forcing(name, self._state.same_since, end) >= needed
        ):
            return True
        if (
            self._state.near_since == self._state.same_since
            or around.rain(self._state.near_since, end) < RAIN_THAT_MOVES / 4
        ):
            return False
        return around.forcing(name, self._state.near_since, end) >= max(needed, JITTER_FORCING)

    def froze_while_rising(self, time: int) -> bool:
        """A river slows before its peak. That is too little proof to reject a reading."""
        value, recent = self._state.value, self._surroundings.recent[self._series.name]
        if value is None or self._state.repeats < LEAST_REPEATS - 1 or self._series.flat_after is not None:
            return False
        rise = [*recent.between(self._state.same_since - self._horizon, self._state.same_since)[-2:], value]
        is_steep = len(rise) == 3 and min(rise[1] - rise[0], rise[2] - rise[1]) > self._jumps.noise(value)
        return is_steep and self.is_in_doubt(time)

    def _is_flat(self, value: float, unchanged: int) -> bool:
        if self._series.flat_after is not None:
            return unchanged >= self._series.flat_after
        # A dry gauge reads the same for months, but a river in flood does not.
        return unchanged >= DAY and any(value >= mark for mark in self._jumps.marks)

    def _is_near(self, value: float) -> bool:
        return self._state.near is not None and abs(value - self._state.near) <= self._jitter

    def _is_dry(self, value: float) -> bool:
        bed = self._series.bed or 0.0
        return abs(value - bed) <= self._jumps.noise(bed)

    def checkpoint(self) -> StuckState:
        return StuckState(**vars(self._state))

    def restore(self, saved: StuckState) -> None:
        self._state = StuckState(**vars(saved))
        self._jitter = JITTER * self._jumps.noise(saved.near or 0.0)
