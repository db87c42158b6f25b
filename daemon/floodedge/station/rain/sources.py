"""The rain forecasts that have come in, and what has been learned of each source."""

from collections import deque
from collections.abc import Iterable, Mapping

import numpy as np

from floodedge.config import Config, Series
from floodedge.events import Array, RainForecast
from floodedge.station.rain.future import FutureRain, RainInputs, ScaledNowcast
from floodedge.station.rain.jumps import NowcastJump, judge_nowcasts
from floodedge.station.rain.offers import PERSISTENCE_SPAN
from floodedge.station.rain.verification import Case, SourceScores, SourcesState
from floodedge.station.readings.grid import Grid
from floodedge.station.readings.radar_bias import BIAS_SPAN, gauge_factors
from floodedge.times import DAY, HOUR, MINUTE
from floodedge.units import millimetres_in

NOWCAST_MAX_AGE = 30 * MINUTE
LONGEST_FRAME_GAP = HOUR  # between two nowcasts that are compared
KEPT = 24  # forecasts of each series from each source


class RainSources:
    def __init__(self, config: Config, grid: Grid) -> None:
        self._config, self._grid, self._step = config, grid, config.station.step
        self._rain = {name: series for name, series in config.series.items() if series.kind == "rain"}
        self._issued: dict[tuple[str, str], deque[RainForecast]] = {
            (name, source): deque(maxlen=KEPT) for name in self._rain for source in ("outside", "nowcast")
        }
        self._radars = {name: _radar_for(series, self._rain) for name, series in self._rain.items()}
        self._scores = SourceScores(self._step)

    def add(self, forecast: RainForecast) -> bool:
        """Keep a forecast, unless it is a repeat."""
        kept = self._issued.get((forecast.series, forecast.source))
        if kept is None or any(other.time == forecast.time for other in kept):
            return False
        kept.append(forecast)
        return True

    def is_in_use(self, forecast: RainForecast, now: int) -> bool:
        return self._fresh(forecast.series, forecast.source, now) is forecast

    def is_idle(self, now: int) -> bool:
        """Whether no forecast of rain is fresh, and none waits to be checked."""
        is_fresh = any(kept and self._fresh(*key, now) for key, kept in self._issued.items())
        return not (is_fresh or self._scores.is_waiting)

    def future(self, now: int) -> FutureRain:
        """All that is known at `now` of the rain to come."""
        past = self._grid.window(now, max(PERSISTENCE_SPAN // self._step, 1))
        inputs = {
            name: RainInputs(
                series=series,
                fallen=past[:, self._grid.columns[name]],
                outside=self._fresh(name, "outside", now),
                outside_error=series.forecast_error,
                nowcast=self._nowcast(name, now),
            )
            for name, series in self._rain.items()
        }
        return FutureRain(self._config, now, inputs, self._scores.skills)

    def nowcast_jumps(self, now: int) -> list[NowcastJump]:
        """For each radar that has a fresh nowcast."""
        jumps = []
        for name, series in self._rain.items():
            if (kept := self._issued[name, "nowcast"]) and self._fresh(name, "nowcast", now):
                since = now - self._step - LONGEST_FRAME_GAP
                recent = sorted((cast.time, sum(cast.depths)) for cast in kept if since <= cast.time <= now)
                totals = [total * millimetres_in(series.unit) for _, total in recent]
                # Nothing has confirmed a radar's first nowcast, so it is compared with dry weather.
                jumps.append(judge_nowcasts(totals if len(totals) > 1 else [0.0, *totals]))
        return jumps

    def expect(self, cases: Iterable[Case], now: int) -> None:
        self._scores.expect(cases, now)

    def verify(self, now: int) -> None:
        """Score the cases whose rain has fallen."""
        self._scores.settle(now, self._fallen)

    def checkpoint(self) -> SourcesState:
        return self._scores.checkpoint()

    def restore(self, saved: SourcesState) -> None:
        self._scores.restore(saved)

    def _fresh(self, name: str, source: str, now: int) -> RainForecast | None:
        usable = (
            forecast
            for forecast in self._issued[name, source]
            if 0 <= now - forecast.time <= self._max_age(forecast)
        )
        return max(usable, key=lambda forecast: forecast.time, default=None)

    def _max_age(self, forecast: RainForecast) -> int:
        if forecast.source == "nowcast":
            return NOWCAST_MAX_AGE
        end = forecast.start + forecast.period * len(forecast.depths)
        covers_horizon_for = end - self._config.station.horizon - forecast.time
        usual = max(30 * MINUTE, self._step, min(covers_horizon_for, DAY))
        return self._rain[forecast.series].forecast_max_age or usual

    def _fallen(self, name: str, start: int, end: int) -> Array:
        if name not in self._rain:  # the configuration has changed
            return np.empty(0)
        window = self._grid.window(end, (end - start) // self._step)
        return window[:, self._grid.columns[name]] * millimetres_in(self._rain[name].unit)

    def _nowcast(self, name: str, now: int) -> ScaledNowcast | None:
        radar = self._radars[name]
        forecast = self._fresh(radar, "nowcast", now) if radar else None
        return ScaledNowcast(forecast, self._factor(name, now)) if forecast else None

    def _factor(self, name: str, now: int) -> float:
        """From a radar's nowcast to what the series `name` would measure: the radar itself, or a gauge."""
        radar = self._rain[self._radars[name]]
        assert radar.radar
        if not (gauge := self._rain.get(radar.radar.gauge if name == radar.name else name)):
            return 1.0
        measured = self._grid.measured(now, BIAS_SPAN // self._step + 1)
        radar_unit, gauge_unit = millimetres_in(radar.unit), millimetres_in(gauge.unit)
        seen = measured[:, self._grid.columns[radar.name]] * radar_unit
        caught = measured[:, self._grid.columns[gauge.name]] * gauge_unit
        return float(gauge_factors(seen, caught, self._step)[-1]) * radar_unit / gauge_unit


def _radar_for(series: Series, rain: Mapping[str, Series]) -> str:
    """The series whose nowcast serves this one: itself, the radar that names it, or the only radar."""
    if series.radar:
        return series.name
    radars = [other for other in rain.values() if other.radar]
    for other in radars:
        if other.radar and series.name in (other.radar.gauge, other.stand_in):
            return other.name
    return radars[0].name if len(radars) == 1 else ""
