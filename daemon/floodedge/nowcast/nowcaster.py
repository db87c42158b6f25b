"""One catchment's recent frames, and the nowcast that follows from each."""

from typing import NamedTuple

import numpy as np

from floodedge.events import Array
from floodedge.nowcast.clutter import find_clutter
from floodedge.nowcast.extrapolation import Extrapolation, extrapolate, growth
from floodedge.nowcast.motion import estimate_motion
from floodedge.times import HOUR, MINUTE

PERIOD, HORIZON = 5 * MINUTE, 2 * HOUR
# The best time between the frames that give the motion. A shorter gap would follow single rain cells, which
# move differently from the storm as a whole.
BEST_GAP = 20 * MINUTE
LONGEST_GAP = HOUR

_KEPT = 16  # frames
_HOURS = PERIOD / HOUR

# Standard errors of the square root of a total in mm, by their cause.
_NEW_RAIN = 0.03  # showers that have not formed yet, for one hour of lead
_INTENSITY = 0.12  # wrong intensity, for one mm of depth
_POSITION = 0.35  # wrong position, for one mm of scatter
_UNSEEN = 0.22  # rain beyond the radar's range, for one hour of it


class Nowcast(NamedTuple):
    depths: Array  # mm in each PERIOD
    spreads: Array  # the standard error of the square root of each running total


class Nowcaster:
    def __init__(self, shares: Array, cell_km: float) -> None:
        """`shares` is the part of the catchment in each cell of a frame, around the frame's centre."""
        self._shares, self._cell_km = shares, cell_km
        # The frames are in order of arrival, so that one with a wrong time soon drops out.
        self._frames: dict[int, Array] = {}

    def add(self, time: int, frame: Array) -> bool:
        """Keep a frame, unless it is a repeat or shows nothing."""
        if time in self._frames or np.isnan(frame).all():
            return False
        self._frames[time] = frame.astype(np.float32)
        if len(self._frames) > _KEPT:
            del self._frames[next(iter(self._frames))]
        return True

    def forecast(self, time: int, period: int) -> Nowcast | None:
        """The nowcast from the frame that covers `period` up to `time`. None without an earlier frame."""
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
        moved = extrapolate(later[-1], shares=self._shares, motion=motion, leads=leads, cell_km=self._cell_km)
        factors = growth(
            earlier[-1],
            later[-1],
            minutes=gap / MINUTE,
            shares=self._shares,
            motion=motion,
            leads=leads,
            cell_km=self._cell_km,
        )
        depths = moved.rates * factors * _HOURS
        return Nowcast(depths, _spreads(depths, moved))


def _spreads(depths: Array, moved: Extrapolation) -> Array:
    """The errors are taken as independent, so their variances add. As square roots they are about normal."""
    hours = _HOURS * np.arange(1, len(depths) + 1)
    variances = _INTENSITY**2 * depths + (_POSITION**2 * moved.scatter + _UNSEEN**2 * moved.unseen) * _HOURS
    spreads: Array = np.sqrt((_NEW_RAIN * hours) ** 2 + np.cumsum(variances))
    return spreads
