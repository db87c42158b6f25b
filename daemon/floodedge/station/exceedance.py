"""What a forecast says about a threshold."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from floodedge.events import Array, Forecast, Outlook

_NORMAL = NormalDist()
_Z = [_NORMAL.inv_cdf(level) for level in (0.05, 0.25, 0.5, 0.75, 0.95)]


def chance_of_reaching(
    threshold: float, value: float, q05: float, q25: float, q75: float, q95: float
) -> float:
    """Interpolate the quantiles on the normal scale, and carry the outer slopes on into the tails."""
    quantiles = (q05, q25, value, q75, q95)
    piece = bisect_left(quantiles, threshold, 1, 4) - 1
    low, high = quantiles[piece : piece + 2]
    if high <= low:
        return float(threshold <= low)
    z = _Z[piece] + (_Z[piece + 1] - _Z[piece]) * (threshold - low) / (high - low)
    return 0.5 * math.erfc(z / math.sqrt(2))


def outlook(threshold: float, times: Sequence[int], leads: Array, enough: float) -> Outlook:
    """The chance within the horizon is that of the likeliest lead, since errors run together.

    The crossing is the first lead whose own chance is `enough`.
    """
    chances = [chance_of_reaching(threshold, *row) for row in leads.tolist()]
    crossing = next((time for time, chance in zip(times, chances, strict=True) if chance >= enough), None)
    peak = int(leads[:, 0].argmax())
    return Outlook(round(max(chances), 3), crossing, round(float(leads[peak, 0]), 4), times[peak])


def rain_totals(total: Forecast, past: Array, step: int) -> Array:
    """At each lead, the depth over the `len(past)` steps that end there: fallen and still to fall."""
    ahead = np.array(total.times) - total.issued
    times = np.concatenate([step * np.arange(-len(past), 1), ahead])
    fallen = np.cumsum([0.0, *np.nan_to_num(past)])
    running = np.concatenate([fallen - fallen[-1], total.leads[:, 0]])
    before = np.interp(ahead - len(past) * step, times, running)
    # A period that starts in the future takes its share of the total, and of the total's spread.
    share = 1 - np.maximum(before, 0) / np.maximum(total.leads[:, 0], 1e-9)
    totals: Array = total.leads * share[:, None] - np.minimum(before, 0)[:, None]
    return totals
