"""How much rain is possible, and how much is too much to believe from one reading."""

import math

from floodedge.config import Series
from floodedge.times import HOUR, MINUTE
from floodedge.units import millimetres_in

RECORD_HOUR = 400.0  # mm. The world's records grow about as the root of the duration (Jennings, 1950)
LARGE = 1 / 8  # of the record: 20 mm in ten minutes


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
        return LARGE * record_depth(duration) / self._millimetres
