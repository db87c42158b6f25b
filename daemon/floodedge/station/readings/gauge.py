"""From readings to observations: conversion, quality control, and each reading counted once."""

import math
import zlib
from array import array
from bisect import bisect_left, insort
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from floodedge.config import Config, Series
from floodedge.events import Flag, Observation, Reading
from floodedge.station.quality.checks import Checks, ChecksState
from floodedge.station.quality.surroundings import Surroundings
from floodedge.station.readings.counter import CounterState
from floodedge.station.readings.rainfall import Rainfall

MAX_REMEMBERED = 4096  # times for each series, to recognise a repeat


def convert(series: Series, raw: float) -> float:
    """A sensor's number in the series' unit."""
    if series.scale == 1 and series.offset == 0 and series.sensor_height is None:
        return raw
    value = raw * series.scale + series.offset
    return round(value if series.sensor_height is None else series.sensor_height - value, 9)


def converted_value(series: Series, moves: Sequence[tuple[int, float]], time: int, raw: float) -> float:
    """The same, with the offset of the sensor's last move before `time`."""
    for since, offset in reversed(moves):
        if since <= time:
            return round(convert(series, raw) + offset, 9)
    return convert(series, raw)


def storm_number(name: str) -> float:
    """A storm's name as a number that float32 holds exactly. No storm is 0."""
    name = name.strip().casefold()
    return float(1 + zlib.crc32(name.encode(errors="replace")) % 2**23) if name else 0.0


@dataclass(frozen=True, slots=True)
class HighestReading:
    value: float
    time: int


@dataclass(frozen=True)
class GaugeState:
    settings: int  # a digest of the keys under which `checks` was learned
    checks: ChecksState
    highest: HighestReading | None = None


@dataclass(frozen=True)
class SavedCounter:
    settings: int  # a digest of the keys under which the counts were converted
    state: CounterState


class Gauge:
    """One series. Only `remember` changes its state, so the log and a small checkpoint rebuild it."""

    def __init__(self, config: Config, series: Series, surroundings: Surroundings, is_history: bool) -> None:
        self.series, self.settings = series, _settings(series)
        self.newest: Observation | None = None
        self.highest: HighestReading | None = None
        self.checks = Checks(config, series, surroundings, is_history)
        self._recent = surroundings.recent[series.name]
        self._rainfall = Rainfall(series, config.station) if series.kind == "rain" else None
        self.counter = self._rainfall.counter if self._rainfall else None
        self._moves = series.moves(config.station.zone)
        self._trend_span = max(config.station.step, config.station.horizon // 6)
        self._seen = array("q")  # the newest times, in order

    def has_seen(self, time: int) -> bool:
        seen = self._seen
        return bool(seen) and time <= seen[-1] and seen[bisect_left(seen, time)] == time

    def assess(self, reading: Reading) -> Observation:
        name, time, raw = reading.series, reading.time, reading.value
        if self.series.kind == "storm_name":
            return Observation(name, time, raw, storm_number(str(raw)), since=time)
        amount = self._amount(time, raw, reading.converted)
        if not math.isfinite(amount):
            return Observation(name, time, raw, None, since=time, flag=Flag.FAIL, check="range")
        if self._rainfall:
            value, since, flag, check = self._rainfall.spell(reading, amount)
        elif self._has_no_echo(reading):
            value, since, flag, check = amount, time, Flag.FAIL, "range"
        else:
            value, since = amount, time
            flag, check = self.checks.judge(time, amount)
        return Observation(
            name, time, raw, value, since=since, flag=flag, check=check, converted=reading.converted
        )

    def remember(self, observation: Observation) -> None:
        if len(self._seen) >= 2 * MAX_REMEMBERED:
            del self._seen[:MAX_REMEMBERED]
        insort(self._seen, observation.time)
        if self.newest is None or observation.time > self.newest.time:
            self.newest = observation
        if self._rainfall:
            amount = self._amount(observation.time, observation.raw, observation.converted)
            self._rainfall.remember(observation, amount)
            if observation.usable:
                self._recent.add(observation.time, observation.usable)
        else:
            self.checks.remember(observation)
            value = observation.usable
            if value is not None and (self.highest is None or value > self.highest.value):
                self.highest = HighestReading(value, observation.time)

    def trend(self) -> float | None:
        """A river's change in an hour, over its last believed readings."""
        slope = self._recent.slope(self._trend_span) if self.series.is_river else None
        return None if slope is None else round(slope, 4)

    @property
    def believed_at(self) -> int | None:
        """The time of the newest reading that was believed."""
        return self._recent.times[-1] if self._recent.times else None

    def _has_no_echo(self, reading: Reading) -> bool:
        """A sensor that measures down to the water sends 0 or less when it measures nothing."""
        series, raw = self.series, reading.value
        if series.sensor_height is None or reading.converted or isinstance(raw, str):
            return False
        return raw * series.scale + series.offset <= 0 or (raw == 0 and series.scale > 0)

    def _amount(self, time: int, raw: float | str, converted: bool) -> float:
        if isinstance(raw, str):
            return math.nan
        return raw if converted else converted_value(self.series, self._moves, time, raw)


class Gauges(dict[str, Gauge]):
    """All of a station's series, by name."""

    def __init__(self, config: Config, *, is_history: bool = False) -> None:
        """In a history a gauge may change its datum, since nobody is there to set a key."""
        surroundings = Surroundings(config)
        super().__init__(
            {name: Gauge(config, series, surroundings, is_history) for name, series in config.series.items()}
        )

    def observe(self, reading: Reading) -> Observation | None:
        """Assess a reading and remember it. A repeat gives None."""
        gauge = self[reading.series]
        if gauge.has_seen(reading.time):
            return None
        observation = gauge.assess(reading)
        self.remember(observation)
        return observation

    def remember(self, observation: Observation) -> None:
        self[observation.series].remember(observation)

    def checkpoint_counters(self) -> dict[str, SavedCounter]:
        """A counter may return to a count that is older than the readings that a restart reads again."""
        return {
            name: SavedCounter(gauge.settings, gauge.counter.state)
            for name, gauge in self.items()
            if gauge.counter
        }

    def restore_counters(self, saved: Mapping[str, SavedCounter]) -> None:
        for name in saved.keys() & self.keys():
            gauge = self[name]
            if gauge.counter and saved[name].settings == gauge.settings:
                gauge.counter.state = saved[name].state

    def checkpoint(self) -> dict[str, GaugeState]:
        return {
            name: GaugeState(gauge.settings, gauge.checks.checkpoint(), gauge.highest)
            for name, gauge in self.items()
            if gauge.series.is_river
        }

    def restore(self, saved: Mapping[str, GaugeState]) -> None:
        for name in saved.keys() & self.keys():
            gauge, state = self[name], saved[name]
            gauge.highest = state.highest
            if state.settings == gauge.settings:
                gauge.checks.restore(state.checks)
            else:  # someone has attended to the sensor
                gauge.checks.forget()


def _settings(series: Series) -> int:
    """A digest of the keys that change how a series' readings are judged."""
    conversion = series.unit, series.scale, series.offset, series.sensor_height, series.moved
    return zlib.crc32(repr((*conversion, series.spike, series.max_fall, series.flat_after)).encode())
