"""One catchment's recent frames, and the nowcast that follows from each."""

from typing import NamedTuple

import numpy as np

from floodedge.events import Array
from floodedge.nowcast.clutter import find_clutter
from floodedge.nowcast.extrapolation import Outlook, extrapolate, growth
from floodedge.nowcast.motion import estimate_motion
from floodedge.times import HOUR, MINUTE

PERIOD, HORIZON = 5 * MINUTE, 2 * HOUR
BEST_GAP = 20 * MINUTE  # between the frames that give the motion; a storm's cells move unlike the storm
LONGEST_GAP = HOUR

_KEPT = 16  # frames
_HOURS = PERIOD / HOUR

# Standard errors of the root of a total in mm, from showers yet to form (an hour of lead), from intensity (a
# mm of depth), from position (a mm of scatter), and from rain beyond the radar's range (an hour of it).
_NEW_RAIN, _INTENSITY, _POSITION, _UNSEEN = 0.03, 0.12, 0.35, 0.22


class Nowcast(NamedTuple):
    depths: Array  # mm in each PERIOD
    spreads: Array  # the standard error of the square root of each running total


class Nowcaster:
    def __init__(self, shares: Array, cell_km: float) -> None:
        """`shares` is the part of the catchment in each cell of a frame, around the frame's centre."""
        self._shares, self._cell_km = shares, cell_km
        self._frames: dict[int, Array] = {}  # in order of arrival, so that a wild time soon drops out

    def add(self, time: int, frame: Array) -> bool:
        """Keep a frame, unless it is a repeat or shows nothing."""
        if time in self._frames or np.isnan(frame).all():
            return False
        self._frames[time] = frame.astype(np.float32)
        if len(self._frames) > _KEPT:
            del self._frames[next(iter(self._frames))]
        return True

    def forecast(self, time: int, period: int) -> Nowcast | None:
        """From the frame that covers the `period` up to `time`, and earlier ones. None if it stands alone."""
        times = sorted(other for other in self._frames if time - LONGEST_GAP <= other <= time)
        if len(times) < 2 or times[-1] != time:
            return None
        gap = min((time - other for other in times[:-1]), key=lambda gap: abs(gap - BEST_GAP))
        ends = [other for other in times if other - gap in times][-2:]
        clutter = find_clutter(np.stack([self._frames[other] for other in times if other >= ends[0] - gap]))
        earlier, later = (
            np.where(clutter, np.nan, [self._frames[end - ago] for end in ends]) for ago in (gap, 0)
        )
        if np.isnan(earlier[-1]).all() or np.isnan(later[-1]).all():
            return None
        motion = estimate_motion(earlier, later, gap / MINUTE, self._cell_km)
        # From the middle of the frame's period to the middle of each coming one.
        leads = (np.arange(0, HORIZON, PERIOD) + (PERIOD + period) / 2) / MINUTE
        path = self._shares, motion, leads, self._cell_km
        outlook = extrapolate(later[-1], *path)
        depths = outlook.rates * growth(earlier[-1], later[-1], gap / MINUTE, *path) * _HOURS
        return Nowcast(depths, _spreads(depths, outlook))


def _spreads(depths: Array, outlook: Outlook) -> Array:
    """The errors add as if independent. On the scale of roots they are about normal."""
    hours = _HOURS * np.arange(1, len(depths) + 1)
    each = _INTENSITY**2 * depths + (_POSITION**2 * outlook.scatter + _UNSEEN**2 * outlook.unseen) * _HOURS
    spreads: Array = np.sqrt((_NEW_RAIN * hours) ** 2 + np.cumsum(each))
    return spreads
