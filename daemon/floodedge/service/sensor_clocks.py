"""Learn the error of each sensor's clock, and take it out of the sensor's timestamps.

One odd timestamp may belong to a late reading or to a stray one. A wrong clock shows in two messages in a
row whose timestamps advance as real time does. The error is measured against the gateway's clock, so it is
only believed while something shows that the gateway's clock is right.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from floodedge.config import Config
from floodedge.events import Input, Reading
from floodedge.service.clock import Clock, is_synchronised
from floodedge.station.readings.gauge import Gauge
from floodedge.station.readings.silence import silent_after
from floodedge.times import CLOCK_TOLERANCE, DAY, MINUTE, format_roughly

ZONE_STEP = 15 * MINUTE  # an error near a multiple of this comes from a wrong time zone


class Arrival(NamedTuple):
    """A series' last message."""

    readings: list[Reading]
    stamp: int  # the newest among them
    error: float  # of that stamp, by the wall clock
    steady: float
    boot: float  # the wall clock less the timer, which changes when the wall clock is set
    is_wrong: bool  # its time did not fit, with any known error taken out, and no slow delivery explains that


@dataclass(frozen=True)
class SensorClocksState:
    clock_errors: dict[str, int] = field(default_factory=dict)  # in seconds ahead, by series
    verified_boot: float | None = None  # a `boot` at which a sensor agreed with the wall clock


class SensorClocks:
    def __init__(self, clock: Clock, saved: SensorClocksState) -> None:
        self._clock = clock
        self._errors, self._verified_boot = dict(saved.clock_errors), saved.verified_boot
        self._last: dict[str, Arrival] = {}

    def checkpoint(self) -> SensorClocksState:
        return SensorClocksState(dict(self._errors), self._verified_boot)

    def correct(
        self, config: Config, gauges: Mapping[str, Gauge], inputs: list[Input], learn: bool
    ) -> list[Input]:
        """One message's inputs at their true times, after any earlier readings that can now be placed."""
        if self._clock.from_data:
            return inputs
        readings, earlier = [item for item in inputs if isinstance(item, Reading)], list[Input]()
        for name in dict.fromkeys(reading.series for reading in readings if learn):
            of_series = [reading for reading in readings if reading.series == name]
            earlier += self._learn(config, gauges[name], of_series)
        return [self._corrected(item) for item in (*earlier, *inputs)] if self._errors else inputs

    def _corrected(self, item: Input) -> Input:
        error = self._errors.get(item.series, 0) if isinstance(item, Reading) else 0
        return replace(item, time=item.time - error) if error else item

    def _learn(self, config: Config, gauge: Gauge, readings: list[Reading]) -> list[Reading]:
        name, clock, last = gauge.series.name, self._clock, self._last.get(gauge.series.name)
        stamp, wall, steady = max(reading.time for reading in readings), clock.wall(), clock.steady()
        error, known = stamp - wall, self._errors.get(name, 0)
        is_on_time = abs(error) <= clock.tolerance
        has_gone_back = last is not None and stamp <= last.stamp
        if (known < 0 and error - known > clock.tolerance) or (known > 0 and is_on_time and has_gone_back):
            del self._errors[name]  # the clock has been put right
            known = 0
        is_behind_itself = gauge.newest is not None and stamp - known <= gauge.newest.time
        if is_behind_itself or known:
            is_wrong = abs(error - known) > clock.tolerance
        elif -error > silent_after(config, name):  # this may be only a slow delivery
            is_wrong = -error > DAY or _has_threshold(config, name)
        else:
            is_wrong = error > clock.tolerance
        now = self._last[name] = Arrival(
            readings, stamp=stamp, error=error, steady=steady, boot=wall - steady, is_wrong=is_wrong
        )
        keeps_pace = last is not None and self._keeps_pace(last, now)
        if keeps_pace and is_on_time:
            self._verified_boot = round(now.boot)
        if last is None or not (is_wrong and last.is_wrong and self._wall_is_right(name, now.boot)):
            return []
        has_stopped = stamp == last.stamp and gauge.series.is_river and steady - last.steady >= clock.step / 2
        if not (keeps_pace or has_stopped):
            return []
        self._errors[name] = self._rounded(error)
        self._errors = {series: error for series, error in self._errors.items() if error}
        was_refused = keeps_pace and not known and last.stamp > (gauge.newest.time if gauge.newest else 0)
        return last.readings if was_refused else []

    def _keeps_pace(self, last: Arrival, now: Arrival) -> bool:
        advance, passed = now.stamp - last.stamp, now.steady - last.steady
        is_same_clock = abs(now.boot - last.boot) <= self._clock.tolerance
        return is_same_clock and advance > 0 and abs(advance - passed) <= min(advance / 2, CLOCK_TOLERANCE)

    def _wall_is_right(self, name: str, boot: float) -> bool:
        tolerance = self._clock.tolerance
        agreeing = [
            last.boot for other, last in self._last.items() if other != name and abs(last.error) <= tolerance
        ]
        boots = agreeing if self._verified_boot is None else [*agreeing, self._verified_boot]
        return any(abs(other - boot) <= tolerance for other in boots) or is_synchronised()

    def _rounded(self, error: float) -> int:
        whole = round(error / ZONE_STEP) * ZONE_STEP
        near = self._clock.tolerance if whole == 0 else min(self._clock.tolerance, MINUTE)
        return whole if abs(error - whole) <= near else round(error)

    def faults(self, config: Config) -> list[str]:
        found = []
        for name in config.series:
            last, error = self._last.get(name), self._errors.get(name)
            if error:
                how = f"{format_roughly(abs(error))} {'ahead' if error > 0 else 'behind'}"
                fix = "set that clock"
                if error < 0:
                    fix += ", or raise its max_age if its readings are only delivered late"
                found.append(
                    f"the clock of {name} is {how}, so its readings are timed by their arrival; {fix}"
                )
            elif last and last.error < -365 * DAY and self._wall_is_right(name, last.boot):
                found.append(f"the readings of {name} are dated years ago; set its clock, or its ignore_time")
        return found


def _has_threshold(config: Config, name: str) -> bool:
    """A gauge that always seems to be silent could never end an alert."""
    watched = {threshold.series for threshold in config.thresholds.values()}
    return config.series[name].is_river and name in watched
