"""Clutter is the echo of masts, hills and wind farms. It looks like rain that never moves and never stops."""

import numpy as np
from numpy.typing import NDArray

from floodedge.events import Array

_CONTRAST = 5  # Clutter is this many times stronger than the cells around it. Even a small shower is not.
_STEADINESS = 0.75  # Its weakest echo is at least this share of its mean echo.


def find_clutter(frames: Array) -> NDArray[np.bool_]:
    """The cells whose echo is steady in all the frames, and stands alone."""
    rates = np.fmax(frames, 0)
    least = rates.min(0)
    ring = (_square_sums(least, 5) - _square_sums(least, 3)) / 16
    clutter: NDArray[np.bool_] = (least > _CONTRAST * ring + 0.1) & (least >= _STEADINESS * rates.mean(0))
    return clutter


def _square_sums(field: Array, side: int) -> Array:
    padded, (rows, columns) = np.pad(field, side // 2, "edge"), field.shape
    across = np.sum([padded[:, shift : shift + columns] for shift in range(side)], 0)
    sums: Array = np.sum([across[shift : shift + rows] for shift in range(side)], 0)
    return sums
