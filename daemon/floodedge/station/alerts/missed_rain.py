"""How much rain the missing steps of a total could hold.

A short gap could hold the heaviest rain that was measured near it. So a link that loses messages hides
nothing in dry weather. A long gap could also hold a storm that no reading saw.
"""

import math

import numpy as np

from floodedge.arrays import runs
from floodedge.events import Array
from floodedge.station.quality.recent import recent_span
from floodedge.station.readings.reporting import Reporting
from floodedge.times import MINUTE

NEARBY = 30 * MINUTE
SHORT_GAP = 2  # steps, or the gauge's usual interval
UNSEEN_STORM = 2  # times the steady rain that just reaches the threshold


def look_back(step: int) -> int:
    """The steps before a total that show how a gap at its start began."""
    return max(recent_span(step) // 4 // step, 1)


def missed_rain(depths: Array, *, steps: int, step: int, threshold: float, reporting: Reporting) -> float:
    """For a total over the last `steps` of `depths`, which are NaN where missing."""
    if reporting.sends_only_tips:
        return 0.0
    nearby = max(NEARBY // step, SHORT_GAP + 1)
    heartbeat = math.ceil(reporting.heartbeat / step)
    short = max(math.ceil(reporting.max_age / step), SHORT_GAP)
    could_hold = np.zeros(len(depths))
    for gap in runs(np.isnan(depths)):
        start, end = gap.start, gap.stop
        heaviest = float(np.nan_to_num(depths[max(start - nearby, 0) : end + nearby]).max())
        could_hold[start + heartbeat : end] = heaviest
        could_hold[start + short : end] = max(heaviest, UNSEEN_STORM * threshold / steps)
    return round(float(could_hold[-steps:].sum()), 6)
