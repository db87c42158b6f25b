"""Rain gauges that stay dry while the others and the river show that it has rained.

Leaves, insects or ice can block a funnel. The gauge then goes on reporting 0, which looks like dry weather.
It counts as blocked until it catches rain again.
"""

from collections.abc import Mapping

import numpy as np

from floodedge.config import Config
from floodedge.events import Array
from floodedge.station.quality.recent import recent_span
from floodedge.station.readings.gauge import Gauges
from floodedge.station.readings.grid import Grid
from floodedge.times import HOUR
from floodedge.units import metres_in

SOAKING = 35.0  # mm at each of the other gauges
LEAST_DURATION = 3 * HOUR  # of that rain; one shower can miss a gauge
LEVEL_RISE, FLOW_GROWTH = 0.1, 1.5  # metres, and a factor


class BlockedGauges:
    def __init__(self, config: Config, gauges: Gauges, grid: Grid) -> None:
        self._gauges, self._grid, self._span = gauges, grid, recent_span(config.station.step)
        self._rivers = [series for series in config.series.values() if series.is_river]
        self._buckets = [name for name in grid.rains if not config.series[name].radar]
        self.found_at: dict[str, int] = {}  # for each blocked gauge

    def review(self, now: int) -> None:
        """Call this as each step closes."""
        if len(self._grid.rains) < 2:
            return
        start = now - self._span
        last_rain = {name: max(self._gauges[name].believed_at or start, start) for name in self._grid.rains}
        for name in self._buckets:
            if name in self.found_at:
                if last_rain[name] > max(self.found_at[name], start):
                    del self.found_at[name]
            elif self._is_due(now, last_rain[name], last_rain) and self._stayed_dry(
                name, last_rain[name], now
            ):
                self.found_at[name] = now

    def restore(self, saved: Mapping[str, int]) -> None:
        if len(self._grid.rains) > 1:
            self.found_at = {name: time for name, time in saved.items() if name in self._buckets}

    def rain_elsewhere(self, name: str, end: int, steps: int) -> float:
        """The millimetres at the wettest of the other gauges."""
        others = np.delete(self._grid.millimetres(end, steps), self._grid.rains.index(name), axis=1)
        return float(np.nansum(others, axis=0).max(initial=0))

    def _is_due(self, now: int, dry_since: int, last_rain: dict[str, int]) -> bool:
        """The grid is read only once an hour, and only if another gauge has been wet for much longer."""
        return now % HOUR < self._grid.step and max(last_rain.values()) - dry_since >= LEAST_DURATION

    def _stayed_dry(self, name: str, since: int, now: int) -> bool:
        step, place = self._grid.step, self._grid.rains.index(name)
        steps = (now - since) // step
        depths = self._grid.millimetres(now, steps)
        depths[self._grid.lone_bursts(now, steps)] = np.nan
        others = np.delete(depths[depths[:, place] == 0], place, axis=1)
        others = others[:, np.isfinite(others).any(axis=0)]
        if not others.size or np.nansum(others, axis=0).min() < SOAKING:
            return False
        wet_time = step * int((others > 0).any(axis=1).sum())
        return wet_time >= LEAST_DURATION and self._river_rose(self._grid.measured(now, steps))

    def _river_rose(self, window: Array) -> bool:
        """A station with no river gauge goes by the rain alone."""
        for series in self._rivers:
            values = window[:, self._grid.columns[series.name]]
            lowest = np.fmin.accumulate(values)
            if series.kind == "flow":
                enough = FLOW_GROWTH * lowest
            else:
                enough = lowest + LEVEL_RISE / (metres_in(series.unit) or 1.0)
            if (values > enough).any():
                return True
        return not self._rivers
