"""The rain to come: the rain model, an outside forecast and the nowcast, each laid over those before it.

Each counts by how well it has verified here. What none of them is trusted for stays NaN, and the level model
uses its own estimate there.
"""

from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from floodedge.config import Config, Series
from floodedge.events import Array, Forecast, RainForecast
from floodedge.station.models.model import Layout
from floodedge.station.rain import offers as rain_offers
from floodedge.station.rain.verification import LEADS, Case, SourceSkill
from floodedge.times import HOUR
from floodedge.units import millimetres_in

SOURCES = ("nowcast", "radar", "model")  # "radar" is the released name for any forecast from outside
LEAST_WEIGHT = 0.25
# The rain model sees little that the level model does not, so it must do clearly better than persistence.
LEAST_MODEL_GAIN = 0.3
NOWCAST_FADES_BY = 3 * HOUR  # before any evidence, where there is an outside forecast

_QUARTILE = rain_offers.Z75 / rain_offers.Z95


class ScaledNowcast(NamedTuple):
    forecast: RainForecast  # of a radar
    factor: float  # from that radar to the series


class RainInputs(NamedTuple):
    """What is known of one rain series."""

    series: Series
    fallen: Array  # in each of the last steps
    outside: RainForecast | None
    outside_error: float  # the standard error, as a share of the depth; 0 makes the forecast certain
    nowcast: ScaledNowcast | None


class Scenarios(NamedTuple):
    depths: Array  # (expected, low, high) x leads x series; only the first where nothing is uncertain
    source: str
    cases: Sequence[Case] = ()


class Totals(NamedTuple):
    forecasts: dict[str, Forecast]
    cases: list[Case]


class _Weighed(NamedTuple):
    weights: Array  # of a source, at each lead
    trusted: np.ndarray  # whether a level model should be told of it
    cases: list[Case]


class _Blend(NamedTuple):
    depths: Array  # (expected, low, high) x leads
    shares: dict[str, Array]  # of each source that is trusted, at each lead
    cases: list[Case]

    @property
    def known(self) -> np.ndarray:
        return sum(self.shares.values(), np.zeros(self.depths.shape[1])) > 0


