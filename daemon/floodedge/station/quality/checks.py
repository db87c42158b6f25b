"""Quality control of a series that is read at instants: a level, a flow, the weather.

A reading is believed if a river could get to it from the believed reading before it. Otherwise it is
flagged and kept off the grid. A flag is never revised, which keeps the grid causal.

    the reading                      check         is believed again when
    a sudden rise                    spike, rate   a second sudden reading agrees with it
    a jump that no river can make    fall, jump    the sensor returns, or earns trust (`distrust`)
    no change when one is due        stuck, flat   the reading changes (`stuck`)

A fall that passes these checks may still be doubted by `alerts.recession`. Its readings go onto the grid, but
end no alert.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace

from floodedge.config import Config, Series
from floodedge.events import Flag, Observation
from floodedge.station.quality.distrust import WAIT_IN_CALM, WAIT_IN_FLOOD, Distrust
from floodedge.station.quality.jumps import SOAKING, Change, Jumps
from floodedge.station.quality.stuck import Stuck, StuckState
from floodedge.station.quality.surroundings import WET_FOR, Surroundings
from floodedge.times import DAY, HOUR

LEVELS_ON_EARTH = (-500.0, 9000.0)  # metres
LARGEST_NUMBER = 1e9
LOW_WATER_SPAN = 15 * DAY  # low water is the least of this period and the one before
ECHO_STEADINESS = 0.03  # of a jump's size: how little a false echo moves
ECHO_ABRUPTNESS = 4  # times the changes before it
FEW_READINGS = 6
UNFORCED = 0.02  # of the forcing that must move a river, which is about 1 mm of rain

SUDDEN, IMPOSSIBLE, UNMOVING = ("spike", "rate"), ("fall", "jump"), ("stuck", "flat")


@dataclass(frozen=True, slots=True)
class Sample:
    time: int
    value: float


@dataclass(frozen=True, slots=True)
class DoubtedFall:
    """The river left a flood in a way that `recession` does not expect. Its readings end no alert."""

    until: int
    threshold: float  # a reading that is back at this level ends the doubt
    far_below: float | None  # while the readings stay under this level, the doubt does not run out


@dataclass(frozen=True)
class ChecksState:
    """What may be older than the readings that a restart reads again."""

    low_period: int
    lows: tuple[float | None, ...]  # of the period before, and of this one
    last_believed: Sample | None
    fell_to: float | None
    stuck: StuckState
    distrust: Distrust | None
    doubted_fall: DoubtedFall | None = None


class Checks:
    def __init__(self, config: Config, series: Series, surroundings: Surroundings, is_history: bool) -> None:
        self._is_history = is_history
        self._series, self._surroundings = series, surroundings
        self._recent = surroundings.recent[series.name]
        self._jumps = jumps = Jumps(config, series)
        self._stuck = Stuck(config, series, jumps, surroundings)
        least, most = -LARGEST_NUMBER, LARGEST_NUMBER
        if jumps.metre:
            least, most = (level * jumps.metre for level in LEVELS_ON_EARTH)
        self._least = least if series.minimum is None else series.minimum
        self._most = most if series.maximum is None else series.maximum
        self._newest = -math.inf  # the time of the newest reading, believed or not
        self._doubted: Sample | None = None  # a sudden reading that waits for a second
        self._doubted_late: Sample | None = None
        self._distrust: Distrust | None = None
        self._confirmed: Sample | None = None  # the last sudden reading that the next one agreed with
        self._fell_to: float | None = None  # steeply, and the readings have stayed about there
        self.refuted_at = -math.inf  # when the readings last came back from a false jump
        self.doubted_fall: DoubtedFall | None = None
        self._low_period, self._lows = 0, [math.inf, math.inf]

    def judge(self, time: int, value: float) -> tuple[Flag, str]:
        if not self._least <= value <= self._most:
            return Flag.FAIL, "range"
        if not self._recent.times:
            return Flag.PASS, ""
        if time < self._newest:
            check = self._check_late(time, value)
        else:
            check = self._check_jump(time, value) or self._check_movement(time, value)
        if check:
            return Flag.SUSPECT, check
        if time - self._recent.times[-1] > self._jumps.gap:
            return Flag.NOT_EVALUATED, "gap"
        return Flag.PASS, ""

    def remember(self, observation: Observation) -> None:
        time, value, check = observation.time, observation.value, observation.check
        if value is None or observation.flag is Flag.FAIL:
            return
        if time < self._newest:
            self._doubted_late = Sample(time, value) if observation.usable is None else None
            if observation.usable is not None:
                self._recent.add(time, value)
            return
        self._newest = time
        if check in SUDDEN:
            self._doubted = Sample(time, value)
        elif check in IMPOSSIBLE:
            self._distrust = self._distrust_after(time, value, check)
        else:
            self._stuck.remember(time, value, check)
            if check not in UNMOVING:
                self._believe(time, value)

    def can_end_alerts(self, time: int) -> bool:
        """Whether the newest believed reading is evidence that the river is down."""
        return self._fell_to is None and not self._stuck.is_in_doubt(time)

    def doubt_fall(self, until: int, threshold: float) -> None:
        if earlier := self.doubted_fall:
            self.doubted_fall = replace(earlier, until=max(until, earlier.until))
        else:
            self.doubted_fall = DoubtedFall(until, threshold, far_below=self._jumps.far_below(self.low_water))

    @property
    def wrong_scale(self) -> int | None:
        """The power of ten by which a distrusted sensor's readings exceed its last believed one, if any."""
        if not (self._distrust and self._recent.values and self._recent.values[-1]):
            return None
        ratio = self._distrust.first / self._recent.values[-1]
        return next((factor for factor in (10, 100, 1000) if 0.8 < ratio / factor < 1.25), None)

    def may_be_stuck(self, time: int) -> bool:
        return self._stuck.froze_while_rising(time)

    def lowest_before(self, time: int, span: int) -> float | None:
        """The lowest level in a span, with the level at its start interpolated for a slow gauge."""
        times, values = self._recent.times, self._recent.values
        first, end = bisect_left(times, time - span), bisect_left(times, time + 1)
        levels = values[first:end]
        if 0 < first < len(times) and times[first] - times[first - 1] <= self._jumps.gap:
            share = (times[first] - time + span) / (times[first] - times[first - 1])
            levels.append(values[first] + share * (values[first - 1] - values[first]))
        return min(levels, default=None)

    def has_jumped(self, time: int) -> bool:
        """Whether the newest believed reading is a recent, abrupt rise that no other has confirmed."""
        times = self._recent.times
        return self._is_abrupt_rise(len(times) - 1) and time - times[-1] < self._jumps.gap

    @property
    def has_jumped_back(self) -> bool:
        """Whether the newest believed reading shows that the one before it was a spike."""
        if not self._is_abrupt_rise(len(self._recent.times) - 2):
            return False
        before, spike, after = self._recent.values[-3:]
        return self._jumps.is_return(before, spike, after, self.low_water)

    def _is_abrupt_rise(self, place: int) -> bool:
        if place < 2:
            return False
        last, value = self._recent.values[place - 1 : place + 1]
        if value <= last or self._jumps.is_small(last, value):
            return False
        return self._jumps.is_abrupt(self._change(self._recent.times[place], value, place - 1))

    def _check_jump(self, time: int, value: float) -> str:
        last, distrust = self._recent.values[-1], self._distrust
        if distrust and distrust.covers(value, last):
            noise = self._noise()
            if not self._is_history and self._jumps.is_off_datum(value, self.low_water):
                return distrust.check
            return "" if distrust.after(value, noise).is_over(time, self.low_water, noise) else distrust.check
        if self._jumps.is_small(last, value):
            return ""
        change = self._change(time, value)
        is_impossible = self._jumps.is_impossible_fall(
            change, self.low_water, self._last_fall(time), self._crest
        )
        if is_impossible and not self._refutes_jump(time, value):
            return "fall"
        if self._jumps.is_impossible_rise(change):
            return "jump"
        if value < change.last and self._series.is_river:
            return ""
        rain = self._surroundings.wetness(time)
        if self._confirms(self._doubted, time, change, rain):
            return ""
        if self._jumps.is_spike(change, rain):
            return "spike"
        return "rate" if self._jumps.rises_too_fast(change, self._last_rate()) else ""

    def _check_movement(self, time: int, value: float) -> str:
        """A recession goes on after a steep fall. A failed sensor does not, and nor does a dry bed."""
        if value == self._fell_to == self._recent.values[-1]:
            return "stuck"
        return self._stuck.check(time, value)

    def _check_late(self, time: int, value: float) -> str:
        """A late reading is judged by its neighbours in time."""
        recent, rain = self._recent, self._surroundings.wetness(time)
        after = bisect_left(recent.times, time)
        changes = [self._change(time, value, after - 1)] if after else []
        if after < len(recent.times):
            elapsed = recent.times[after] - time
            changes.append(Change(value, recent.values[after], elapsed, recent.movement(after, 1)))
        is_sudden = all(self._jumps.is_spike(change, rain) for change in changes)
        if is_sudden and after and self._confirms(self._doubted_late, time, changes[0], rain):
            return ""
        return "spike" if is_sudden else ""

    def _confirms(self, doubted: Sample | None, time: int, change: Change, rain: float) -> bool:
        """Whether a reading lies on the same side as a doubted one, and could follow from it."""
        if doubted is None or (doubted.value - change.last) * (change.value - change.last) <= 0:
            return False
        onward = Change(
            doubted.value, change.value, abs(time - doubted.time), abs(doubted.value - change.last)
        )
        return not self._jumps.is_spike(onward, rain)

    def _refutes_jump(self, time: int, value: float) -> bool:
        """Whether a reading shows that the sudden rise before it was no flood.

        One reading can be false in any weather, and so can several that did not move as a river does. A few
        that did move are false only if nothing drove the river, and it is back exactly where it was.
        """
        times, values = self._recent.times, self._recent.values
        first = len(values) - 1  # of the readings since the rise
        while first > 0 and values[first - 1] - value > (values[-1] - value) / 2:
            first -= 1
        if first < 1:
            return False
        before, jumped = values[first - 1], values[first:]
        rise = self._change(times[first], jumped[0], first - 1)
        was_sudden = self._jumps.is_abrupt(rise)
        if self._confirmed and self._confirmed.time > times[first - 1]:
            jumped, was_sudden = [self._confirmed.value, *jumped], True
        if len(jumped) == 1:
            return was_sudden and self._jumps.is_return(before, jumped[0], value, self.low_water)
        if max(jumped) - min(jumped) <= ECHO_STEADINESS * rise.size:
            is_possible = value >= min(self.low_water, before) - self._jumps.noise(before)
            return is_possible and (was_sudden or rise.size > ECHO_ABRUPTNESS * rise.movement)
        is_unforced = self._surroundings.forcing(self._series.name, times[first] - WET_FOR, time) < UNFORCED
        is_back = abs(value - before) <= ECHO_STEADINESS * rise.size
        return was_sudden and is_unforced and is_back and len(jumped) <= FEW_READINGS

    def _distrust_after(self, time: int, value: float, check: str) -> Distrust:
        last = self._recent.values[-1] if self._recent.values else math.inf
        if self._distrust and self._distrust.covers(value, last):
            return self._distrust.after(value, self._noise())
        is_high = self._jumps.is_high(self._crest, self.low_water)
        is_strict = is_high or (bool(self._jumps.marks) and self._surroundings.wetness(time) >= SOAKING)
        wait = WAIT_IN_FLOOD if is_high else WAIT_IN_CALM
        return Distrust(check, since=time, wait=wait, is_strict=is_strict, first=value, latest=value)

    def _believe(self, time: int, value: float) -> None:
        recent = self._recent
        if self._distrust and recent.values and self._distrust.covers(value, recent.values[-1]):
            del recent.times[:], recent.values[:]  # they are of another datum, or from before the failure
        if self._is_abrupt_fall(value) and self._refutes_jump(time, value):
            self.refuted_at, self._fell_to = time, None
        elif self._is_steep_fall(time, value):
            self._fell_to = value
        elif self._fell_to is not None and self._jumps.has_moved_on(self._fell_to, value):
            self._fell_to = None
        if self.doubted_fall and self._ends_doubt(self.doubted_fall, time, value):
            self.doubted_fall = None
        self._confirmed = self._doubted or self._confirmed
        self._distrust = self._doubted = None
        recent.add(time, value)
        if self.doubted_fall or self._fell_to is not None:
            return  # a failed sensor's value must not become low water
        if (period := time // LOW_WATER_SPAN) != self._low_period:
            self._low_period, self._lows = period, [self._lows[1], value]
        self._lows[1] = min(self._lows[1], value)

    def _is_abrupt_fall(self, value: float) -> bool:
        """Whether it is at least half as large as the last changes, as the end of a jump would be."""
        values = self._recent.values
        if not values or value >= values[-1] or self._jumps.is_small(values[-1], value):
            return False
        return values[-1] - value > self._recent.movement(len(values) - 1) / 2

    def _ends_doubt(self, doubt: DoubtedFall, time: int, value: float) -> bool:
        is_far_below = doubt.far_below is not None and value < doubt.far_below
        return value >= doubt.threshold or (time >= doubt.until and not is_far_below)

    def _is_steep_fall(self, time: int, value: float) -> bool:
        """From a flood, and not to a dry bed."""
        values = self._recent.values
        return (
            bool(values)
            and value < values[-1]
            and self._jumps.is_high(
                self._crest + 2 * self._noise(), self.low_water
            )  # an alert may still stand
            and abs(value - self.low_water) > self._noise()
            and self._jumps.is_steep_fall(self._change(time, value), self.low_water, self._last_fall(time))
        )

    def _change(self, time: int, value: float, place: int | None = None) -> Change:
        """From the believed reading at `place`, by default the newest."""
        recent = self._recent
        place = len(recent.times) - 1 if place is None else place
        return Change(recent.values[place], value, time - recent.times[place], recent.movement(place))

    @property
    def low_water(self) -> float:
        return min(self._lows)

    @property
    def _crest(self) -> float:
        """The highest of the last few believed readings. One low reading does not end a flood."""
        return max(self._recent.values[-3:], default=math.inf)

    def _noise(self) -> float:
        """For a flow, noise is a share of the flow; but near 0 it is a share of the last believed one."""
        return self._jumps.noise(self._recent.values[-1] if self._recent.values else 0.0)

    def _last_fall(self, time: int) -> float:
        """What the river would lose by `time`, at the rate of its last change."""
        return -self._last_rate() * min(time - self._recent.times[-1], self._jumps.gap) / HOUR

    def _last_rate(self) -> float:
        times, values = self._recent.times, self._recent.values
        return (values[-1] - values[-2]) * HOUR / max(times[-1] - times[-2], 1) if len(times) > 1 else 0.0

    def forget(self) -> None:
        """Judge the next reading as a new sensor's."""
        del self._recent.times[:], self._recent.values[:]
        self._distrust = self._doubted = None
        self._fell_to = self.doubted_fall = None
        self._lows = [math.inf, math.inf]

    def checkpoint(self) -> ChecksState:
        recent = self._recent
        return ChecksState(
            low_period=self._low_period,
            lows=tuple(None if low == math.inf else low for low in self._lows),
            last_believed=Sample(recent.times[-1], recent.values[-1]) if recent.times else None,
            fell_to=self._fell_to,
            stuck=self._stuck.checkpoint(),
            distrust=self._distrust,
            doubted_fall=self.doubted_fall,
        )

    def restore(self, saved: ChecksState) -> None:
        earlier_low, low = (math.inf if low is None else low for low in saved.lows)
        self._low_period, self._lows = saved.low_period, [earlier_low, low]
        if saved.last_believed and not self._recent.times:
            self._recent.add(saved.last_believed.time, saved.last_believed.value)
        self._distrust, self.doubted_fall = saved.distrust, saved.doubted_fall
        self._fell_to = saved.fell_to
        self._stuck.restore(saved.stuck)
