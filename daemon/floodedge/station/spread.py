"""Widen quantiles for what a model was not told: that the rain forecast is uncertain, or the gauge silent."""

import numpy as np

from floodedge.events import Array

Z = np.array([0, -1.645, -0.674, 0.674, 1.645])  # of COLUMNS, in a normal distribution


def widen(results: Array, blind_error: float, scores: Array = Z) -> Array:
    """Add those errors to the model's own, as if independent.

    `results` is (rain scenarios, leads, quantiles), the expected rain first. `scores` are the quantiles'
    places in a normal distribution, and one of them is 0.
    """
    quantiles: Array = results[0]
    if len(results) == 1 and not blind_error:
        return quantiles
    middle = int(np.abs(scores).argmin())
    value, variance = quantiles[:, middle, None], np.zeros_like(quantiles)
    if len(results) > 1:
        shifts = (results[1:, :, middle] - value.T) / Z[-1]
        below, above = np.minimum(shifts.min(0), 0), np.maximum(shifts.max(0), 0)
        variance += np.where(scores < 0, below[:, None], above[:, None]) ** 2
    variance += blind_error**2
    widened: Array = value + np.sign(scores) * np.sqrt((quantiles - value) ** 2 + scores**2 * variance)
    return widened
