"""How far a river can move from one reading to the next.

A change is sudden if it exceeds an allowance plus a multiple of the recent movement. The allowance grows
with the time between the readings. For a rise it also grows with the rain, which is when rivers do jump.
"""

import math
from typing import NamedTuple

from floodedge.config import Config, Series
from floodedge.times import DAY, HOUR, MINUTE
from floodedge.units import metres_in

DRY_JUMP = 0.4  # metres in ten minutes
SOAKING = 10.0  # millimetres of rain that double the allowance
FASTEST_RISE = 12.0  # metres an hour
FLOW_JUMP = 300  # times the last flow
NOISE = 0.03  # metres, or the share of a flow
FAR_BELOW = 0.5  # metres under low water, or half the height of the lowest threshold if that is less
FAR_ABOVE = 5  # times the height of the highest threshold over low water
KEPT_HEIGHT = 0.3  # the least share of its height above low water that a flood keeps for a step


class Change(NamedTuple):
    """From a believed reading to a new one."""

    last: float
    value: float
    elapsed: int
    movement: float  # the largest of the three changes that led to `last`

    @property
    def size(self) -> float:
        return abs(self.value - self.last)


class Jumps:
    def __init__(self, config: Config, series: Series) -> None:
        self._series, self._step = series, config.station.step
        metres = metres_in(series.unit or "m") if series.kind == "level" else None
        self.metre = 1 / metres if metres else None  # in the series' unit
        self.marks = sorted(
            threshold.value
            for threshold in config.thresholds.values()
            if threshold.series == series.name and not threshold.rise_within
        )
        self._has_default_limits = (series.spike, series.max_rise, series.max_fall) == (None, None, None)
        self.gap = max(3 * HOUR, 3 * self._step, series.max_age or 0)

    def noise(self, value: float) -> float:
        return NOISE * (self.metre or abs(value))

    def has_moved_on(self, fell_to: float, value: float) -> bool:
        """Whether a reading has left the value to which the river fell steeply.

        A flow's noise is a share of the flow, so any change would count at a very low flow. It is therefore
        measured at no less than a third of the lowest threshold.
        """
        least_flow = abs(self.marks[0]) / 3 if self.marks else 0
        return abs(value - fell_to) > self.noise(max(abs(fell_to), least_flow))

    def is_small(self, last: float, value: float) -> bool:
        """Whether a change is within the noise, as most are. No default limit is as tight as that."""
        return value == last or (self._has_default_limits and abs(value - last) <= self.noise(last))

    def is_high(self, value: float, low: float) -> bool:
        """Whether a river is at least halfway from its low water to its lowest threshold."""
        return bool(self.marks) and value >= min(self.marks[0], (low + self.marks[0]) / 2)

    def is_abrupt(self, change: Change) -> bool:
        """Whether a change is out of all proportion to those before it, however small it is."""
        if self.metre:
            least = 5 * NOISE * self.metre
        else:
            least = max(min(abs(change.last), abs(change.value)), self._allowance(change) / 4)
        return change.size > max(8 * change.movement, least)

    def is_spike(self, change: Change, rain: float) -> bool:
        last, value, elapsed, movement = change
        if self._series.spike is not None:
            return change.size > self._series.spike + 4 * movement
        if not self._series.is_river:
            return False
        if self._series.kind == "flow" and 0 < FLOW_JUMP * last < value:
            return True
        wetness = min(rain / SOAKING, 1)
        if any(last < mark <= value for mark in self.marks):
            if rain:
                wetness = 1  # a late alert costs more than a false one
            elif elapsed <= self.gap and change.size > 8 * max(movement, self.noise(value) / 2):
                return True  # over a threshold out of a calm, with no rain to explain it
        return change.size > self._allowance(change) * (1 + wetness) + 4 * movement

    def is_return(self, before: float, spike: float, after: float, low: float) -> bool:
        """Whether a reading is back at the level before a spike. Far below that, the sensor has failed."""
        near = (spike - before) / 4
        if after < before:
            near = min(near, (before - low) / 2)
        return abs(after - before) <= max(near, self.noise(spike))

    def rises_too_fast(self, change: Change, last_rate: float) -> bool:
        limit, elapsed = self._series.max_rise, max(change.elapsed, 1)
        if limit is None:
            limit, elapsed = FASTEST_RISE * (self.metre or math.inf), max(elapsed, 10 * MINUTE)
        return last_rate <= limit < (change.value - change.last) * HOUR / elapsed

    def is_impossible_rise(self, change: Change) -> bool:
        if self.metre is None or self._series.max_rise is not None or self._series.spike is not None:
            return False
        return change.value - change.last > FASTEST_RISE * self.metre * max(change.elapsed / HOUR, 0.5)

    def is_impossible_fall(self, change: Change, low: float, last_fall: float, crest: float) -> bool:
        """`low` is the river's low water, and `last_fall` the fall before this one, in the same time.

        `crest` is the highest of the last few believed readings.
        """
        series, (last, value, elapsed, movement) = self._series, change
        if value >= last or not series.is_river:
            return False
        if series.max_fall is not None:
            return change.size * HOUR / max(elapsed, 1) > series.max_fall
        if series.spike is not None:
            return change.size > series.spike + 4 * movement
        if self.metre and change.size > self._allowance(change) + 3 * movement:
            return True
        if self.metre and value == low and change.size <= self._allowance(change):
            return False  # a shallow flood can drain to a dry bed at once
        if series.kind == "flow":
            low = min(low, 0.0)  # low water may not have been seen yet, and it is near 0 beside a flood
        if not self.marks or low >= self.marks[0] or elapsed > DAY:
            return False
        height, is_sudden = last - low, self.is_high(crest, low) and change.size > 2.5 * last_fall
        if not self._knows_low_water(low):
            return is_sudden and change.size > 2 * height and self.is_abrupt(change)
        if value < low - (self.marks[0] - low) / 2:
            return True
        kept = KEPT_HEIGHT ** max(elapsed / self._step, 1) - 0.1
        return is_sudden and value < low + kept * height - self._margin(change, low)

    def is_steep_fall(self, change: Change, low: float, last_fall: float) -> bool:
        """Whether a flood fell in a way that is possible, but is also how a sensor fails."""
        fall = change.last - change.value
        if not (self._has_default_limits and self._series.is_river):
            return False
        steep = (change.last - low) * (0.4 if self._knows_low_water(low) else 1)
        return fall > max(min(steep, self._allowance(change)), 2 * last_fall, self.noise(change.last))

    def far_below(self, low: float) -> float | None:
        """A level that the river will not reach, however dry it gets. None if low water is not known."""
        if not (self.metre and self.marks and self._knows_low_water(low)):
            return None
        return low - min((self.marks[0] - low) / 2, FAR_BELOW * self.metre)

    def is_off_datum(self, value: float, low: float) -> bool:
        """Whether a level cannot be on the same datum, or in the same unit, as its thresholds."""
        if not (self.metre and self.marks):
            return False
        far_below, height = self.far_below(low), max(self.marks[-1] - low, self.metre)
        return value > self.marks[-1] + FAR_ABOVE * height or (far_below is not None and value < far_below)

    def _margin(self, change: Change, low: float) -> float:
        """The noise, but a street's whole flood may be little deeper than a river's waves."""
        return min(self.noise(change.last), 0.05 * (change.last - low))

    def _knows_low_water(self, low: float) -> bool:
        """A station that began in wet weather has not seen its low water."""
        return low <= self.marks[0] - 0.5 * min(self.metre or math.inf, abs(self.marks[0]))

    def _allowance(self, change: Change) -> float:
        if self.metre:
            return DRY_JUMP * self.metre * math.sqrt(max(change.elapsed, 5 * MINUTE) / (10 * MINUTE))
        steps = max(change.elapsed / self._step, 1)
        return abs(self.marks[0]) * math.sqrt(steps) if self.marks else math.inf
