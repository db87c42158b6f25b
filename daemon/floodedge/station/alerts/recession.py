"""Whether a river that has left a flood really fell, judged by what it was forecast to do.

Before an observed alert ends, the built-in model forecasts again from each of the last steps at which the
river was high. Those forecasts read nothing that came after them, so a failing sensor cannot talk them down.

    surprise = (forecast - reading) / (forecast - its 5 % quantile + allowance)

The allowance keeps a narrow band, or a gauge that moves in large steps, from making a surprise of a small
error. The fall is doubted if any surprise is over DOUBTED, and for longer if the surprise is greater.
The constants were chosen on the training records of 24 real sites, with simulated failures.
"""

import math
from typing import NamedTuple

import numpy as np

from floodedge.config import Config, Series
from floodedge.events import COLUMNS, Array
from floodedge.station.models.built_in.regression import Solution
from floodedge.station.models.built_in.target_model import TargetModel
from floodedge.times import DAY

DOUBTED = 1.25  # about one real fall in twenty is more surprising than this
# The allowance is a share of the threshold's height over low water, plus the largest fall in the last horizon
# or a share of the largest rise.
HEIGHT_SHARE, RISE_SHARE = 0.06, 0.25
LEAST_HISTORY = 48  # of the model's steps. With fewer readings it has no idea how this river falls
LONGEST_DOUBT = 7 * DAY

_VALUE, _Q05 = COLUMNS.index("value"), COLUMNS.index("q05")


class Flood(NamedTuple):
    """What a fall is measured against."""

    safe: float  # the level below which its alert may end
    threshold: float
    low_water: float
    since: float  # readings up to this time are not of the river


class RecessionJudge:
    def __init__(self, config: Config, series: Series) -> None:
        self.model, self._station = TargetModel(config, series.name), config.station
        self._untrained = self.model.no_knowledge().regression.solution

    def surprise(self, window: Array, now: int, flood: Flood, learned: Solution | None) -> float:
        """`window` is (rows, the model's inputs) up to `now`. 0 if there is nothing to judge by."""
        model, step = self.model, self._station.step
        rows, readings = model.gauges.window * model.stride, window[:, 0]
        times = now - step * np.arange(len(window))[::-1]
        high = np.flatnonzero((readings >= flood.safe) & (times > flood.since))
        high = high[high >= rows - 1]
        if not len(high) or np.isfinite(readings[high[-1] + 1 :]).sum() > self._station.leads:
            return 0.0  # the readings that the forecasts reach have all been judged
        solution = learned or self._untrained
        if (
            max(solution.steps_seen.item(), np.isfinite(readings[: high[-1]]).sum() / model.stride)
            < LEAST_HISTORY
        ):
            return 0.0
        origins = high[high > high[-1] - self._station.leads][:: -model.stride]  # the latest first
        windows = np.array([window[origin + 1 - rows : origin + 1] for origin in origins])
        no_rain_forecast = np.full((1, 1, window.shape[1]), np.nan)
        leads = model.predict(windows, solution, no_rain_forecast).leads[:, 0]

        rooted = model.gauges.rooted
        low_water, threshold = rooted(np.array([min(flood.low_water, flood.safe), flood.threshold]))
        least_width = HEIGHT_SHARE * (threshold - low_water) + 1e-9
        surprises = []
        for origin, forecast in zip(origins, rooted(leads), strict=True):
            later = rooted(readings[origin + 1 :])
            if origin == high[-1]:  # the sensor may have been silent for longer than the horizon
                forecast = _extended(forecast, start=rooted(readings[origin, None]), leads=len(later))
            forecast, later = forecast[: len(later)], later[: len(forecast)]
            changes = np.diff(rooted(readings[origin - self._station.leads : origin + 1]))
            allowance = least_width + np.nanmax([0.0, *-changes, *RISE_SHARE * changes])
            width = forecast[:, _VALUE] - forecast[:, _Q05] + allowance
            surprises.append((forecast[:, _VALUE] - later) / width)
        return float(np.nanmax(np.concatenate([*surprises, [0.0]])))

    def doubt_lasts(self, surprise: float) -> int:
        """Half a horizon at the least, 15 horizons for twice that surprise, and at most LONGEST_DOUBT."""
        horizons = 2 * (surprise / DOUBTED) ** 3 - 1.5
        return math.ceil(min(horizons * self._station.horizon, LONGEST_DOUBT))


def recession_judges(config: Config) -> dict[str, RecessionJudge]:
    """For each river gauge with a threshold, unless its keys say how fast it may fall."""
    watched = {threshold.series for threshold in config.thresholds.values() if not threshold.rise_within}
    return {
        name: RecessionJudge(config, series)
        for name, series in config.series.items()
        if name in watched and series.is_river and series.max_fall is None and series.spike is None
    }


def _extended(forecast: Array, start: Array, leads: int) -> Array:
    """Beyond the horizon, any fall goes on at its mean rate, and so does the widening of the band."""
    last, ahead = forecast[-1], np.arange(len(forecast) + 1, leads + 1)[:, None] / len(forecast)
    value = last[_VALUE] + np.minimum(last[_VALUE] - start, 0) * (ahead - 1)
    return np.concatenate([forecast, value + (last - last[_VALUE]) * ahead])
