"""Turn a rain series' readings into spells: depths over stretches of time that never overlap."""

import math
from collections import deque

from floodedge.config import Series
from floodedge.events import Flag, Observation, Reading
from floodedge.times import DAY, HOUR, MINUTE
from floodedge.units import metres_in

RECORD_HOUR = 0.4  # metres of rain; the world's records grow about as the root of the duration

Spell = tuple[float | None, int, Flag, str]  # depth, since, flag, check


class Rainfall:
    def __init__(self, series: Series, step: int) -> None:
        self._series, self._step = series, step
        self._record_hour = RECORD_HOUR / (metres_in(series.unit) or 0.001)
        self._spells: deque[tuple[int, int, float]] = deque()
        self._newest: int | None = None
        self._count: tuple[int, float] | None = None
        self._odd_count: float | None = None

    def spell(self, reading: Reading, amount: float) -> Spell:
        """The rain that a reading adds. `amount` is its depth, rate or count in the series' unit."""
        time = reading.time
        measure = "depth" if reading.converted else self._series.measure
        if measure == "counter":
            return self._counted(time, amount)
        period = reading.period or self._series.period or 0
        if measure == "rate":
            elapsed = self._step if self._newest is None else time - self._newest
            period = period or min(elapsed if elapsed > 0 else self._step, max(HOUR, self._step))
            amount *= period / HOUR
        if not self._is_possible(amount, period or self._step):
            return amount, time, Flag.FAIL, "range"
        depth, since = self._not_yet_counted(time - period, time, amount) if period else (amount, time)
        if depth is None:
            return None, time, Flag.NOT_EVALUATED, "overlap"
        return (depth, since, Flag.SUSPECT, "partial") if reading.partial else (depth, since, Flag.PASS, "")

    def remember(self, observation: Observation, amount: float) -> None:
        time, since, depth = observation.time, observation.since, observation.usable
        if depth is not None and since < time:
            self._spells.append((since, time, depth))
            while self._spells[0][1] < time - DAY:
                self._spells.popleft()
        if self._newest is not None and time <= self._newest:
            return
        self._newest = time
        if observation.check == "counter":
            self._odd_count = amount
        elif self._series.measure == "counter" and not observation.converted:
            self._count, self._odd_count = (time, amount), None

    def _is_possible(self, depth: float, duration: int) -> bool:
        most = self._series.maximum
        if most is None:
            most = self._record_hour * math.sqrt(max(duration, 5 * MINUTE) / HOUR)
        return 0 <= depth <= most

    def _not_yet_counted(self, start: int, end: int, total: float) -> tuple[float | None, int]:
        """An hourly total that is reissued every ten minutes adds only what earlier ones left out."""
        if self._newest is None or self._newest <= start:
            return total, start
        earlier = [spell for spell in self._spells if spell[1] > start and spell[0] < end]
        counted_to = max((until for _, until, _ in earlier), default=start)
        if counted_to >= end:
            return None, end
        counted = sum(
            depth * (until - max(since, start)) / (until - since) for since, until, depth in earlier
        )
        return round(max(total - counted, 0.0), 6), counted_to

    def _counted(self, time: int, count: float) -> Spell:
        """A count that falls or jumps is a reset or a glitch. The next count shows which."""
        if self._newest is not None and time <= self._newest:
            return None, time, Flag.NOT_EVALUATED, "overlap"
        if self._count is None or time - self._count[0] > DAY:
            return None, time, Flag.NOT_EVALUATED, "gap"
        since, last = self._count
        starts = [last]
        if self._odd_count is not None:
            starts += [0.0] * (0 <= self._odd_count < last / 2) + [self._odd_count]
        for start in starts:
            if self._is_possible(count - start, time - since):
                return round(count - start, 6), since, Flag.PASS, ""
        return None, time, Flag.SUSPECT, "counter"
