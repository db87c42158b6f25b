"""A series that arrives as grids: each gives the catchment's depth, and with earlier ones a nowcast."""

import math
from functools import cached_property

from floodedge.config import Series
from floodedge.errors import ConfigError
from floodedge.events import Input, RainForecast
from floodedge.nowcast import LONGEST_GAP, PERIOD, Nowcaster
from floodedge.payloads.catchment import Catchment
from floodedge.payloads.grids import Grid, reduce_grid
from floodedge.payloads.surroundings import NowcastMap
from floodedge.payloads.values import depth_factor
from floodedge.times import HOUR
from floodedge.units import metres_in

LEAST_SIDE = 12  # cells; a smaller grid shows no motion


class RadarSeries:
    def __init__(self, series: Series) -> None:
        """Raises ConfigError if the catchment's outline cannot be read."""
        assert series.radar
        if not metres_in(series.unit or "mm"):
            raise ConfigError(f'series.{series.name}.unit: a grid gives a depth; use "mm", "cm" or "in"')
        self.series, self.keys, self.catchment = series, series.radar, Catchment(series.radar)
        self._millimetre = depth_factor("mm", HOUR, series)

    @cached_property
    def _surroundings(self) -> NowcastMap:
        return NowcastMap(self.catchment)

    @cached_property
    def _nowcaster(self) -> Nowcaster:
        return Nowcaster(self._surroundings.shares, self._surroundings.cell_km)

    def read(self, grid: Grid, *, with_nowcast: bool = True) -> list[Input]:
        """The nowcast comes first, so that a forecast which waits for the depth has both."""
        areal_rain = reduce_grid(grid, self.series, self.catchment)
        nowcast = self._nowcast(grid) if self._keep(grid) and with_nowcast else None
        return [nowcast, areal_rain] if nowcast else [areal_rain]

    def _keep(self, grid: Grid) -> bool:
        is_frame = grid.start is None and grid.period <= LONGEST_GAP
        is_large_enough = min(grid.geometry.rows, grid.geometry.columns) >= LEAST_SIDE
        if not (self.keys.nowcast and is_frame and is_large_enough):
            return False
        to_rate = depth_factor(grid.unit, grid.period, self.series) / self._millimetre * HOUR / grid.period
        return self._nowcaster.add(grid.time, self._surroundings.resample(grid, self.series) * to_rate)

    def _nowcast(self, grid: Grid) -> RainForecast | None:
        if not (nowcast := self._nowcaster.forecast(grid.time, grid.period)):
            return None
        scaled = nowcast.depths * self._millimetre, nowcast.spreads * math.sqrt(self._millimetre)
        depths, spreads = (tuple(values.round(5).tolist()) for values in scaled)
        return RainForecast(
            self.series.name,
            time=grid.time,
            start=grid.time,
            period=PERIOD,
            depths=depths,
            source="nowcast",
            spreads=spreads,
        )
