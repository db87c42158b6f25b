"""Keep a bucket test out of what the station learns. It would teach that heavy rain moves no river."""

from collections.abc import Sequence

import numpy as np

from floodedge.events import Array
from floodedge.station.models.window import Signal
from floodedge.station.quality.rain import Burst, large_depth, lone_bursts
from floodedge.times import HOUR, MINUTE
from floodedge.units import millimetres_in

SPILL = 15 * MINUTE  # pouring the water may take more than one step
RESPONSE_TIME = 6 * HOUR
RESPONSE = 2  # times the target's range in as long a time before the burst


def without_false_rain(windows: Array, signals: Sequence[Signal], step: int) -> Array:
    """Make missing each lone burst that the target has not answered.

    `windows` is (windows, steps, signals) with the target first, and is not changed.
    """
    rains = [column for column, signal in enumerate(signals) if signal.kind == "rain"]
    depths = windows[..., rains] * np.array([millimetres_in(signals[column].unit) for column in rains])
    large, spill = large_depth(step), SPILL // step
    has_large_depth = (depths >= large).any(axis=(1, 2))
    if not has_large_depth.any():
        return windows
    is_false = np.zeros(depths.shape, bool)
    for place in np.flatnonzero(has_large_depth).tolist():
        for row in lone_bursts(depths[place], step, [Burst(large, spill)] * len(rains)):
            if not _rose_after(windows[place, :, 0], row, steps=max(RESPONSE_TIME // step, 1)):
                burst = slice(max(row - spill, 0), row + spill + 1)
                is_false[place, burst] = depths[place, burst] > 0
    cleaned = windows.copy()
    cleaned[..., rains] = np.where(is_false, np.nan, windows[..., rains])
    return cleaned


def _rose_after(target: Array, row: int, steps: int) -> bool:
    before, after = target[max(row - steps, 0) : row], target[row : row + steps + 1]
    before, after = before[np.isfinite(before)], after[np.isfinite(after)]
    if len(before) < 2 or not len(after):
        return False
    return bool(after.max() - before.max() > RESPONSE * np.ptp(before))
