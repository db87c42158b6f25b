"""Turn a rain series' readings into spells: depths over stretches of time that never overlap."""

import math
from collections import deque
from typing import NamedTuple

from floodedge.config import Series
from floodedge.config.station import Site
from floodedge.events import Flag, Observation, Reading
from floodedge.station.quality.rain import RainLimits
from floodedge.station.quality.recent import recent_span
from floodedge.station.readings.counter import Counter
from floodedge.station.readings.reporting import LOSSY_PAUSE, is_about
from floodedge.times import DAY, HOUR

LONGEST_INTERVAL = 6 * HOUR  # that is taken for a gauge's own without a `period`


class Spell(NamedTuple):
    depth: float | None
    since: int
    flag: Flag = Flag.PASS
    check: str = ""


class _Counted(NamedTuple):
    since: int
    until: int
    depth: float


class Rainfall:
    """State changes only in `remember`, so stored observations rebuild it."""

    def __init__(self, series: Series, site: Site) -> None:
        self._series, self._step, self._limits = series, site.step, RainLimits(series)
        self.counter = Counter(series, site) if series.measure == "counter" else None
        self._spells: deque[_Counted] = deque()
        self._newest: int | None = None
        self._intervals: deque[int] = deque(maxlen=3)  # between the last readings
        self._every_step_at = -math.inf  # when the gauge was last reporting at every step

    def spell(self, reading: Reading, amount: float) -> Spell:
        """The rain that a reading adds. `amount` is its depth, rate or count in the series' unit."""
        time = reading.time
        if self.counter and not reading.converted:
            if self._newest is not None and time <= self._newest:
                return Spell(None, time, Flag.NOT_EVALUATED, "overlap")
            gain = self.counter.gain(time, amount)
            return Spell(gain.depth, gain.since, gain.flag, gain.check)
        is_rate = self._series.measure == "rate" and not reading.converted
        period = reading.period or self._period(time, is_rate)
        if is_rate:
            amount *= period / HOUR
        elif amount > 0 and not reading.period and self._may_be_loss(time, period):
            period = 0
        if not self._limits.is_possible(amount, period or self._step):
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
            if len(self._intervals) == 3 and max(self._intervals) < 1.5 * self._step:
                self._every_step_at = time
        self._newest = time
        if self.counter and not observation.converted and math.isfinite(amount):
            self.counter.state = self.counter.gain(time, amount).state

    def _period(self, time: int, is_rate: bool) -> int:
        """The time that a depth or a rate covers. For a depth it may be 0: an instant, as a tip is."""
        elapsed = 0 if self._newest is None else max(time - self._newest, 0)
        if period := self._series.period:
            return min(elapsed or period, period) if self._series.period_varies else period
        if is_rate:
            return min(self._rate_period(elapsed), max(HOUR, self._step))
        is_steady = 1.5 * self._step <= elapsed <= LONGEST_INTERVAL and len(self._intervals) >= 2
        return elapsed if is_steady and all(is_about(elapsed, self._intervals[n]) for n in (-1, -2)) else 0

    def _may_be_loss(self, time: int, period: int) -> bool:
        """A gauge that loses every second message looks like one that reports half as often."""
        is_guessed = not self._series.period and period < LOSSY_PAUSE * self._step
        return is_guessed and time - self._every_step_at < recent_span(self._step)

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
