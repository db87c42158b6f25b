"""The network's inputs. Changes are in units of the largest recent movement, and rain of the heaviest."""

import math
from typing import NamedTuple

import numpy as np

from floodedge.events import Array
from floodedge.station.models.built_in.predictors import (
    ECHO,
    FOR_A_RIVER,
    LEADS,
    OWN,
    RAIN,
    Readings,
    Rows,
    Site,
)
from floodedge.station.models.built_in.regression import LONGEST, Solution
from floodedge.times import HOUR

LIMIT = 8  # on a scaled change
LEAST_RISE, LEAST_SHARE_OF_FLOW, LEAST_RAIN = 0.01, 0.02, 0.5  # metres; of the rooted flow; mm an hour
CANDIDATES = 7

_BETWEEN_LEADS = np.diff(np.arange(1, LONGEST + 1)[:, None] <= np.append(0, LEADS)).astype(np.float32)
_STEPS_BETWEEN = _BETWEEN_LEADS.sum(0)


class Inputs(NamedTuple):
    features: Array  # (rows, features)
    candidates: Array  # (rows, CANDIDATES, LEADS): changes that the network may add up in any proportion
    scale: Array  # (rows,): the unit of the candidates and of the network's outputs


def network_inputs(site: Site, readings: Readings, rows: Rows, solution: Solution, coming: Array) -> Inputs:
    """`solution` has one entry or one for each row. `coming` is (rows, LONGEST) of mean rain, or NaN."""
    given, hours, leads = site.predictors(readings, rows), site.step / HOUR, len(LEADS)
    usual, highest, heaviest = solution.peaks[:, -3:].T
    level = np.abs(readings.level[rows])
    least = LEAST_SHARE_OF_FLOW * level if site.is_flow else LEAST_RISE / site.metres if site.metres else 0
    scale = (np.maximum(usual, given.movement) + least + 1e-6).astype(np.float32)
    wet = np.maximum(heaviest, given.rain[:, 7:10].max(1))[:, None] + LEAST_RAIN * hours**0.5
    unit = scale[:, None]

    terms = given.linear[:, :, None] * solution.weights
    starts = [OWN.start, ECHO.start, RAIN.start, site.first_other][: 3 + bool(site.others)]
    groups = np.add.reduceat(terms, starts, axis=1)
    expected_rain = np.maximum(groups[:, :, leads:].sum(1), 0)
    foreseen = np.isfinite(coming)
    depths = np.where(foreseen, coming, 0).astype(np.float32) @ _BETWEEN_LEADS
    covered = foreseen.astype(np.float32) @ _BETWEEN_LEADS / _STEPS_BETWEEN
    candidates = np.zeros((len(rows), CANDIDATES, leads), np.float32)
    candidates[:, : len(starts)] = groups[:, :, :leads]
    candidates[:, 4:5] = (depths - covered * expected_rain)[:, None] @ solution.response
    candidates[:, 5], candidates[:, 6] = given.own[:, :1], given.own[:, 9:10] / 4
    candidates = _within(candidates / unit[:, None], -LIMIT, LIMIT)
    total = candidates[:, :5].sum(1)

    others = np.zeros((len(rows), 2 * FOR_A_RIVER))
    if site.others:
        rises = given.linear[:, site.first_other :]
        rises = rises / (np.maximum(solution.peaks[:, site.first_other : -3], np.abs(rises)) + 1e-9)
        rises = rises.reshape(len(rows), -1, FOR_A_RIVER)
        others = np.concatenate([rises.sum(1) / site.others, rises.max(1)], axis=1)
    own, activity = given.own / unit, given.activity / unit + 1e-3
    changes = np.concatenate([own, total, others], axis=1)
    rain = np.concatenate([given.rain, expected_rain[:, ::3], depths / _STEPS_BETWEEN], axis=1) / wet
    size = level / scale if site.is_flow else scale * site.metres if site.metres else np.ones_like(scale)
    ratios = np.array([size, (highest + least) / scale, wet[:, 0] / hours / 5, (usual + least) / scale]).T
    kinds = [math.log(hours) / 2, site.is_flow, bool(site.metres), bool(site.others), site.has_rain]
    features = [
        _within(changes, -3, 3),
        np.arcsinh(15 * np.concatenate([changes, candidates[:, :5, ::2].reshape(len(rows), -1)], axis=1)) / 2,
        _within(own[:, :4] / activity[:, 1:2], -9, 9) / 3,
        np.log(np.concatenate([10 * activity, _within(ratios, 1e-2, 1e2)], axis=1)) / 2,
        np.minimum(given.height / (highest + 0.1 * scale), 2)[:, None],
        np.minimum(rain, 4),
        np.sqrt(np.minimum(rain, 9)),
        np.log1p(given.rain / hours) / 2,
        covered,
        readings.known.T[rows],
        readings.known.take(rows[:, None] - np.arange(6), axis=1).sum(2).T / 6,
        np.zeros((len(rows), 1)) + solution.signature,
        np.zeros((len(rows), 1)) + kinds,
    ]
    return Inputs(np.concatenate(features, axis=1, dtype=np.float32), candidates, scale)


def _within(values: Array, low: float, high: float) -> Array:
    """As np.clip, which takes several times as long for one row."""
    return np.minimum(np.maximum(values, low), high)
