"""Two operations on arrays that the daemon, the trainer and the deploy tools all need."""

import numpy as np
from numpy.typing import NDArray

from floodedge.events import Array


def runs(mask: NDArray[np.bool_]) -> list[range]:
    """The stretches of consecutive True values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [range(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def take_or_nan(values: Array, rows: NDArray[np.intp]) -> Array:
    """`values[rows]` for rows of any shape, with NaN for each row that lies outside `values`."""
    if not len(values):
        return np.full(rows.shape + values.shape[1:], np.nan, values.dtype)
    taken: Array = values.take(rows, axis=0, mode="clip")
    taken[(rows < 0) | (rows >= len(values))] = np.nan
    return taken
