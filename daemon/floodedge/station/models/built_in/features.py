"""The network's inputs. Changes are in units of the largest recent change, and rain of the heaviest.

The network's manifest lists FEATURES and CANDIDATES, and a network that was trained on others is refused.
"""

import math
from typing import NamedTuple

import numpy as np

from floodedge.events import Array
from floodedge.station.models.built_in.columns import Columns
from floodedge.station.models.built_in.predictors import (
    ACTIVITY,
    ECHO_NAMES,
    LEADS,
    LINEAR,
    MOVEMENTS,
    OTHER_RIVER,
    RAIN,
    SHORT_AVERAGES,
    GaugeSet,
    Predictors,
    Rows,
    Stretch,
)
from floodedge.station.models.built_in.regression import (
    HEAVIEST_RAIN,
    LARGEST_CHANGE,
    LARGEST_HEIGHT,
    LONGEST,
    SIGNATURE,
    Solution,
)
from floodedge.times import HOUR

LIMIT = 8  # on a scaled change
LEAST_RISE, LEAST_SHARE_OF_FLOW, LEAST_RAIN = 0.01, 0.02, 0.5  # metres; of the rooted flow; mm an hour

# Changes that the network may add up in any proportion. The first five add up to the regression's forecast.
CANDIDATES = Columns(
    "own_course", "echoes", "fallen_rain", "other_rivers", "coming_rain", "last_rise", "height"
)
_REGRESSION_PARTS = CANDIDATES.span("own_course", "coming_rain")
_COMING_RAIN, _LAST_RISE, _HEIGHT = map(CANDIDATES.place, ("coming_rain", "last_rise", "height"))
_FIRST_PREDICTORS = [LINEAR.place(name) for name in ("rise_0", ECHO_NAMES[0], "rain_0")]  # of the first three
_OWN_LAST_RISE, _OWN_HEIGHT = MOVEMENTS.column("rise_0"), MOVEMENTS.column("height")
_OWN_LATEST, _USUAL_SIZE = MOVEMENTS.span("rise_0", "rise_3_to_5"), ACTIVITY.column("size_12")

_CHANGES = (
    *MOVEMENTS.names,
    *(f"regression_{lead}" for lead in LEADS),
    *(f"others_{how}_{name}" for how in ("mean", "largest") for name in OTHER_RIVER.names),
)
_PARTS = tuple(f"{name}_{lead}" for name in CANDIDATES.names[_REGRESSION_PARTS] for lead in LEADS[::2])
_RAINS = (*RAIN.names, *(f"expected_{lead}" for lead in LEADS[::3]), *(f"coming_{lead}" for lead in LEADS))
_GAUGE_KINDS = ("target", "other_rivers", "rain")
_GROUPS = {
    "clipped": _CHANGES,
    "compressed": (*_CHANGES, *_PARTS),
    "beside_usual": MOVEMENTS.names[_OWN_LATEST],
    "log": (*ACTIVITY.names, "absolute_size", "largest_height", "heaviest_rain", "largest_change"),
    "fullness": ("height",),
    "rain": _RAINS,
    "root_rain": _RAINS,
    "log_rain": RAIN.names,
    "foreseen": tuple(f"to_{lead}" for lead in LEADS),
    "known_now": _GAUGE_KINDS,
    "known_lately": _GAUGE_KINDS,
    "site": SIGNATURE,
    "kind": ("log_step", "is_flow", "is_length", "has_other_rivers", "has_rain"),
}
FEATURES = tuple(f"{group}.{name}" for group, names in _GROUPS.items() for name in names)

_BETWEEN_LEADS = np.diff(np.arange(1, LONGEST + 1)[:, None] <= np.append(0, LEADS)).astype(np.float32)
_STEPS_BETWEEN = _BETWEEN_LEADS.sum(0)


class NetworkInputs(NamedTuple):
    features: Array  # (rows, FEATURES)
    candidates: Array  # (rows, CANDIDATES, LEADS)
    scale: Array  # (rows,): the unit of the candidates and of the network's outputs


class _RainAhead(NamedTuple):
    """Each is (rows, LEADS), for the steps between each two leads."""

    expected: Array  # by the regression
    coming: Array  # by a rain forecast
    foreseen: Array  # the share of the steps that the forecast covers


