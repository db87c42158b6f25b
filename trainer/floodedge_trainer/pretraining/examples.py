"""The network's training examples: moments in simulated catchments, most of them in floods."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.signal import find_peaks

from floodedge.arrays import take_or_nan
from floodedge.events import Array
from floodedge.station.models.built_in.predictors import LEADS, GaugeSet, Rows
from floodedge.station.models.built_in.regression import LONGEST
from floodedge_trainer.history import learn_through
from floodedge_trainer.simulator.catchments import random_catchment

ROWS = 300  # from each catchment
SHORTEST, LONGEST_RECORD = 700, 5500  # steps
ACTIVE, CALM = 0.2, 0.025  # The odds of drawing an active row and a calm one. A row in a flood has 1.
OUTSIDE_FLOODS = 0.04  # The weight of a row outside the floods, for the central forecast and the bands.
FORESEEN = 0.25  # the share of rows with a rain forecast


class Examples(NamedTuple):
    """Changes are rooted for flows, and in units of the inputs' scale."""

    features: Array
    candidates: Array
    change: Array  # (rows, LEADS)
    rise: Array  # (rows, LEADS): to the highest level so far
    root: Array  # (rows, 1): the present rooted flow; NaN for a level
    gain: Array  # (rows, LEADS): makes an error a share of the error of "no change" in the site's floods
    size: Array  # (rows, LEADS): the rooted change that is usual in those floods
    in_floods: Array  # (rows, 1): weights under which floods count most
    all_weathers: Array  # (rows, 1): weights under which every moment counts the same


def catchment_examples(seed: list[int]) -> Examples | None:
    """None for a catchment in which too little happens."""
    rng = np.random.default_rng(seed)
    catchment = random_catchment(rng, int(SHORTEST * (LONGEST_RECORD / SHORTEST) ** rng.random()))
    gauges, target = GaugeSet(catchment.step, catchment.kinds, catchment.units), catchment.values[:, 0]
    path = take_or_nan(target, np.arange(len(target))[:, None] + np.arange(LONGEST + 1))
    usable, rooted = np.isfinite(path).all(1), gauges.rooted(path)
    flood = _floods(rng, target) & usable
    if flood.sum() < 30 or (path[flood, 1] != path[flood, 0]).sum() < 10:
        return None
    usual_change, usual_rooted_change = (
        np.sqrt(((levels[flood][:, LEADS] - levels[flood, :1]) ** 2).mean(0)) for levels in (path, rooted)
    )
    rain = gauges.mean_rain(catchment.values)
    is_active = _is_active(rooted, rain, usual_change=usual_rooted_change[2])
    odds = np.where(flood, 1, np.where(is_active, ACTIVE, CALM)) * usable
    rows = np.sort(rng.choice(len(target), ROWS, p=odds / odds.sum()))
    values = catchment.values[: rows[-1] + 1]
    lessons = learn_through(gauges, values, rows, coming=lambda some: _rain_forecast(rng, rain, some))
    found = (lesson.inputs for lesson in lessons if lesson.inputs)
    features, candidates, scale = (np.concatenate(parts) for parts in zip(*found, strict=True))
    scale = scale[:, None]
    changes = (rooted[rows] - rooted[rows, :1]) / scale
    in_floods, all_weathers = np.where(flood, 1, OUTSIDE_FLOODS)[rows] / odds[rows], 1 / odds[rows]
    examples = Examples(
        features=features,
        candidates=candidates,
        change=changes[:, LEADS],
        rise=np.maximum.accumulate(changes, axis=1)[:, LEADS],
        root=rooted[rows, :1] / scale if gauges.is_flow else np.nan * scale,
        gain=(scale**2 if gauges.is_flow else scale) / usual_change,
        size=usual_rooted_change / scale,
        in_floods=in_floods[:, None] / in_floods.mean(),
        all_weathers=all_weathers[:, None] / all_weathers.mean(),
    )
    compact = Examples(*(array.astype(np.float32) for array in examples))
    return compact._replace(features=features.astype(np.float16))


def _floods(rng: np.random.Generator, target: Array) -> NDArray[np.bool_]:
    """Whether each step is near one of the few peaks that stand out most."""
    known, horizon = np.flatnonzero(np.isfinite(target)), int(rng.choice([6, 8, 12, 18]))
    bridged = np.interp(np.arange(len(target)), known, target[known])
    peaks, found = find_peaks(bridged, distance=3 * horizon, prominence=0)
    inside = np.zeros(len(target), bool)
    for peak in peaks[np.argsort(-found["prominences"])[: 2 + len(target) // int(rng.uniform(300, 900))]]:
        inside[max(peak - int(rng.uniform(2, 3) * horizon), 0) : peak + 4 * horizon] = True
    return inside


def _is_active(rooted: Array, rain: Array, usual_change: float) -> Array:
    """Whether the river is about to move, or it has just rained."""
    moving = np.nan_to_num(np.abs(rooted[:, :7] - rooted[:, :1])).max(1) > 0.3 * usual_change
    wet = np.nan_to_num(rain) > 0.1 * np.nan_to_num(rain).max()
    active: Array = maximum_filter1d(moving | wet, 5)
    return active


def _rain_forecast(rng: np.random.Generator, rain: Array, rows: Rows) -> Array:
    """For some rows, the coming rain over some leads: exact, or blurred and off by a factor."""
    steps = np.arange(1, LONGEST + 1)
    true = take_or_nan(rain, rows[:, None] + steps)
    error = rng.uniform(0, 0.5, (len(rows), 1)) * (rng.random((len(rows), 1)) < 0.6)
    blurred = true + 2 * error * (gaussian_filter1d(true, 1.0, axis=1) - true)
    told = blurred * np.exp(error * rng.standard_normal((len(rows), 1)) - error**2 / 2)
    reach = rng.choice([1, 2, 3, 4, 6, 6, 8, 12, 12, 18, 24], (len(rows), 1))
    return np.where((steps <= reach) & (rng.random((len(rows), 1)) < FORESEEN), told, np.nan)
