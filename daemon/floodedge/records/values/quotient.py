"""Turn a number's digits into the float that Python's `float` would give, without leaving numpy."""

import numpy as np

from floodedge.records.tables.cells import Floats, Integers

MOST_DIGITS = 18
_SPLITTER = 2.0**27 + 1
_BLOCK = 8192  # keeps the many intermediate arrays in the processor's cache


def quotient(digits: Integers, divisor: float) -> Floats:
    """`divisor` is plus or minus a power of ten, which a float holds exactly."""
    if digits.max(initial=0) <= 2**53:  # both sides are exact, so there is only one rounding
        return digits / divisor
    starts = range(0, len(digits), _BLOCK)
    return np.concatenate([_corrected(digits[start : start + _BLOCK], divisor) for start in starts])


def _corrected(digits: Integers, divisor: float) -> Floats:
    """A first quotient, plus that of its remainder, which Dekker's splitting finds exactly."""
    rounded = digits.astype(np.float64)
    first = rounded / divisor
    (a, b), (c, d) = _halves(first), _halves(np.array([divisor]))
    product = first * divisor
    product_error = a * c - product + a * d + b * c + b * d
    remainder = rounded - product - product_error + (digits - rounded.astype(np.int64))
    return first + remainder / divisor


def _halves(values: Floats) -> tuple[Floats, Floats]:
    scaled = values * _SPLITTER
    high = scaled - (scaled - values)
    return high, values - high
