"""The map around a catchment on which nowcasts are made, and how a grid is put on it."""

import math

import numpy as np
from numpy.typing import NDArray

from floodedge.config import Series
from floodedge.events import Array
from floodedge.payloads.catchment import Catchment, Geometry
from floodedge.payloads.grids import Grid, without_codes

KM_A_DEGREE = 111.2
REACH = 120  # km beyond the catchment: two hours of an ordinary storm's travel
CELL = 2.0  # km

_MOST_CELLS = 160  # on a side; a large catchment gets larger cells
_MOST_SAMPLES = 3  # At most this many of a grid's cells are read along one side of a map cell.


def degrees_per_km(box: tuple[float, ...]) -> Array:
    """The degrees of longitude and of latitude in one km, in the middle of a box.

    A degree of longitude is cos(latitude) times as long as a degree of latitude.
    """
    _, south, _, north = box
    narrowing = max(math.cos(math.radians((south + north) / 2)), 0.05)
    return np.array([1 / (KM_A_DEGREE * narrowing), 1 / KM_A_DEGREE])


class NowcastMap:
    """Square cells, with the catchment in the middle. Rows run from the south."""

    def __init__(self, catchment: Catchment) -> None:
        low, high = np.reshape(catchment.box, (2, 2))
        degrees = degrees_per_km(catchment.box)
        sides = (high - low) / degrees + 2 * REACH
        self.cell_km = max(CELL, float(sides.max()) / _MOST_CELLS)
        counts = np.ceil(sides / self.cell_km).astype(int) | 1  # odd, so that there is a middle cell
        self._edges = [
            middle + (np.arange(count + 1) - count / 2) * cell
            for middle, count, cell in zip((low + high) / 2, counts, self.cell_km * degrees, strict=True)
        ]
        (west, east), (south, north) = (edges[[0, -1]].tolist() for edges in self._edges)
        columns, rows = counts.tolist()
        geometry = Geometry(west=west, south=south, east=east, north=north, columns=columns, rows=rows)
        weights = catchment.weights(geometry)
        self.shares = np.zeros(counts[::-1])
        self.shares.flat[weights.cells] = weights.shares

    def resample(self, grid: Grid, series: Series) -> Array:
        """The mean of an observed grid in each cell, in the grid's unit; NaN where under half is seen."""
        given, (eastings, northings) = grid.geometry, self._edges
        eastings = eastings + given.longitude_offset(eastings[len(eastings) // 2])
        columns, by_column = _overlaps(eastings, given.west, given.east, given.columns)
        rows, by_row = _overlaps(northings, given.south, given.north, given.rows)
        values = grid.values_at((rows[:, None] * given.columns + columns).ravel())[0].astype(np.float32)
        values = without_codes(values, grid, series).reshape(len(rows), len(columns))
        sums, seen = (
            by_row @ layer @ by_column.T for layer in (np.fmax(values, 0), np.isfinite(values).astype("f4"))
        )
        return np.where(seen >= 0.5, sums / np.maximum(seen, 0.5), np.nan)


def _overlaps(ours: Array, start: float, end: float, count: int) -> tuple[NDArray[np.intp], Array]:
    """Along one axis: which of a grid's cells to read, and the share of each of our cells that they cover."""
    edges = (ours - start) / (end - start) * count
    size = edges[1] - edges[0]
    stride = math.ceil(size / _MOST_SAMPLES)
    firsts = np.arange(max(math.floor(edges[0]), 0), min(math.ceil(edges[-1]), count), stride)
    lasts = np.minimum(firsts + stride, count)
    shared = np.minimum(lasts, edges[1:, None]) - np.maximum(firsts, edges[:-1, None])
    return (firsts + lasts - 1) // 2, (np.maximum(shared, 0) / size).astype(np.float32)
