"""Turn a rain series' readings into spells: depths over stretches of time that never overlap."""

import math
from collections import deque
from typing import NamedTuple

from floodedge.config import Series
from floodedge.config.station import Site
from floodedge.events import Flag, Observation, Reading
from floodedge.station.readings.reporting import is_about
from floodedge.times import DAY, HOUR, MINUTE
from floodedge.units import metres_in

RECORD_HOUR = (
    0.4  # metres of rain. The world's records grow about as the root of the duration (Jennings, 1950)
)
LARGE_GAIN = 1 / 8  # of the record: 20 mm in ten minutes
LONGEST_INTERVAL = 6 * HOUR  # that is taken for a gauge's own without a `period`
LONGEST_DROPOUT = 3 * HOUR  # of a counter that reads 0 and then returns to a small count


class Spell(NamedTuple):
    depth: float | None
    since: int
    flag: Flag = Flag.PASS
    check: str = ""


class _Counted(NamedTuple):
    since: int
    until: int
    depth: float


class _Count(NamedTuple):
    time: int
    value: float


class Rainfall:
    """State changes only in `remember`, so stored observations rebuild it."""

    def __init__(self, series: Series, site: Site) -> None:
        self._series, self._step, self._zone = series, site.step, site.zone
        self._record_hour = RECORD_HOUR / (metres_in(series.unit) or 0.001)
        self._spells: deque[_Counted] = deque()
        self._newest: int | None = None
        self._intervals: deque[int] = deque(maxlen=3)  # between the last readings
        self._count: _Count | None = None  # the last that was believed
        self._day = 0  # that `_count` belongs to, where the counter resets daily
        self._odd_count: float | None = None  # one since, which waits for the next
        self._before_reset: _Count | None = None

    def spell(self, reading: Reading, amount: float) -> Spell:
        """The rain that a reading adds. `amount` is its depth, rate or count in the series' unit."""
        time = reading.time
        measure = "depth" if reading.converted else self._series.measure
        if measure == "counter":
            return self._counted(time, amount)
        period = reading.period or self._period(time, measure == "rate")
        if measure == "rate":
            amount *= period / HOUR
        if not self._is_possible(amount, period or self._step):
            return Spell(amount, time, Flag.FAIL, "range")
        depth, since = self._not_yet_counted(time - period, time, amount) if period else (amount, time)
        if depth is None:
            return Spell(None, time, Flag.NOT_EVALUATED, "overlap")
        return Spell(depth, since, Flag.SUSPECT, "partial") if reading.partial else Spell(depth, since)

    def remember(self, observation: Observation, amount: float) -> None:
        time, since, depth = observation.time, observation.since, observation.usable
        if depth is not None and since < time:
            self._spells.append(_Counted(since, time, depth))
            while self._spells[0].until < time - DAY:
                self._spells.popleft()
        if self._newest is not None:
            if time <= self._newest:
                return
            self._intervals.append(time - self._newest)
        self._newest = time
        if observation.check == "counter":
            self._odd_count = amount
        elif self._series.measure == "counter" and not observation.converted:
            self._remember_count(time, amount)

    def _period(self, time: int, is_rate: bool) -> int:
        """The time that a depth or a rate covers. For a depth it may be 0: an instant, as a tip is."""
        elapsed = 0 if self._newest is None else max(time - self._newest, 0)
        if period := self._series.period:
            return min(elapsed or period, period) if self._series.period_varies else period
        if is_rate:
            return min(self._rate_period(elapsed), max(HOUR, self._step))
        is_steady = 1.5 * self._step <= elapsed <= LONGEST_INTERVAL and len(self._intervals) >= 2
        return elapsed if is_steady and all(is_about(elapsed, self._intervals[n]) for n in (-1, -2)) else 0

    def _rate_period(self, elapsed: int) -> int:
        """A gauge that sends only changes was dry during its silence, so its rate must not cover that."""
        if elapsed < 2 * self._step or (not self._intervals and HOUR % elapsed == 0):
            return elapsed or self._step
        if self._intervals and is_about(elapsed, self._intervals[-1]):
            return elapsed
        usual = sorted(self._intervals)[(len(self._intervals) - 1) // 2] if self._intervals else 0
        is_regular = (
            sum(is_about(usual, interval) for interval in self._intervals) >= 2 and elapsed > 0.9 * usual
        )
        return max(min(usual, elapsed), self._step) if is_regular else self._step

    def _record(self, duration: int) -> float:
        return self._record_hour * math.sqrt(max(duration, 5 * MINUTE) / HOUR)

    def _is_possible(self, depth: float, duration: int) -> bool:
        most = self._series.maximum
        return 0 <= depth <= (self._record(duration) if most is None else most)

    def _not_yet_counted(self, start: int, end: int, total: float) -> tuple[float | None, int]:
        """An hourly total that is reissued every ten minutes adds only what earlier ones left out."""
        if self._newest is None or self._newest <= start:
            return total, start
        earlier = [spell for spell in self._spells if spell.until > start and spell.since < end]
        counted_to = max((until for _, until, _ in earlier), default=start)
        if counted_to >= end:
            return None, end
        counted = sum(
            depth * (until - max(since, start)) / (until - since) for since, until, depth in earlier
        )
        return round(max(total - counted, 0.0), 6), counted_to

    def _counted(self, time: int, count: float) -> Spell:
        """A count that falls or leaps is rain, a reset or a glitch. The next count shows which."""
        if self._newest is not None and time <= self._newest:
            return Spell(None, time, Flag.NOT_EVALUATED, "overlap")
        if self._count is None or time - self._count.time > DAY:
            return Spell(None, time, Flag.NOT_EVALUATED, "gap")
        (since, last), odd = self._count, self._odd_count
        large = LARGE_GAIN * self._record(time - since)
        if (missed := self._gain_on_return(time, count, last, large)) is not None:
            return Spell(missed, since)
        starts = [0.0 if self._day_of(time, count) > self._day else last]
        if odd is not None:
            if 0 <= odd < last / 2:  # the counter may have been reset
                starts.append(0.0)
            starts.append(odd)
        for start in starts:
            is_confirmed = count - start <= large or (odd is not None and start < odd <= count)
            if is_confirmed and self._is_possible(count - start, time - since):
                return Spell(round(count - start, 6), since)
        return Spell(None, time, Flag.SUSPECT, "counter")

    def _gain_on_return(self, time: int, count: float, last: float, large: float) -> float | None:
        """The rain not yet counted, if the count is back near where it was before it seemed to reset."""
        if self._before_reset is None:
            return None
        then, before = self._before_reset
        is_dropout = last == 0 and time - then <= LONGEST_DROPOUT and count > large / 20
        if time - then > DAY or not (before <= count < 1.5 * before and (count - last > large or is_dropout)):
            return None
        counted = sum(depth for since, _, depth in self._spells if since >= then)
        return round(max(count - before - counted, 0.0), 6)

    def _day_of(self, time: int, count: float) -> int:
        """A count made at the very time of the daily reset may be the old day's total, or the new day's."""
        if self._count is not None and count == self._count.value != 0:
            return self._day  # the reset may be late, and the next count loses nothing by waiting
        has_fallen = self._count is not None and count < self._count.value
        return max(
            self._day, self._series.counter_day(time + (MINUTE if has_fallen else -MINUTE), self._zone)
        )

    def _remember_count(self, time: int, count: float) -> None:
        day = self._day_of(time, count)
        if self._before_reset and count >= self._before_reset.value:
            self._before_reset = None
        elif self._count and count < self._count.value and day == self._day:
            self._before_reset = self._count
        self._count, self._odd_count, self._day = _Count(time, count), None, day
