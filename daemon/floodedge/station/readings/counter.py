"""From the counts of a rain counter to the rain between them.

Each count has several possible explanations, and each explanation needs some rain to have fallen:

    explanation      the count goes on from          it is believed
    rain             the last believed count         at once, unless the gain is large
    a return         a count that the counter left   at once, if it adds almost no rain
    a reset          0                               after a silence, or if the rain that follows fits it
    another counter  the count that is waiting       if nothing else explains two counts in a row

The explanation that needs the least rain is chosen. If it cannot be believed yet, the count waits for the
next one. So a glitch is a count that the next does not follow, or one from which the counter returns.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

from floodedge.config import Series
from floodedge.config.station import Site
from floodedge.events import Flag
from floodedge.station.quality.rain import RainLimits
from floodedge.times import DAY, MINUTE

LIGHT = 1 / 20  # of a large gain: 1 mm in ten minutes
SHORT_DROPOUT, DROPOUT_COUNTS = 45 * MINUTE, 4  # a longer run of zeros is usually a true reset
STEEPEST_DECLINE = 5  # rain seldom drops to less than a fifth from one count to the next
SILENCE = 4  # intervals; a counter that falls in a silence has probably restarted
MOST_LEFT = 4


@dataclass(frozen=True, slots=True)
class Count:
    time: int
    value: float


@dataclass(frozen=True, slots=True)
class LeftCount:
    """A count that the counter jumped away from, and may return to."""

    time: int
    value: float
    was_reset: bool
    rain_since: float = 0.0  # that has been counted


@dataclass(frozen=True)
class CounterState:
    believed: Count | None = None  # the last one
    day: int = 0  # that it belongs to, where the counter resets daily
    waiting: Count | None = None  # a later count, which the next will explain
    left: tuple[LeftCount, ...] = ()


class Gain(NamedTuple):
    depth: float | None
    since: int
    state: CounterState  # after the count
    flag: Flag = Flag.PASS
    check: str = ""


class _Explanation(NamedTuple):
    cost: float  # the rain that it needs, with an addition for an unlikely event
    depth: float
    is_believed: bool
    origin: float  # the count that it goes on from
    is_reset: bool = False
    since: int | None = None  # if the rain before this time is not known


class Counter:
    def __init__(self, series: Series, site: Site) -> None:
        self._series, self._zone, self._limits = series, site.zone, RainLimits(series)
        self.state = CounterState()

    def gain(self, time: int, count: float) -> Gain:
        """This changes nothing. The caller keeps the new state."""
        state, last = self.state, self.state.believed
        day = self._day_of(time, count)
        if last is None or time - last.time > DAY:
            return Gain(None, time, CounterState(Count(time, count), day), Flag.NOT_EVALUATED, "gap")
        start = 0.0 if day > state.day else last.value
        explanations = [*self._from_last(last, start, time, count), *self._returns(last, time, count)]
        best = min(explanations, key=attrgetter("cost"), default=None)
        best = best or self._as_another_counter(last, time, count)
        if best is None or not best.is_believed:
            return Gain(None, time, replace(state, waiting=Count(time, count)), Flag.SUSPECT, "counter")
        left = [earlier for earlier in state.left if earlier.value != best.origin]
        if best.origin != start and last.value != 0:
            left.append(LeftCount(last.time, last.value, was_reset=best.is_reset))
        depth = round(best.depth, 6)
        after = CounterState(Count(time, count), day, left=_kept(left, time, depth))
        return Gain(depth, best.since or last.time, after)

    def _from_last(self, last: Count, start: float, time: int, count: float) -> Iterator[_Explanation]:
        """Rain, or a reset and then rain."""
        waiting, elapsed = self.state.waiting, time - last.time
        large = self._limits.large(elapsed)
        gain = count - start
        if self._limits.is_possible(gain, elapsed):
            is_believed = gain <= large or self._follows(start, count)
            yield _Explanation(gain, gain, is_believed, origin=start)
        if waiting is None or not 0 <= waiting.value < last.value / 2:
            return
        # A wrong count stands still, or gains far less than the rain that it claims.
        could_be_rain = LIGHT * large + STEEPEST_DECLINE * max(count - waiting.value, 0)
        fits = min(waiting.value, count) <= could_be_rain or _follows_silence(last, waiting, time)
        if fits and self._limits.is_possible(count, elapsed):
            is_believed = count <= large or self._follows(0.0, count)
            yield _Explanation(count, count, is_believed, origin=0.0, is_reset=True)

    def _returns(self, last: Count, time: int, count: float) -> Iterator[_Explanation]:
        light = LIGHT * self._limits.large(time - last.time)
        for left in self.state.left:
            if self._limits.is_possible(count - left.value, time - left.time):
                uncounted = count - left.value - left.rain_since
                # A counter that returns has usually gained what was counted meanwhile, and no more.
                cost = 2 * abs(uncounted) + self._cost_of_return(left, last, time, count)
                is_believed = uncounted <= light / 2 or self._follows(left.value, count)
                yield _Explanation(cost, max(uncounted, 0.0), is_believed, origin=left.value)

    def _cost_of_return(self, left: LeftCount, last: Count, time: int, count: float) -> float:
        """After a true reset, the next shower may pass the old count by chance."""
        elapsed, waiting = time - last.time, self.state.waiting
        large = self._limits.large(elapsed)
        is_short = time - left.time <= max(SHORT_DROPOUT, DROPOUT_COUNTS * elapsed)
        is_dropout = last.value == 0 and (is_short or count == left.value)
        if is_dropout or not left.was_reset:
            return LIGHT * large
        has_stopped = waiting is not None and abs(count - waiting.value) <= LIGHT * large
        # A cloudburst usually goes on, and a counter that has only returned stands still.
        return large / 2 if has_stopped else 2 * large

    def _as_another_counter(self, last: Count, time: int, count: float) -> _Explanation | None:
        waiting = self.state.waiting
        if waiting is None or not self._limits.is_possible(count - waiting.value, time - last.time):
            return None
        gain = count - waiting.value
        is_believed = gain <= self._limits.large(time - last.time)
        since = waiting.time if _follows_silence(last, waiting, time) else None
        return _Explanation(gain, gain, is_believed, origin=waiting.value, since=since)

    def _follows(self, origin: float, count: float) -> bool:
        """Whether the waiting count lies on the way from `origin` to this one."""
        waiting = self.state.waiting
        return waiting is not None and origin < waiting.value <= count

    def _day_of(self, time: int, count: float) -> int:
        """A count made at the very time of the daily reset may be the old day's total, or the new day's."""
        last, day = self.state.believed, self.state.day
        if last is not None and count == last.value != 0:
            return day  # the reset may be late, and the next count loses nothing by waiting
        has_fallen = last is not None and count < last.value
        return max(day, self._series.counter_day(time + (MINUTE if has_fallen else -MINUTE), self._zone))


def _follows_silence(last: Count, waiting: Count, time: int) -> bool:
    return waiting.time - last.time > SILENCE * (time - waiting.time)


def _kept(left: list[LeftCount], time: int, depth: float) -> tuple[LeftCount, ...]:
    """A left count is forgotten after a day, once the present count has shown that it counts rain."""
    counted = (replace(count, rain_since=round(count.rain_since + depth, 6)) for count in left[-MOST_LEFT:])
    return tuple(count for count in counted if time - count.time <= DAY or not count.rain_since)
