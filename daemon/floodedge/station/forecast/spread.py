"""Widen quantiles for what a model was not told: that the rain forecast is uncertain, or the gauge silent."""

import numpy as np

from floodedge.events import Array

Z = np.array([0, -1.645, -0.674, 0.674, 1.645])  # of COLUMNS, in a normal distribution


def widen(results: Array, blind_error: float, scores: Array = Z) -> Array:
    """Add those errors to the model's own, as if independent.

    `results` is (steps, rain scenarios, leads, quantiles), the expected rain first. `scores` are the
    quantiles' places in a normal distribution, and one of them is 0.
    """
    quantiles, is_rain_uncertain = results[:, 0], results.shape[1] > 1
    if not (is_rain_uncertain or blind_error):
        return quantiles
    middle = int(np.abs(scores).argmin())
    value, variance = quantiles[..., middle, None], np.zeros_like(quantiles)
    if is_rain_uncertain:
        shifts = (results[:, 1:, :, middle, None] - value[:, None]) / Z[-1]
        below, above = np.minimum(shifts.min(1), 0), np.maximum(shifts.max(1), 0)
        variance += np.where(scores < 0, below, above) ** 2
    variance += blind_error**2
    widened: Array = value + np.sign(scores) * np.sqrt((quantiles - value) ** 2 + scores**2 * variance)
    return widened