@dataclass(frozen=True)
class FutureRain:
    """As it was known at `now`. The methods' `modelled` are the rain model's forecasts."""

    config: Config
    now: int
    inputs: Mapping[str, RainInputs]
    skills: Mapping[str, SourceSkill]

    def assuming(self, rain: Sequence[RainForecast]) -> "FutureRain":
        """The same, but with these forecasts taken as certain."""
        assumed = {
            forecast.series: self.inputs[forecast.series]._replace(outside=forecast, outside_error=0.0)
            for forecast in rain
        }
        return replace(self, inputs={**self.inputs, **assumed})

    def scenarios(self, part: Layout, modelled: Mapping[str, Forecast]) -> Scenarios:
        """What a level model is given."""
        depths = np.full((3, part.leads, len(part.signals)), np.nan)
        edges = self.now + part.step * np.arange(part.leads + 1.0)
        sources, cases, is_covered = set[str](), list[Case](), False
        for column, name in enumerate(part.inputs):
            if name in self.inputs and part.forecasts_river and (blend := self._blend(name, edges, modelled)):
                depths[:, blend.known, column] = blend.depths[:, blend.known]
                sources |= blend.shares.keys()
                cases += blend.cases
                is_covered = is_covered or bool(blend.known.all())
        if not is_covered:
            sources.add("own")
        _, low, high = depths
        return Scenarios(depths if (high > low).any() else depths[:1], _named(sources), cases)

    def totals(self, modelled: Mapping[str, Forecast]) -> Totals:
        """The running totals that a nowcast or an outside forecast knows more of than the rain model."""
        config, totals = self.config, Totals(forecasts={}, cases=[])
        edges = self.now + config.station.step * np.arange(config.station.leads + 1.0)
        watched = {config.source_of(threshold.series).name for threshold in config.thresholds.values()}
        for name, known in self.inputs.items():
            series = known.series
            is_wanted = series.target or name in watched or self._own_nowcast(name)
            if not (is_wanted and (blend := self._blend(name, edges, modelled))):
                continue
            totals.cases.extend(blend.cases)
            if blend.shares.keys() - {"model"}:
                reach = len(edges) if series.total in modelled else np.flatnonzero(blend.known)[-1] + 1
                totals.forecasts[series.total] = Forecast(
                    series=series.total,
                    issued=self.now,
                    step=config.station.step,
                    leads=_quantiles(blend.depths[:, :reach].cumsum(1)).round(4),
                    unit=series.unit,
                    model="rain-blend",
                    mode="normal",
                    rain_source=_named(blend.shares),
                )
        return totals

    def fill_latest(self, window: Array, names: Sequence[str]) -> None:
        """Radar is late. Put the nowcast in the last steps of a window, where their frames have not come."""
        step = self.config.station.step
        for column, name in enumerate(names):
            if nowcast := self._own_nowcast(name):
                steps = min((self.now - nowcast.forecast.time) // step, len(window))
                latest = window[len(window) - steps :, column]
                edges = self.now + step * np.arange(-steps, 1.0)
                depths = rain_offers.from_nowcast(nowcast.forecast, edges)[0] * nowcast.factor
                np.copyto(latest, depths, where=np.isnan(latest))

    def _own_nowcast(self, name: str) -> ScaledNowcast | None:
        """A radar's, and not one that a gauge borrows."""
        known = self.inputs.get(name)
        return known.nowcast if known and known.series.radar else None

    def _offers(
        self, known: RainInputs, edges: Array, modelled: Mapping[str, Forecast]
    ) -> Iterator[tuple[str, Array]]:
        if total := modelled.get(known.series.total):
            yield "model", rain_offers.from_rain_model(total, edges)
        if known.outside:
            yield "radar", rain_offers.from_outside(known.outside, known.outside_error, edges)
            if not known.outside_error:
                return
        if known.nowcast:
            yield "nowcast", rain_offers.from_nowcast(known.nowcast.forecast, edges) * known.nowcast.factor

    def _blend(self, name: str, edges: Array, modelled: Mapping[str, Forecast]) -> _Blend | None:
        known = self.inputs[name]
        if not (offers := list(self._offers(known, edges, modelled))):
            return None
        depths = rain_offers.from_persistence(known.fallen, self.config.station.step, edges)
        shares, cases = dict[str, Array](), list[Case]()
        for source, offer in offers:
            over_outside = shares.get("radar", np.zeros(len(edges) - 1)) > 0
            weighed = self._weigh(known, source, edges, base=depths[0], offer=offer[0], over=over_outside)
            depths += weighed.weights * np.nan_to_num(offer - depths)
            shares = {other: share * (1 - weighed.weights) for other, share in shares.items()}
            shares[source] = np.where(weighed.trusted, weighed.weights, 0)
            cases += weighed.cases
        return _Blend(depths, {source: share for source, share in shares.items() if share.any()}, cases)

    def _weigh(
        self, known: RainInputs, source: str, edges: Array, *, base: Array, offer: Array, over: np.ndarray
    ) -> _Weighed:
        """`over` marks the leads at which the base holds an outside forecast."""
        series, reaches = known.series, np.isfinite(offer)
        weighed = _Weighed(weights=reaches.astype(float), trusted=reaches, cases=[])
        if not series.verify_forecasts or (source == "radar" and not known.outside_error):
            return weighed
        classes = [
            (bisect_left(LEADS, end - self.now), is_over)
            for end, is_over in zip(edges[1:], over, strict=True)
        ]
        for (lead_class, is_over), group in groupby(np.flatnonzero(reaches).tolist(), classes.__getitem__):
            leads = list(group)
            start, end = int(edges[leads[0]]), int(edges[leads[-1] + 1])
            key = f"{series.name}/{source}{'-over-radar' if is_over else ''}/{lead_class}"
            base_rate, source_rate = (
                float(row[leads].sum()) * millimetres_in(series.unit) * HOUR / (end - start)
                for row in (base, offer)
            )
            weighed.cases.append(Case(series.name, key, start, end, base=base_rate, source=source_rate))
            skill = self.skills.get(key) or SourceSkill()
            weight = skill.weight(
                prior=1 - ((start + end) / 2 - self.now) / NOWCAST_FADES_BY if is_over else 1
            )
            weighed.weights[leads] = weight if weight >= LEAST_WEIGHT else 0
            weighed.trusted[leads] = source != "model" or skill.gain(weight) >= LEAST_MODEL_GAIN
        return weighed


def _named(sources: Collection[str]) -> str:
    return "+".join(source for source in (*SOURCES, "own") if source in sources)


def _quantiles(totals: Array) -> Array:
    """COLUMNS, from the expected, low and high totals. Rain is about normal on the scale of roots."""
    value, low, high = np.sqrt(np.maximum(totals, 0))
    low, high = np.minimum(low, value), np.maximum(high, value)
    quartiles = (value + _QUARTILE * (edge - value) for edge in (low, high))
    return np.column_stack([root**2 for root in (value, low, *quartiles, high)])
