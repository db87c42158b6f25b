"""What a forecast says about a threshold."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from floodedge.events import PEAK_LEVELS, Array, Crest, Forecast, Outlook

# The places in a normal distribution of the bands' quantiles, and of PEAK_LEVELS.
_Z = (-1.644854, -0.67449, 0.0, 0.67449, 1.644854)
PEAK_Z = (-3.090232, -1.281552, -0.524401, 0.0, 0.524401, 1.036433, 1.644854, 2.326348)
# Real rivers stop rising more often than simulated ones, so chances over a half are drawn towards it.
_CALIBRATED_Z = tuple(max(z, 0.7 * z) for z in PEAK_Z)
_MEDIAN = PEAK_LEVELS.index(0.5)
NEARLY = 0.9  # of the rise to the peak


def chance_of_reaching(
    threshold: float, value: float, q05: float, q25: float, q75: float, q95: float
) -> float:
    return _chance_above(threshold, (q05, q25, value, q75, q95), _Z)


def chance_by_peaks(threshold: float, peaks: Sequence[float]) -> float:
    """From the PEAK_LEVELS quantiles of the highest value."""
    return 1.0 if peaks[0] >= threshold else _chance_above(threshold, peaks, _CALIBRATED_Z)


def _chance_above(threshold: float, quantiles: Sequence[float], scores: Sequence[float]) -> float:
    """Interpolate the quantiles on the normal scale, and carry the outer slopes on into the tails."""
    piece = bisect_left(quantiles, threshold, 1, len(quantiles) - 1) - 1
    low, high = quantiles[piece], quantiles[piece + 1]
    if high <= low:
        return float(threshold <= low)
    z = scores[piece] + (scores[piece + 1] - scores[piece]) * (threshold - low) / (high - low)
    return 0.5 * math.erfc(z * 0.5**0.5)


def chances_by_lead(threshold: float, leads: Array, peaks: Array | None) -> list[float]:
    """The chance of reaching a threshold by each lead.

    Without `peaks` it is the chance at the likeliest lead so far, since errors run together.
    """
    if peaks is None:
        chances = accumulate((chance_of_reaching(threshold, *row) for row in leads.tolist()), max)
        return [round(chance, 3) for chance in chances]
    rounded = [0.0] * len(peaks)
    for lead in reversed(range(len(peaks))):  # the chance grows with the lead, and on most days it stays 0
        if not (thousandths := round(1000 * chance_by_peaks(threshold, peaks[lead].tolist()))):
            break
        rounded[lead] = thousandths / 1000
    return list(accumulate(rounded, max)) if rounded[-1] else rounded


def crest_of(times: Sequence[int], leads: Array, peaks: Array | None) -> Crest:
    """The one crest that every message gives."""
    values = leads[:, 0].tolist()
    highest = values.index(max(values))
    still_rising = highest > 0 and highest == len(values) - 1
    if peaks is None:
        return Crest(round(values[highest], 4), times[highest], still_rising)
    # The median of the highest value so far creeps up until the last lead, so it is timed when nearly there.
    now, medians = peaks.item(0), peaks[:, _MEDIAN].tolist()
    lead = bisect_left(medians, now + NEARLY * (medians[-1] - now), hi=len(medians) - 1)
    return Crest(round(medians[-1], 4), times[lead], still_rising)


def outlook_from(
    chances: Sequence[float], times: Sequence[int], crest: Crest, enough: float, model: str = ""
) -> Outlook:
    """The crossing is the first lead by which the chance is `enough`."""
    return Outlook(
        probability=chances[-1],
        crossing=times[bisect_left(chances, enough)] if chances[-1] >= enough else None,
        peak=crest.value,
        peak_time=crest.time,
        model=model,
        still_rising=crest.still_rising,
    )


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
