"""From readings to observations: conversion, quality control, and each reading counted once."""

import math
import zlib
from collections import OrderedDict

from floodedge.config import Config, Series
from floodedge.events import Flag, Observation, Reading
from floodedge.station.quality import Checks
from floodedge.station.rainfall import Rainfall
from floodedge.times import HOUR

WET_FOR = 6 * HOUR
MAX_REMEMBERED = 4096  # times for each series, to recognise a repeat


def convert(series: Series, raw: float) -> float:
    """A sensor's number in the series' unit."""
    if series.scale == 1 and series.offset == 0 and series.sensor_height is None:
        return raw
    value = raw * series.scale + series.offset
    return round(value if series.sensor_height is None else series.sensor_height - value, 9)


def storm_number(name: str) -> float:
    """A storm's name as a number that float32 holds exactly. No storm is 0."""
    name = name.strip().casefold()
    return float(1 + zlib.crc32(name.encode(errors="replace")) % 2**23) if name else 0.0


class Gauge:
    """One series. Its state changes only in `remember`, so stored observations rebuild it."""

    def __init__(self, config: Config, series: Series) -> None:
        self.series = series
        self.newest: Observation | None = None
        self._checks = Checks(config, series)
        self._rainfall = Rainfall(series, config.station) if series.kind == "rain" else None
        self._moves = series.moves(config.station.zone)
        self._seen: OrderedDict[int, None] = OrderedDict()

    def has_seen(self, time: int) -> bool:
        return time in self._seen

    def assess(self, reading: Reading, wet: bool = False) -> Observation:
        name, time, raw = reading.series, reading.time, reading.value
        if self.series.kind == "storm_name":
            return Observation(name, time, raw, storm_number(str(raw)), time)
        amount = self._amount(time, raw, reading.converted)
        if not math.isfinite(amount):
            return Observation(name, time, raw, None, time, Flag.FAIL, "range")
        if self._rainfall:
            return Observation(name, time, raw, *self._rainfall.spell(reading, amount), reading.converted)
        return Observation(
            name, time, raw, amount, time, *self._checks.judge(time, amount, wet), reading.converted
        )

    def remember(self, observation: Observation) -> None:
        self._seen[observation.time] = None
        if len(self._seen) > MAX_REMEMBERED:
            self._seen.popitem(last=False)
        if self.newest is None or observation.time > self.newest.time:
            self.newest = observation
        if self._rainfall:
            amount = self._amount(observation.time, observation.raw, observation.converted)
            self._rainfall.remember(observation, amount)
        else:
            self._checks.remember(observation)

    def _amount(self, time: int, raw: float | str, converted: bool) -> float:
        if isinstance(raw, str):
            return math.nan
        if converted:
            return raw
        offset = next((offset for since, offset in reversed(self._moves) if since <= time), None)
        return convert(self.series, raw) if offset is None else round(convert(self.series, raw) + offset, 9)


class Gauges(dict[str, Gauge]):
    """All of a station's series, by name."""

    def __init__(self, config: Config) -> None:
        super().__init__({name: Gauge(config, series) for name, series in config.series.items()})
        self._rained = (-math.inf, -math.inf)  # the last two times, so that order within one does not matter

    def observe(self, reading: Reading) -> Observation | None:
        """Assess a reading and remember it. A repeat gives None."""
        gauge = self[reading.series]
        if gauge.has_seen(reading.time):
            return None
        before, latest = self._rained
        rained = latest if latest < reading.time else before
        observation = gauge.assess(reading, wet=reading.time - rained <= WET_FOR)
        self.remember(observation)
        return observation

    def remember(self, observation: Observation) -> None:
        gauge = self[observation.series]
        gauge.remember(observation)
        if gauge.series.kind == "rain" and observation.usable and observation.time > self._rained[1]:
            self._rained = (self._rained[1], observation.time)
