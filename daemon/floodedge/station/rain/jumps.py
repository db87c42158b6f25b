"""Whether a nowcast rests on one radar frame. A fault of the radar can fill a whole frame with heavy rain."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

GROWTH, LEAST_JUMP = 2.0, 5.0  # a jump is to over twice the total before, and 5 mm more


class NowcastJump(NamedTuple):
    jumped: bool = False  # the newest frame brings far more rain than the one before it
    jumped_back: bool = False  # a frame did so, and the next one showed that it was false


def judge_nowcasts(totals: Sequence[float]) -> NowcastJump:
    """`totals` has the millimetres of each recent nowcast, oldest first."""
    jumps = [after > GROWTH * before + LEAST_JUMP for before, after in pairwise(totals)]
    if not any(jumps):
        return NowcastJump()
    if jumps[-1]:
        return NowcastJump(jumped=True)
    place = max(place for place, is_jump in enumerate(jumps) if is_jump)
    before, peak, *later = totals[place:]
    return NowcastJump(jumped_back=max(later) < (before + peak) / 2)
