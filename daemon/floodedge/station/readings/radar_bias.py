"""Radar's bias against a rain gauge, from the hours in which both saw rain."""

import numpy as np

from floodedge.events import Array
from floodedge.times import HOUR

BIAS_SPAN = 6 * HOUR
LEAST, MOST = 0.5, 3.0  # a blocked gauge must not hide a storm, so the radar is at most halved

_PRIOR = 2.0  # mm on which the two are taken to have agreed, so that a drizzle changes little
_WET = 0.1  # mm in an hour


def gauge_factors(radar: Array, gauge: Array, step: int, millimetres: float = 1.0) -> Array:
    """For each step, what the radar must be multiplied by, going by the BIAS_SPAN up to then.

    Depths are compared by the hour, since a bucket tips later than the rain falls, and only in part of the
    catchment. `millimetres` is the size of the depths' unit.
    """
    depths = np.array([radar, gauge]) * millimetres
    depths[:, ~np.isfinite(depths).all(0)] = 0
    hourly = _running_sums(depths, max(HOUR // step, 1))
    paired = _running_sums(hourly * (hourly >= _WET).all(0), max(BIAS_SPAN - HOUR, step) // step)
    seen, caught = paired / max(HOUR // step, 1) + _PRIOR
    factors: Array = np.clip(caught / seen, LEAST, MOST)
    return factors.round(6)


def _running_sums(rows: Array, steps: int) -> Array:
    totals = np.cumsum(rows, 1)
    totals[:, steps:] = totals[:, steps:] - totals[:, :-steps]
    return totals.round(9)
