"""How much rain is possible, and how much is too much to believe from one reading."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from floodedge.config import Series
from floodedge.events import Array
from floodedge.times import HOUR, MINUTE
from floodedge.units import millimetres_in

RECORD_HOUR = 400.0  # mm. The world's records grow about as the root of the duration (Jennings, 1950)
LARGE = 1 / 8  # of the record: 20 mm in ten minutes
NEARBY = HOUR
RADAR_SHARE = 1 / 3  # of a large depth, since a catchment's mean rises more gently than one gauge
SUPPORT = 0.1  # the share of a burst that other rain must reach to confirm it


def record_depth(duration: int) -> float:
    """In mm."""
    return RECORD_HOUR * math.sqrt(max(duration, 5 * MINUTE) / HOUR)


class RainLimits:
    """In the unit of one series."""

    def __init__(self, series: Series) -> None:
        self._maximum, self._millimetres = series.maximum, millimetres_in(series.unit)

    def is_possible(self, depth: float, duration: int) -> bool:
        most = record_depth(duration) / self._millimetres if self._maximum is None else self._maximum
        return 0 <= depth <= most

    def large(self, duration: int) -> float:
        return large_depth(duration) / self._millimetres


def large_depth(duration: int) -> float:
    """In mm."""
    return LARGE * record_depth(duration)


class Burst(NamedTuple):
    """What counts as a burst of rain at one gauge."""

    least: float  # mm in a step
    spill: int  # the steps on each side that are part of it


def burst_of(series: Series, step: int) -> Burst:
    """A counter's large gain waits for the next count, so it is spread over two steps."""
    least = large_depth(step) * (RADAR_SHARE if series.radar else 1)
    return Burst(least, spill=1 if series.measure == "counter" else 0)


def lone_bursts(depths: Array, step: int, shapes: Sequence[Burst]) -> list[int]:
    """The steps in which one gauge gave a large depth, with almost no other rain near it in time or place.

    A bucket test and a bad radar frame look like this, but so do the first minutes of a cloudburst. So such
    rain is used, but it confirms nothing. `depths` is (steps, gauges) in mm, with NaN where missing.
    `shapes` has an entry for each gauge.
    """
    nearby, bursts = max(NEARBY // step, 1), []
    for row, gauge in np.argwhere(depths >= [shape.least for shape in shapes]).tolist():
        spill = shapes[gauge].spill
        totals = np.nansum(depths[max(row - nearby, 0) : row + nearby + 1], axis=0)
        totals[gauge] -= np.nansum(depths[max(row - spill, 0) : row + spill + 1, gauge])
        if totals.max() < SUPPORT * depths[row, gauge]:
            bursts.append(row)
    return bursts
