"""What each source says of the rain between some times.

An offer has three rows, of the expected, low and high depths, and NaN where the source does not reach. The
running totals of the low and high rows are the 90 % band.
"""

import numpy as np

from floodedge.events import Array, Forecast, RainForecast
from floodedge.times import HOUR

Z75, Z95 = 0.674, 1.645
# The share of the distribution nearest each of COLUMNS. Rain is skewed: its centre is well below its mean.
MEAN_WEIGHTS = np.array([0.25, 0.15, 0.225, 0.225, 0.15])
PERSISTENCE_SPAN = 3 * HOUR


def band(forecast: RainForecast, z: float) -> Array:
    """A nowcast's running totals at `z` standard errors."""
    roots = np.sqrt(np.cumsum(forecast.depths)) + z * np.array(forecast.spreads)
    # What may fall by one lead may fall by the next, and a later doubt cannot undo rain that was sure.
    return np.maximum.accumulate(np.maximum(roots, 0) ** 2)


def from_nowcast(forecast: RainForecast, edges: Array) -> Array:
    totals = np.array([np.cumsum(forecast.depths), band(forecast, -Z95), band(forecast, Z95)])
    return _onto_steps(_ends(forecast), totals, edges)


def from_outside(forecast: RainForecast, error: float, edges: Array) -> Array:
    """`error` is the standard error, as a share of the depth."""
    totals = np.outer([1, max(1 - Z95 * error, 0), 1 + Z95 * error], np.cumsum(forecast.depths))
    return _onto_steps(_ends(forecast), totals, edges)


def from_rain_model(total: Forecast, edges: Array) -> Array:
    totals = np.array([total.leads @ MEAN_WEIGHTS, total.leads[:, 1], total.leads[:, -1]])
    ends = np.array([total.issued, *total.times], float)
    return _onto_steps(ends, np.maximum.accumulate(np.maximum(totals, 0), 1), edges)


def from_persistence(past: Array, step: int, edges: Array) -> Array:
    """The recent rain, dying away. It stands for a level model's own estimate, which is hidden."""
    known = past[np.isfinite(past)]
    rate = (known[-1] + known.mean()) / 2 / step if len(known) else 0.0
    life = max(2 * HOUR, step)
    return np.outer([1, 0, 3], rate * life * np.diff(np.log1p((edges - edges[0]) / life)))


def _ends(forecast: RainForecast) -> Array:
    return forecast.start + forecast.period * np.arange(len(forecast.depths) + 1.0)


def _onto_steps(ends: Array, totals: Array, edges: Array) -> Array:
    """The depths between each two edges, from running totals; NaN where under half of a step is covered."""
    share = np.diff(np.clip(edges, ends[0], ends[-1])) / np.diff(edges)
    depths = np.diff([np.interp(edges, ends, np.append(0.0, running)) for running in totals])
    return np.where(share >= 0.5, depths / np.maximum(share, 0.5), np.nan)