def network_inputs(
    gauges: GaugeSet, stretch: Stretch, rows: Rows, solution: Solution, coming: Array
) -> NetworkInputs:
    """`solution` has one entry or one for each row. `coming` is (rows, LONGEST) of mean rain, or NaN."""
    given, hours, maxima = gauges.predictors(stretch, rows), gauges.step / HOUR, solution.maxima
    level = np.abs(stretch.level[rows])
    least = _least_change(gauges, level)
    scale = (np.maximum(maxima[:, LARGEST_CHANGE], given.largest_change) + least + 1e-6).astype(np.float32)
    heaviest = np.maximum(maxima[:, HEAVIEST_RAIN], given.rain[:, SHORT_AVERAGES].max(1))
    heaviest = heaviest + LEAST_RAIN * hours**0.5

    candidates, ahead = _candidates(gauges, given, solution, coming)
    candidates = _within(candidates / scale[:, None, None], -LIMIT, LIMIT)
    parts = candidates[:, _REGRESSION_PARTS]
    movements, activity = given.movements / scale[:, None], given.activity / scale[:, None] + 1e-3
    changes = np.concatenate([movements, parts.sum(1), _other_rivers(gauges, given, maxima)], axis=1)
    rain = np.concatenate([given.rain, ahead.expected[:, ::3], ahead.coming / _STEPS_BETWEEN], axis=1)
    rain = rain / heaviest[:, None]
    ratios = [
        _absolute_size(gauges, level, scale),
        (maxima[:, LARGEST_HEIGHT] + least) / scale,
        heaviest / hours / 5,
        (maxima[:, LARGEST_CHANGE] + least) / scale,
    ]
    kind = [
        math.log(hours) / 2,
        gauges.is_flow,
        bool(gauges.metres),
        gauges.other_rivers > 0,
        gauges.has_rain,
    ]
    each_row = np.zeros((len(rows), 1))

    changes_and_parts = np.concatenate([changes, parts[:, :, ::2].reshape(len(rows), -1)], axis=1)
    groups = {
        "clipped": _within(changes, -3, 3),
        "compressed": np.arcsinh(15 * changes_and_parts) / 2,
        "beside_usual": _within(movements[:, _OWN_LATEST] / activity[:, _USUAL_SIZE], -9, 9) / 3,
        "log": np.log(np.concatenate([10 * activity, _within(np.array(ratios).T, 1e-2, 1e2)], axis=1)) / 2,
        "fullness": np.minimum(given.height / (maxima[:, LARGEST_HEIGHT] + 0.1 * scale), 2)[:, None],
        "rain": np.minimum(rain, 4),
        "root_rain": np.sqrt(np.minimum(rain, 9)),
        "log_rain": np.log1p(given.rain / hours) / 2,
        "foreseen": ahead.foreseen,
        "known_now": stretch.known.T[rows],
        "known_lately": stretch.known.take(rows[:, None] - np.arange(6), axis=1).sum(2).T / 6,
        "site": each_row + solution.signature,
        "kind": each_row + kind,
    }
    features = np.concatenate([groups[name] for name in _GROUPS], axis=1, dtype=np.float32)
    return NetworkInputs(features, candidates, scale)


def _candidates(
    gauges: GaugeSet, given: Predictors, solution: Solution, coming: Array
) -> tuple[Array, _RainAhead]:
    """The CANDIDATES in the target's rooted unit, and the rain ahead."""
    firsts = [*_FIRST_PREDICTORS, gauges.first_other_river] if gauges.other_rivers else _FIRST_PREDICTORS
    terms = np.add.reduceat(given.linear[:, :, None] * solution.weights, firsts, axis=1)
    changes, rain = terms[:, :, : len(LEADS)], terms[:, :, len(LEADS) :]
    is_foreseen = np.isfinite(coming)
    ahead = _RainAhead(
        expected=np.maximum(rain.sum(1), 0),
        coming=np.where(is_foreseen, coming, 0).astype(np.float32) @ _BETWEEN_LEADS,
        foreseen=is_foreseen.astype(np.float32) @ _BETWEEN_LEADS / _STEPS_BETWEEN,
    )
    unexpected_rain = ahead.coming - ahead.foreseen * ahead.expected
    candidates = np.zeros((len(terms), len(CANDIDATES), len(LEADS)), np.float32)
    candidates[:, : len(firsts)] = changes
    candidates[:, _COMING_RAIN, None] = unexpected_rain[:, None] @ solution.response
    candidates[:, _LAST_RISE] = given.movements[:, _OWN_LAST_RISE]
    candidates[:, _HEIGHT] = given.movements[:, _OWN_HEIGHT] / 4
    return candidates, ahead


def _other_rivers(gauges: GaugeSet, given: Predictors, maxima: Array) -> Array:
    """The mean and the largest of their rises, each as a share of that river's largest."""
    rows = len(given.linear)
    if not gauges.other_rivers:
        return np.zeros((rows, 2 * len(OTHER_RIVER)))
    columns = slice(gauges.first_other_river, gauges.size)
    rises = given.linear[:, columns]
    rises = rises / (np.maximum(maxima[:, columns], np.abs(rises)) + 1e-9)
    rises = rises.reshape(rows, -1, len(OTHER_RIVER))
    return np.concatenate([rises.sum(1) / gauges.other_rivers, rises.max(1)], axis=1)


def _least_change(gauges: GaugeSet, level: Array) -> Array | float:
    if gauges.is_flow:
        return LEAST_SHARE_OF_FLOW * level
    return LEAST_RISE / gauges.metres if gauges.metres else 0.0


def _absolute_size(gauges: GaugeSet, level: Array, scale: Array) -> Array:
    """A flow in units of its changes, or a level's changes in metres."""
    if gauges.is_flow:
        return level / scale
    return scale * gauges.metres if gauges.metres else np.ones_like(scale)


def _within(values: Array, low: float, high: float) -> Array:
    """As np.clip, which takes several times as long for one row."""
    return np.minimum(np.maximum(values, low), high)
