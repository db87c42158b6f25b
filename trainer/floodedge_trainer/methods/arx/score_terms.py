"""The terms of the scores that do not depend on a candidate's forecasts. A search works them out once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from floodedge.errors import DataError
from floodedge.events import Array
from floodedge_trainer.floods import Rows
from floodedge_trainer.methods.arx.regressors import Regressors
from floodedge_trainer.problem import Problem
from floodedge_trainer.scores import SHALLOWEST

MOST_ROWS = 2500  # With more rows than this, forecasts are issued only at every second or third step.


class ScoreTerms(NamedTuple):
    """The last axis is the issue time, with the floods end to end. Without a reading, all is 0."""

    rows: Rows
    edges: Rows  # between the floods
    shifted: Array  # (shifts, rows): the reading that the last lead meets when it is shifted back
    weights: Array  # the same shape: 1 / the flood's sum of squares
    margins: Array  # 15 % of the depth
    ahead: Array  # (leads, rows): the readings
    shares: Array  # the same shape: what a squared error takes off the mean skill


def measure(problem: Problem, regressors: Regressors, floods: Sequence[range], bed: float) -> ScoreTerms:
    """`bed` is scaled. Floods in which the target never moves above it cannot be scored, and are left out."""
    stride, leads = -(-sum(map(len, floods)) // MOST_ROWS), problem.leads
    parts = []
    for flood in floods:
        places = np.array(flood[::stride]) - np.arange(leads + 1)[:, None]
        shifted = regressors.scale(problem.at(places + leads)[..., regressors.target])
        shifted[places < flood.start] = np.nan
        seen = shifted[0, np.isfinite(shifted[0])]
        if len(seen) > 2 and seen.max() > max(seen.min() + 1e-6, bed):
            depth = np.maximum(shifted[0] - bed, SHALLOWEST * (seen.max() - bed))
            parts.append((places[0], shifted, _weights(shifted), 0.15 * depth))
    if not parts:
        name = problem.signals[regressors.target].name
        raise DataError(f"{name} moves above its bed in no validation flood; check series.{name}.bed")
    rows, shifted, weights, margins = (np.hstack(part) for part in zip(*parts, strict=True))
    ahead, shares = skill_terms(problem, regressors, rows)
    return ScoreTerms(
        rows=rows,
        edges=np.cumsum([0, *(len(flood_rows) for flood_rows, *_ in parts)]),
        shifted=_for_kernels(shifted),
        weights=_for_kernels(weights),
        margins=_for_kernels(margins),
        ahead=_for_kernels(ahead),
        shares=_for_kernels(shares),
    )


def _for_kernels(values: Array) -> Array:
    return np.nan_to_num(values).astype(np.float32, order="C")


def skill_terms(problem: Problem, regressors: Regressors, rows: Rows) -> tuple[Array, Array]:
    """`ahead` and `shares`, such that the mean skill of the leads is 1 - sum(shares (forecast - ahead)^2)."""
    levels = regressors.scale(
        problem.at(rows + np.arange(problem.leads + 1)[:, None])[..., regressors.target]
    )
    change = levels[1:] - levels[0]
    no_change = np.nansum(change**2, 1, keepdims=True) + 1e-9
    return np.nan_to_num(levels[1:]), (np.isfinite(change) / no_change / problem.leads).astype(np.float32)


def _weights(shifted: Array) -> Array:
    seen = np.isfinite(shifted)
    mean = np.nansum(shifted, 1, keepdims=True) / np.maximum(seen.sum(1, keepdims=True), 1)
    squares = np.nansum((shifted - mean) ** 2, 1, keepdims=True)
    weights: Array = seen / np.where(squares > 1e-13, squares, np.inf)
    return weights
