"""Observations on the time grid. The trainer and the daemon both fill it here.

A level in a cell is the reading at that time or a recent one before it. Rain is the depth in the
step that ends there. NaN is missing.
"""

import math
from collections.abc import Mapping

import numpy as np

from floodedge.config import Config
from floodedge.events import Array, Observation
from floodedge.station.quality.rain import NEARBY, burst_of, lone_bursts
from floodedge.station.readings.radar_bias import BIAS_SPAN, gauge_factors
from floodedge.station.readings.reporting import Reporting, TipsState, longest_age
from floodedge.times import DAY
from floodedge.units import millimetres_in

_NEVER = np.iinfo(np.int64).min


class Grid:
    """Keeps at least the last `memory` steps."""

    def __init__(self, config: Config, memory: int) -> None:
        self.step = config.station.step
        self.columns = {name: column for column, name in enumerate(config.series)}
        self.reporting = {name: Reporting(series, self.step) for name, series in config.series.items()}
        self.rains = [name for name, series in config.series.items() if series.kind == "rain"]
        self._millimetres = {name: millimetres_in(config.series[name].unit) for name in self.rains}
        self._bursts = {name: burst_of(config.series[name], self.step) for name in self.rains}
        self._large_at = -math.inf  # the last step with a large depth
        self._dry_until: int | None = None
        ages = [longest_age(series, self.step) for series in config.series.values() if series.kind != "rain"]
        self._stand_ins = [
            (self.columns[name], self.columns[series.stand_in])
            for name, series in config.series.items()
            if series.stand_in
        ]
        self._corrected = [
            (self.columns[name], self.columns[series.radar.gauge], millimetres_in(series.unit))
            for name, series in config.series.items()
            if series.radar and series.radar.gauge
        ]
        self._kept = memory + max(ages, default=0) // self.step + 2
        self._values = np.full((2 * self._kept, len(self.columns)), np.nan)
        self._read_at = np.full(self._values.shape, _NEVER)
        self._first = -(2**62)  # the step in row 0

    def add(self, observation: Observation) -> None:
        name, time, value = observation.series, observation.time, observation.usable
        column, reporting = self.columns[name], self.reporting[name]
        reporting.add(time, value)
        self.assume_dry(time)
        if value is None:
            return
        if name not in self.rains:
            for row in self._rows(time, time + reporting.max_age - self.step):
                if time > self._read_at.item(row, column):
                    self._values[row, column], self._read_at[row, column] = value, time
            return
        since = min(observation.since, time - 1)
        for row in self._rows(since + 1, time):
            end = (self._first + row) * self.step
            depth = value * ((min(end, time) - max(end - self.step, since)) / (time - since))
            earlier = self._values.item(row, column)
            if not math.isnan(earlier):
                depth += earlier
            self._values[row, column] = depth
            if depth * self._millimetres[name] >= self._bursts[name].least:
                self._large_at = max(self._large_at, end)

    def assume_dry(self, until: int) -> None:
        """The station has been listening up to this time, so a gauge that sends only tips has had none."""
        since = self._dry_until
        self._dry_until = until if since is None else max(since, until)
        if since is None or until <= since:
            return
        for name in self.rains:
            reporting = self.reporting[name]
            if reporting.sends_only_tips and reporting.newest is not None:
                start = since + 1 if until - since <= DAY else until
                end = min(until, reporting.newest + reporting.max_age)
                for row in self._rows(start, end) if start <= end else ():
                    if np.isnan(self._values[row, self.columns[name]]):
                        self._values[row, self.columns[name]] = 0

    def checkpoint(self, now: int) -> dict[str, TipsState]:
        return {name: self.reporting[name].checkpoint(now) for name in self.rains}

    def restore(self, saved: Mapping[str, TipsState]) -> None:
        """Call this before the recent observations are added again."""
        for name in saved.keys() & set(self.rains):
            self.reporting[name].restore(saved[name])

    def window(self, end: int, steps: int) -> Array:
        """The `steps` rows up to the grid time `end`, with radar corrected and with stand-ins."""
        window = self.measured(end, steps)
        for radar, gauge, millimetres in self._corrected:
            both = self.measured(end, steps + BIAS_SPAN // self.step)
            window[:, radar] *= gauge_factors(both[:, radar], both[:, gauge], self.step, millimetres)[-steps:]
        for column, stand_in in self._stand_ins:
            np.copyto(window[:, column], window[:, stand_in], where=np.isnan(window[:, column]))
        return window

    def measured(self, end: int, steps: int) -> Array:
        """A copy of the `steps` rows up to the grid time `end`, with a column for each series."""
        start = end // self.step - steps + 1 - self._first
        if start >= 0 and start + steps <= len(self._values):
            return self._values[start : start + steps].copy()
        window = np.full((steps, len(self.columns)), np.nan)
        low, high = max(start, 0), min(start + steps, len(self._values))
        if low < high:
            window[low - start : high - start] = self._values[low:high]
        return window

    def millimetres(self, end: int, steps: int) -> Array:
        """What was measured, with a column for each of `rains`."""
        columns = [self.columns[name] for name in self.rains]
        depths = self.measured(end, steps)[:, columns]
        depths *= [*self._millimetres.values()]
        return depths

    def lone_bursts(self, end: int, steps: int) -> list[int]:
        """Which of the `steps` rows up to `end` hold a large depth that no other rain has confirmed."""
        if self._large_at <= end - steps * self.step:
            return []
        earlier = NEARBY // self.step + 1
        rows = lone_bursts(self.millimetres(end, earlier + steps), self.step, [*self._bursts.values()])
        return [row - earlier for row in rows if row >= earlier]

    def _rows(self, start: int, end: int) -> range:
        """The rows of the steps in which `start` to `end` fall, making room for them."""
        first, last = -(-start // self.step), -(-end // self.step)
        if last - self._first >= len(self._values):
            self._slide(last - self._kept - self._first)
        return range(max(first - self._first, 0), last - self._first + 1)

    def _slide(self, rows: int) -> None:
        left = max(len(self._values) - rows, 0)
        for array, empty in ((self._values, np.nan), (self._read_at, _NEVER)):
            array[:left] = array[len(array) - left :].copy()
            array[left:] = empty
        self._first += rows
