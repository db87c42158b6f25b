"""A catchment's outline, and the exact share of it that lies in each cell of a grid."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floodedge.config.payload import Radar
from floodedge.errors import ConfigError
from floodedge.events import Array

MAX_OUTLINE_BYTES = 5_000_000

# Where an outline runs along a cell's edge, rounding leaves a tiny share in the next cell. A share below this
# fraction of the largest one is ignored.
_SLIVER = 1e-9


@dataclass(frozen=True, slots=True)
class Geometry:
    """A grid's outer edges in degrees. Cells count from the south-west, longitude fastest."""

    west: float
    south: float
    east: float
    north: float
    columns: int
    rows: int

    def longitude_offset(self, longitude: float) -> int:
        """What to add to a western longitude on a grid that counts from 0 to 360 degrees."""
        return 360 if longitude < self.west and self.east > 181 else 0


@dataclass(frozen=True, slots=True)
class Weights:
    cells: NDArray[np.intp]  # in rising order
    shares: Array  # fractions of the catchment's area; their sum is below 1 if it reaches beyond the grid


class Catchment:
    def __init__(self, radar: Radar) -> None:
        rings = _read_outline(radar.catchment) if radar.catchment else [_box_ring(*radar.box)]
        # Shifting the grid is the same as shifting the outline the opposite way.
        self._edges = np.concatenate([np.stack([ring, np.roll(ring, -1, 0)], 1) for ring in rings])
        self._edges -= radar.shift
        (west, south), (east, north) = self._edges.min((0, 1)).tolist(), self._edges.max((0, 1)).tolist()
        self.box = west, south, east, north
        self.weights = lru_cache(maxsize=4)(self._weigh)

    def _weigh(self, grid: Geometry) -> Weights:
        size = np.array([grid.columns, grid.rows])
        cell = np.array([grid.east - grid.west, grid.north - grid.south]) / size
        offset = grid.longitude_offset(self._edges[..., 0].max())
        edges = (self._edges - (grid.west - offset, grid.south)) / cell
        low = np.clip(np.floor(edges.min((0, 1))), 0, size).astype(np.intp)
        high = np.clip(np.ceil(edges.max((0, 1))), 0, size).astype(np.intp)
        if (low == high).any():
            return Weights(np.empty(0, np.intp), np.empty(0))
        overlap = _overlap(edges - low, *(high - low))
        rows, columns = np.nonzero(overlap > _SLIVER * abs(overlap).max())
        inside = overlap[rows, columns]
        latitudes = grid.south + (rows + low[1] + 0.5) * cell[1]
        areas = np.minimum(inside, 1) * np.cos(np.radians(latitudes)).clip(_SLIVER)
        on_grid = inside.sum() / _area(edges[:, 0], edges[:, 1])
        return Weights((rows + low[1]) * grid.columns + columns + low[0], areas / areas.sum() * on_grid)


def _overlap(edges: Array, columns: int, rows: int) -> Array:
    """The area inside the outline of each unit cell, by Green's theorem.

    Once edges are cut at the grid lines, each piece lies in one cell. Going south, it adds the area to
    its east: a trapezium in its own cell and a strip of every later one. Going north, it takes that away.
    """
    for axis, size in enumerate((columns, rows)):
        edges = _cut(edges, axis, size)
    edges = np.clip(edges, 0, (columns, rows))
    x, y = edges.mean(1).T
    drop = edges[:, 0, 1] - edges[:, 1, 1]
    column, row = np.minimum(x.astype(np.intp), columns - 1), np.minimum(y.astype(np.intp), rows - 1)
    change = np.zeros((rows, columns + 1))
    np.add.at(change, (row, column), drop * (column + 1 - x))
    np.add.at(change, (row, column + 1), drop * (x - column))
    return change.cumsum(1)[:, :-1]


def _cut(edges: Array, axis: int, size: int) -> Array:
    """Split edges wherever they cross one of the lines 0, 1, ... `size` of an axis."""
    start, end = edges[:, 0, axis], edges[:, 1, axis]
    first = np.clip(np.floor(np.minimum(start, end)) + 1, 0, size + 1).astype(np.intp)
    last = np.clip(np.ceil(np.maximum(start, end)) - 1, -1, size).astype(np.intp)
    counts = np.maximum(last - first + 1, 0)
    crossed = np.repeat(np.arange(len(edges)), counts)
    lines = first[crossed] + np.arange(len(crossed)) - (counts.cumsum() - counts)[crossed]
    owners = np.concatenate([np.arange(len(edges)), crossed])
    along = np.concatenate([np.zeros(len(edges)), (lines - start[crossed]) / (end - start)[crossed]])
    order = np.lexsort((along, owners))
    owners, along = owners[order], along[order]
    until = np.append(np.where(owners[1:] == owners[:-1], along[1:], 1), 1)
    origins, vectors = edges[owners, :1], edges[owners, 1:] - edges[owners, :1]
    pieces: Array = origins + np.stack([along, until], 1)[..., None] * vectors
    return pieces


def _area(starts: Array, ends: Array) -> float:
    """The shoelace formula: sum((x1 + x2) / 2 (y2 - y1)) over the edges. Positive if they run anticlockwise.

    x is measured from the first corner, to keep rounding errors small.
    """
    return float(((starts[:, 0] + ends[:, 0]) / 2 - starts[0, 0]) @ (ends[:, 1] - starts[:, 1]))


def _box_ring(west: float, south: float, east: float, north: float) -> Array:
    return np.array([(west, south), (east, south), (east, north), (west, north)], float)


def _read_outline(path: Path) -> list[Array]:
    """Every ring of a GeoJSON file, turned so that outer rings run anticlockwise and holes clockwise."""
    try:
        if path.stat().st_size > MAX_OUTLINE_BYTES:
            raise ConfigError(f"{path}: over {MAX_OUTLINE_BYTES // 10**6} MB; simplify the outline")
        polygons = _polygons(json.loads(path.read_bytes()))
        rings = [_ring(points, hole=place > 0) for rings in polygons for place, points in enumerate(rings)]
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}; correct radar.catchment") from None
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise ConfigError(f"{path}: not valid GeoJSON; export the catchment as GeoJSON again") from None
    if not all((abs(ring) <= (360, 90)).all() for ring in rings):
        raise ConfigError(f"{path}: not in longitude and latitude, in that order; export it in EPSG:4326")
    if sum(_area(ring, np.roll(ring, -1, 0)) for ring in rings) < 1e-12:
        raise ConfigError(f"{path}: it holds no polygon with an area; export the catchment's outline")
    return rings


def _polygons(shape: Any) -> Iterator[Any]:
    if shape["type"] == "Polygon":
        yield shape["coordinates"]
    elif shape["type"] == "MultiPolygon":
        yield from shape["coordinates"]
    for part in (*shape.get("features", ()), *shape.get("geometries", ()), shape.get("geometry")):
        if part:
            yield from _polygons(part)


def _ring(points: Any, hole: bool) -> Array:
    ring = np.array([(longitude, latitude) for longitude, latitude, *_ in points], float)
    return ring[::-1] if (_area(ring, np.roll(ring, -1, 0)) > 0) == hole else ring
