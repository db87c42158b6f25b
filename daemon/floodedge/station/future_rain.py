"""The rain to come, for a level forecast: the radar's forecast first, then the rain model's.

What neither covers stays NaN, and the level model uses its own estimate there.
"""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from floodedge.config import Config
from floodedge.events import Array, Forecast, RainForecast
from floodedge.station.model import Layout
from floodedge.times import MINUTE

Z95 = 1.645
# The share of the distribution nearest each of COLUMNS. Rain is skewed: its centre is well below its mean.
MEAN_WEIGHTS = np.array([0.25, 0.15, 0.225, 0.225, 0.15])


class Scenarios(NamedTuple):
    depths: Array  # (expected, low, high) x leads x series; only the first where nothing is uncertain
    source: str


class FutureRain:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._issued: dict[str, deque[RainForecast]] = {
            name: deque(maxlen=24) for name, series in config.series.items() if series.kind == "rain"
        }

    def add(self, forecast: RainForecast) -> bool:
        """Keep a forecast from outside, unless it is a repeat."""
        kept = self._issued.get(forecast.series)
        if kept is None or any(other.time == forecast.time for other in kept):
            return False
        kept.append(forecast)
        return True

    def fresh(self, name: str, now: int) -> RainForecast | None:
        max_age = self._config.series[name].forecast_max_age or max(30 * MINUTE, self._config.station.step)
        usable = [forecast for forecast in self._issued[name] if 0 <= now - forecast.time <= max_age]
        return max(usable, key=lambda forecast: forecast.time, default=None)

    def scenarios(self, part: Layout, now: int, modelled: Mapping[str, Forecast]) -> Scenarios:
        depths = np.full((3, part.leads, len(part.signals)), np.nan)
        edges = now + part.step * np.arange(part.leads + 1.0)
        sources, covered = set(), False
        for column, name in enumerate(part.inputs):
            if name not in self._issued or not part.forecasts_river:
                continue
            for source, offer in self._offers(name, now, edges, modelled).items():
                taken = np.isnan(depths[0, :, column]) & np.isfinite(offer[0])
                if taken.any():
                    depths[:, taken, column] = offer[:, taken]
                    sources.add(source)
            covered = covered or bool(np.isfinite(depths[0, :, column]).all())
        used = [source for source in ("radar", "model") if source in sources] + ["own"] * (not covered)
        uncertain = bool(sources) and bool((depths[2] > depths[1]).any())
        return Scenarios(depths if uncertain else depths[:1], "+".join(used))

    def _offers(
        self, name: str, now: int, edges: Array, modelled: Mapping[str, Forecast]
    ) -> dict[str, Array]:
        series, offers = self._config.series[name], {}
        if radar := self.fresh(name, now):
            ends = radar.start + radar.period * np.arange(len(radar.depths) + 1.0)
            reach = Z95 * series.forecast_error
            expected = _onto_steps(ends, np.cumsum([0.0, *radar.depths]), edges)
            offers["radar"] = np.outer([1, max(1 - reach, 0), 1 + reach], expected)
        if total := modelled.get(series.total):
            ends = np.array([now, *total.times], float)
            mean_low_high = np.column_stack([total.leads @ MEAN_WEIGHTS, total.leads[:, [1, -1]]])
            totals = np.maximum.accumulate(np.vstack([np.zeros(3), mean_low_high]))
            offers["model"] = np.array([_onto_steps(ends, running, edges) for running in totals.T])
        return offers


def _onto_steps(times: Array, running_total: Array, edges: Array) -> Array:
    """The depth between each two edges; NaN where less than half of a step is covered."""
    share = np.diff(np.clip(edges, times[0], times[-1])) / np.diff(edges)
    return np.where(
        share >= 0.5, np.diff(np.interp(edges, times, running_total)) / np.maximum(share, 0.5), np.nan
    )
