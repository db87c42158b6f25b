"""How often a series reports, learnt from the times of its readings."""

from collections import deque
from dataclasses import dataclass

from floodedge.config import Series
from floodedge.station.quality.recent import recent_span
from floodedge.times import DAY, HOUR, MINUTE

LONGEST_INTERVAL = 6 * HOUR  # that is learnt; `max_age` allows more
DRY_SILENCE = 30 * DAY  # the default `max_age` of a rain gauge that sends only its tips
DRY_SPELL = 6 * HOUR
LEAST_TIPS = 5
LEAST_HEARTBEATS = 3
LOSSY_PAUSE = 3.5  # steps; regular pauses that are shorter may still be lost messages


def max_age(series: Series, step: int) -> int:
    """How long a reading stands for the present, before anything has been learnt."""
    if series.max_age is not None:
        return max(series.max_age, step)
    if series.is_river or series.kind == "rain":
        return max(step, 15 * MINUTE) if step >= MINUTE else step
    return max(step, 3 * HOUR if series.kind == "weather" else 6 * HOUR)


def longest_age(series: Series, step: int) -> int:
    """The most that `Reporting.max_age` can become, for a series that is read at instants."""
    learnt = min(LONGEST_INTERVAL, recent_span(step) // 4) if series.max_age is None else 0
    return max(max_age(series, step), learnt)


def is_about(interval: int, other: int) -> bool:
    return abs(interval - other) <= other / 10


@dataclass(frozen=True)
class TipsState:
    """What has been learnt of a rain gauge, which may send only its tips."""

    tips: int | None
    sends_only_tips: bool
    newest: int | None
    first: int | None = None  # reading, once it is older than those that a restart reads again


class Reporting:
    """The usual interval is the pause in which the series has spent half of the last day.

    So a sensor that reports on change is given the interval of its heartbeat, and one outage teaches nothing.
    """

    def __init__(self, series: Series, step: int) -> None:
        self._series, self._step, self._span = series, step, recent_span(step)
        self._least, self._most = max_age(series, step), longest_age(series, step)
        self._long_pauses: deque[tuple[int, int]] = deque()  # the end and the length of each
        self.first: int | None = None
        self.newest: int | None = None
        self.interval = 0  # or 0, while it is no longer than the default age
        self._tips: int | None = 0  # rain: the readings so far, until one of them is 0
        self.sends_only_tips = series.dry_when_absent

    @property
    def max_age(self) -> int:
        if self.sends_only_tips:
            return self._series.max_age or DRY_SILENCE
        return max(self._least, self.interval)

    @property
    def heartbeat(self) -> int:
        """The usual interval, if the sensor keeps to it. It is 0 if the pauses look like lost messages."""
        if self.interval < LOSSY_PAUSE * self._step:
            return 0
        pauses = [pause for _, pause in self._long_pauses]
        regular = [pause for pause in pauses if is_about(pause, self.interval)]
        is_regular = len(regular) >= LEAST_HEARTBEATS and 2 * sum(regular) >= sum(pauses)
        return self.interval if is_regular else 0

    def add(self, time: int, value: float | None) -> None:
        if self.newest is not None and time <= self.newest:
            return
        pause = 0 if self.newest is None else time - self.newest
        self.newest = time
        if self.first is None:
            self.first = time
        if self._series.kind == "rain" and self._tips is not None and value is not None:
            self._count_tips(pause, value)
        if self._least < pause <= self._most:
            self._long_pauses.append((time, pause))
        if self._long_pauses:
            self.interval = self._usual_pause(time, min(time - self.first, self._span))

    def checkpoint(self, now: int) -> TipsState:
        has_learnt = self.sends_only_tips and not self._series.dry_when_absent
        first = self.first if self.first is not None and now - self.first >= self._span else None
        return TipsState(tips=self._tips, sends_only_tips=has_learnt, newest=self.newest, first=first)

    def restore(self, saved: TipsState) -> None:
        """A rain gauge's last tip may be weeks older than the readings that a restart reads again."""
        self._tips, self.first = saved.tips, saved.first
        if saved.sends_only_tips:
            self.sends_only_tips = True
        if self.sends_only_tips:
            self.newest = saved.newest

    def _usual_pause(self, time: int, span: int) -> int:
        while self._long_pauses and self._long_pauses[0][0] <= time - self._span:
            self._long_pauses.popleft()
        covered = 0
        for count, pause in enumerate(sorted((pause for _, pause in self._long_pauses), reverse=True), 1):
            covered += pause
            if count >= 2 and 2 * covered >= span:
                return pause
        return 0

    def _count_tips(self, pause: int, depth: float) -> None:
        """A gauge that has never sent a 0, and speaks again after a dry spell, sends only its tips."""
        tips = self._tips or 0
        if depth == 0 or self._series.measure != "depth" or self._series.radar:
            self._tips, self.sends_only_tips = None, self._series.dry_when_absent
        else:
            self._tips = min(tips + 1, LEAST_TIPS)
            if tips >= LEAST_TIPS and pause > max(DRY_SPELL, 3 * self.interval, 3 * self._least):
                self.sends_only_tips = True
