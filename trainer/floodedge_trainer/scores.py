"""Scores of a forecast against observations, both in time order.

Each takes `(observed, forecast)` and leaves out the times at which either is missing. A score that is
undefined is NaN.
"""

import math
from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec

import numpy as np

from floodedge.events import Array

Options = ParamSpec("Options")
Score = Callable[Concatenate[Array, Array, Options], float]

SHALLOWEST = 0.05  # of the greatest depth


def _on_pairs(score: Score[Options]) -> Score[Options]:
    @wraps(score)
    def paired(observed: Array, forecast: Array, /, *args: Options.args, **options: Options.kwargs) -> float:
        observed, forecast = np.asarray(observed, float), np.asarray(forecast, float)
        both = np.isfinite(observed) & np.isfinite(forecast)
        with np.errstate(all="ignore"):
            result = score(observed[both], forecast[both], *args, **options) if both.any() else math.nan
        return float(result) if math.isfinite(result) else math.nan

    return paired


@_on_pairs
def rmse(observed: Array, forecast: Array, /) -> float:
    """sqrt(mean((f - o)^2)). From 0, which is perfect."""
    return math.sqrt(np.mean((forecast - observed) ** 2))


@_on_pairs
def efficiency(observed: Array, forecast: Array, /) -> float:
    """Nash and Sutcliffe's CE: 1 - sum((f - o)^2) / sum((o - mean(o))^2). Up to 1, which is perfect."""
    return float(1 - np.mean((forecast - observed) ** 2) / observed.var()) if np.ptp(observed) else math.nan


@_on_pairs
def correlation(observed: Array, forecast: Array, /) -> float:
    """Pearson's r. From -1 to 1, which is perfect."""
    return float(np.corrcoef(observed, forecast)[0, 1]) if np.ptp(observed) and np.ptp(forecast) else math.nan


@_on_pairs
def mape(observed: Array, forecast: Array, /) -> float:
    """100 mean(|f - o| / |o|), where o is not 0. From 0, which is perfect. It depends on the datum."""
    wet = observed != 0
    return float(100 * np.mean(np.abs(forecast[wet] / observed[wet] - 1))) if wet.any() else math.nan


@_on_pairs
def peak_flow_criterion(observed: Array, forecast: Array, /) -> float:
    """PFC: sum((f - o)^2 o^2)^(1/4) / sum(o^2)^(1/2), where o is over a third of its peak. 0 is perfect.

    Coulibaly, Bobee and Anctil's criterion, as Tripura, Roy and Barbhuiya (2018) use it.
    """
    high = observed > observed.max() / 3
    observed, forecast = observed[high], forecast[high]
    return float(np.sum(((forecast - observed) * observed) ** 2) ** 0.25 / np.sum(observed**2) ** 0.5)


@_on_pairs
def within_15_percent(observed: Array, forecast: Array, /, bed: float = 0.0) -> float:
    """TS15 of Ouyang, Shih and Wu (2017): the share of errors under 15 % of the depth. 1 is perfect.

    A depth counts as at least a twentieth of the greatest, so that a dry gauge can be scored.
    """
    depth = np.maximum(observed - bed, SHALLOWEST * (observed.max() - bed))
    return float(np.mean(np.abs(forecast - observed) < 0.15 * depth)) if depth.max() > 0 else math.nan


@_on_pairs
def peak_error(observed: Array, forecast: Array, /) -> float:
    """max(f) - max(o). 0 is perfect."""
    return float(forecast.max() - observed.max())


def peak_delay(observed: Array, forecast: Array, /) -> float:
    """The steps by which the forecast peak is late. 0 is perfect."""
    steps = np.flatnonzero(np.isfinite(observed) & np.isfinite(forecast))
    if not len(steps):
        return math.nan
    return float(steps[forecast[steps].argmax()] - steps[observed[steps].argmax()])


def time_shift(observed: Array, forecast: Array, /, lead: int) -> float:
    """RTS of Ouyang, Shih and Wu (2017): the shift back in time that fits best, over the lead.

    0 is perfect; "no change" scores 1.
    """
    shifts = range(min(lead, len(observed) - 1) + 1)
    fits = [efficiency(observed[: len(observed) - shift], forecast[shift:]) for shift in shifts]
    return math.nan if np.isnan(fits).all() else int(np.nanargmax(fits)) / lead


def skill(observed: Array, forecast: Array, /, reference: Array) -> float:
    """1 - sum((f - o)^2) / sum((reference - o)^2). 1 is perfect, and 0 no better than the reference."""
    observed = np.where(np.isfinite(forecast) & np.isfinite(reference), observed, np.nan)
    baseline = rmse(observed, np.broadcast_to(reference, observed.shape))
    return 1 - (rmse(observed, forecast) / baseline) ** 2 if baseline > 0 else math.nan
