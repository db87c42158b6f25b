"""The rain to come: the rain model, an outside forecast and the nowcast, each laid over those before it.

Each counts by how well it has verified here. What none of them is trusted for stays NaN, and the level model
uses its own estimate there.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from floodedge.config import Config, Series
from floodedge.events import Array, Forecast, RainForecast
from floodedge.station.models.model import Layout
from floodedge.station.rain import offers as rain_offers
from floodedge.station.rain.verification import LEADS, Case, Verification
from floodedge.station.readings.grid import Grid
from floodedge.station.readings.radar_bias import BIAS_SPAN, gauge_factors
from floodedge.times import DAY, HOUR, MINUTE
from floodedge.units import metres_in

SOURCES = ("nowcast", "radar", "model")  # "radar" is the released name for any forecast from outside
LEAST_WEIGHT = 0.25
# The rain model sees little that the level model does not, so it must do clearly better than persistence.
LEAST_MODEL_GAIN = 0.3
NOWCAST_FADES_BY = 3 * HOUR  # before any evidence, where there is an outside forecast

_QUARTILE = rain_offers.Z75 / rain_offers.Z95


class Scenarios(NamedTuple):
    depths: Array  # (expected, low, high) x leads x series; only the first where nothing is uncertain
    source: str


class Blend(NamedTuple):
    depths: Array  # (expected, low, high) x leads
    shares: dict[str, Array]  # of each source that is trusted, at each lead

    @property
    def known(self) -> np.ndarray:
        return sum(self.shares.values(), np.zeros(self.depths.shape[1])) > 0


class FutureRain:
    def __init__(self, config: Config, grid: Grid) -> None:
        self._config, self._grid, self._step = config, grid, config.station.step
        self._rain = {name: series for name, series in config.series.items() if series.kind == "rain"}
        self._issued: dict[tuple[str, str], deque[RainForecast]] = {
            (name, source): deque(maxlen=24) for name in self._rain for source in ("outside", "nowcast")
        }
        self._radars = {name: _radar_for(series, self._rain) for name, series in self._rain.items()}
        self._watched = {config.source_of(threshold.series).name for threshold in config.thresholds.values()}
        self._verification = Verification(self._step)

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
        return not (is_fresh or self._verification.is_waiting)

    def scenarios(self, part: Layout, now: int, modelled: Mapping[str, Forecast]) -> Scenarios:
        """What a level model is given."""
        depths = np.full((3, part.leads, len(part.signals)), np.nan)
        edges = now + part.step * np.arange(part.leads + 1.0)
        sources, covered = set[str](), False
        for column, name in enumerate(part.inputs):
            if name in self._rain and part.forecasts_river and (blend := self._blend(name, edges, modelled)):
                depths[:, blend.known, column] = blend.depths[:, blend.known]
                sources |= blend.shares.keys()
                covered = covered or bool(blend.known.all())
        uncertain = bool((depths[2] > depths[1]).any())
        return Scenarios(depths if uncertain else depths[:1], _named([*sources, *["own"] * (not covered)]))

    def totals(self, now: int, modelled: Mapping[str, Forecast]) -> dict[str, Forecast]:
        """The running totals that a nowcast or an outside forecast knows more of than the rain model."""
        edges = now + self._step * np.arange(self._config.station.leads + 1.0)
        totals = {}
        for name, series in self._rain.items():
            is_wanted = series.target or name in self._watched or self._fresh(name, "nowcast", now)
            blend = self._blend(name, edges, modelled) if is_wanted else None
            if blend and blend.shares.keys() - {"model"}:
                reach = len(edges) if series.total in modelled else np.flatnonzero(blend.known)[-1] + 1
                leads = _quantiles(blend.depths[:, :reach].cumsum(1)).round(4)
                source = _named(list(blend.shares))
                totals[series.total] = Forecast(
                    series.total, now, self._step, leads, series.unit, "rain-blend", "normal", (), source
                )
        return totals

    def fill_latest(self, window: Array, names: Sequence[str], now: int) -> None:
        """Radar is late. Put the nowcast in the last steps of a window, where their frames have not come."""
        for column, name in enumerate(names):
            if self._radars.get(name) == name and (nowcast := self._fresh(name, "nowcast", now)):
                steps = min((now - nowcast.time) // self._step, len(window))
                latest = window[len(window) - steps :, column]
                edges = now + self._step * np.arange(-steps, 1.0)
                depths = rain_offers.from_nowcast(nowcast, edges)[0] * self._factor(name, now)
                np.copyto(latest, depths, where=np.isnan(latest))

    def checkpoint(self) -> dict[str, Any]:
        return self._verification.checkpoint()

    def restore(self, saved: dict[str, Any]) -> None:
        self._verification.restore(saved)

    def _fresh(self, name: str, source: str, now: int) -> RainForecast | None:
        usable = (one for one in self._issued[name, source] if 0 <= now - one.time <= self._max_age(one))
        return max(usable, key=lambda forecast: forecast.time, default=None)

    def _max_age(self, forecast: RainForecast) -> int:
        if forecast.source == "nowcast":
            return 30 * MINUTE
        covers_horizon = (
            forecast.start + forecast.period * len(forecast.depths) - self._config.station.horizon
        )
        usual = max(30 * MINUTE, self._step, min(covers_horizon - forecast.time, DAY))
        return self._rain[forecast.series].forecast_max_age or usual

    def _offers(
        self, name: str, edges: Array, modelled: Mapping[str, Forecast]
    ) -> Iterator[tuple[str, Array]]:
        series, now, radar = self._rain[name], int(edges[0]), self._radars[name]
        if total := modelled.get(series.total):
            yield "model", rain_offers.from_rain_model(total, edges)
        if outside := self._fresh(name, "outside", now):
            yield "radar", rain_offers.from_outside(outside, series.forecast_error, edges)
            if not series.forecast_error:
                return
        if radar and (nowcast := self._fresh(radar, "nowcast", now)):
            yield "nowcast", rain_offers.from_nowcast(nowcast, edges) * self._factor(name, now)

    def _blend(self, name: str, edges: Array, modelled: Mapping[str, Forecast]) -> Blend | None:
        now = int(edges[0])
        self._verification.settle(now, self._fallen)
        if not (offers := list(self._offers(name, edges, modelled))):
            return None
        past = self._grid.window(now, max(rain_offers.PERSISTENCE_SPAN // self._step, 1))
        depths = rain_offers.from_persistence(past[:, self._grid.columns[name]], self._step, edges)
        shares: dict[str, Array] = {}
        for source, offer in offers:
            over_outside = shares.get("radar", np.zeros(len(edges) - 1)) > 0
            weights, trusted = self._weigh(name, source, edges, depths[0], offer[0], over_outside)
            depths += weights * np.nan_to_num(offer - depths)
            shares = {other: share * (1 - weights) for other, share in shares.items()}
            shares[source] = weights * trusted
        return Blend(depths, {source: share for source, share in shares.items() if share.any()})

    def _weigh(
        self, name: str, source: str, edges: Array, base: Array, offer: Array, over_outside: np.ndarray
    ) -> tuple[Array, np.ndarray]:
        """A source's weight at each lead, and whether a level model should be told of it."""
        series, now = self._rain[name], int(edges[0])
        weights, trusted = np.isfinite(offer).astype(float), np.isfinite(offer)
        if not series.verify_forecasts or (source == "radar" and not series.forecast_error):
            return weights, trusted
        classes = [
            (bisect_left(LEADS, end - now), over) for end, over in zip(edges[1:], over_outside, strict=True)
        ]
        for (lead_class, over), group in groupby(np.flatnonzero(trusted).tolist(), classes.__getitem__):
            leads = list(group)
            start, end = int(edges[leads[0]]), int(edges[leads[-1] + 1])
            key = f"{name}/{source}{'-over-radar' * bool(over)}/{lead_class}"
            rates = (
                float(row[leads].sum()) * _millimetres(series) * HOUR / (end - start) for row in (base, offer)
            )
            self._verification.expect(Case(name, key, start, end, *rates), now)
            evidence = self._verification.evidence(key)
            weight = evidence.weight(1 - ((start + end) / 2 - now) / NOWCAST_FADES_BY if over else 1)
            weights[leads] = weight if weight >= LEAST_WEIGHT else 0
            trusted[leads] = source != "model" or evidence.gain(weight) >= LEAST_MODEL_GAIN
        return weights, trusted

    def _fallen(self, name: str, start: int, end: int) -> Array:
        if name not in self._rain:  # the configuration has changed
            return np.empty(0)
        window = self._grid.window(end, (end - start) // self._step)
        return window[:, self._grid.columns[name]] * _millimetres(self._rain[name])

    def _factor(self, name: str, now: int) -> float:
        """From a radar's nowcast to what the series `name` would measure: the radar itself, or a gauge."""
        radar = self._rain[self._radars[name]]
        assert radar.radar
        if not (gauge := self._rain.get(radar.radar.gauge if name == radar.name else name)):
            return 1.0
        measured = self._grid.measured(now, BIAS_SPAN // self._step + 1)
        seen, caught = (
            measured[:, self._grid.columns[one.name]] * _millimetres(one) for one in (radar, gauge)
        )
        return float(gauge_factors(seen, caught, self._step)[-1]) * _millimetres(radar) / _millimetres(gauge)


def _radar_for(series: Series, rain: Mapping[str, Series]) -> str:
    """The series whose nowcast serves this one: itself, the radar that names it, or the only radar."""
    if series.radar:
        return series.name
    radars = [one for one in rain.values() if one.radar]
    paired = [one for one in radars if one.radar and series.name in (one.radar.gauge, one.stand_in)]
    return (paired or radars)[0].name if paired or len(radars) == 1 else ""


def _millimetres(series: Series) -> float:
    return 1000 * (metres_in(series.unit) or 0.001)


def _named(sources: Sequence[str]) -> str:
    return "+".join(source for source in (*SOURCES, "own") if source in sources)


def _quantiles(totals: Array) -> Array:
    """COLUMNS, from the expected, low and high totals. Rain is about normal on the scale of roots."""
    value, low, high = np.sqrt(np.maximum(totals, 0))
    low, high = np.minimum(low, value), np.maximum(high, value)
    quartiles = (value + _QUARTILE * (edge - value) for edge in (low, high))
    return np.column_stack([root**2 for root in (value, low, *quartiles, high)])
