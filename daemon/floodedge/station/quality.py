"""Quality control of a series that is read at instants: a level, a flow, the weather.

A sudden jump is a spike or a flash flood, and only the next reading can tell which. So the jump is
flagged and kept off the grid, and the next reading is believed if it stays on that side. A flag is
never revised, which keeps the grid causal.

A jump is sudden if it exceeds an allowance plus four times the recent movement. The allowance grows
with the time since the last reading, and doubles after rain, which is when rivers really do jump.
"""

import math
from collections import deque

from floodedge.config import Config, Series
from floodedge.events import Flag, Observation
from floodedge.times import DAY, HOUR, MINUTE
from floodedge.units import metres_in

LEVELS_ON_EARTH = (-500.0, 9000.0)  # metres
LARGEST_NUMBER = 1e9
DRY_JUMP = 0.4  # metres in ten minutes
FASTEST_RISE = 12.0  # metres an hour
FLOW_JUMP = 300  # times the last flow
CALM = 0.03  # metres of noise


class Checks:
    def __init__(self, config: Config, series: Series) -> None:
        self._series = series
        metres = metres_in(series.unit or "m") if series.kind == "level" else None
        self._metre = 1 / metres if metres else None
        natural = (
            [bound / metres for bound in LEVELS_ON_EARTH] if metres else [-LARGEST_NUMBER, LARGEST_NUMBER]
        )
        self._least = natural[0] if series.minimum is None else series.minimum
        self._most = natural[1] if series.maximum is None else series.maximum
        self._thresholds = sorted(t.value for t in config.thresholds.values() if t.series == series.name)
        self._gap = max(3 * HOUR, 3 * config.station.step, series.max_age or 0)
        self._last: tuple[int, float] | None = None
        self._doubted: float | None = None
        self._moves: deque[float] = deque([0.0], maxlen=3)
        self._rate = 0.0
        self._unchanged_since = 0

    def judge(self, time: int, value: float, wet: bool) -> tuple[Flag, str]:
        if not self._least <= value <= self._most:
            return Flag.FAIL, "range"
        if self._last is None:
            return Flag.PASS, ""
        then, last = self._last
        elapsed = abs(time - then)
        confirms = self._doubted is not None and (self._doubted - last) * (value - last) > 0
        if not confirms and value != last:
            if self._is_spike(last, value, elapsed, wet):
                return Flag.SUSPECT, "spike"
            if self._is_too_fast(value - last, elapsed):
                return Flag.SUSPECT, "rate"
        if value == last and self._is_stuck(value, time - self._unchanged_since):
            return Flag.SUSPECT, "flat"
        return (Flag.NOT_EVALUATED, "gap") if time - then > self._gap else (Flag.PASS, "")

    def remember(self, observation: Observation) -> None:
        time, value = observation.time, observation.value
        if value is None or observation.flag is Flag.FAIL or (self._last and time <= self._last[0]):
            return
        if observation.usable is None:
            self._doubted = value
            return
        then, last = self._last or (time - 1, value)
        if value != last or self._last is None:
            self._unchanged_since = time
        self._moves.append(abs(value - last))
        self._rate = (value - last) * HOUR / (time - then)
        self._last, self._doubted = (time, value), None

    def _is_spike(self, last: float, value: float, elapsed: int, wet: bool) -> bool:
        jump, movement = abs(value - last), max(self._moves)
        if self._series.spike is not None:
            return jump > self._series.spike + 4 * movement
        if not self._series.is_river:
            return False
        if self._series.kind == "flow" and 0 < FLOW_JUMP * last < value:
            return True
        if not wet and elapsed <= self._gap and any(last < mark <= value for mark in self._thresholds):
            noise = CALM * (self._metre or abs(value))
            if jump > 8 * max(movement, noise / 2):
                return True  # over a threshold out of a calm, with no rain to explain it
        if self._metre:
            allowance = DRY_JUMP * self._metre * math.sqrt(max(elapsed, 5 * MINUTE) / (10 * MINUTE))
        else:
            allowance = abs(self._thresholds[0]) if self._thresholds else math.inf
        return jump > allowance * (2 if wet else 1) + 4 * movement

    def _is_too_fast(self, rise: float, elapsed: int) -> bool:
        limit = self._series.max_rise
        if limit is None:
            limit, elapsed = FASTEST_RISE * (self._metre or math.inf), max(elapsed, 10 * MINUTE)
        return self._rate <= limit < rise * HOUR / max(elapsed, 1)

    def _is_stuck(self, value: float, unchanged: int) -> bool:
        if self._series.flat_after is not None:
            return unchanged >= self._series.flat_after
        # A dry gauge reads the same for months, but a river in flood does not.
        return unchanged >= DAY and any(value >= mark for mark in self._thresholds)
