"""Cut a raster down to a small grid of longitude and latitude around one series' catchment."""

import math
import re
from contextlib import suppress
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from floodedge.config.payload import parse_file_unit
from floodedge.errors import DataError
from floodedge.events import Array
from floodedge.payloads.account import NoReading
from floodedge.payloads.catchment import Geometry
from floodedge.payloads.grids import MAX_CELL, OUTSIDE_GRID, Grid, cells_of, encode_grid, without_codes
from floodedge.payloads.radar_series import RadarSeries
from floodedge.payloads.surroundings import REACH, degrees_per_km
from floodedge.radar.projection import projector
from floodedge.radar.raster import DRY, LONGITUDE_LATITUDE, Placement, Raster, utc
from floodedge.times import EARLIEST, LATEST

LEAST_DBZ, MOST_DBZ = 5.0, 55.0  # under the first is no rain, and over the second is hail

_CELL = 1.0  # km
_MOST_CELLS = 400  # on a side; a large catchment gets larger cells
_SAMPLES_ACROSS = 300  # the catchment
_STAMP = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(\d\d)-?(\d\d)[-_T ]?(\d\d)[-:]?(\d\d)(?:[-:]?(\d\d))?(?!\d)")


class _Axis(NamedTuple):
    """Cells whose edges meet the catchment's, so that little rain is blurred across its border."""

    edges: Array
    counts: np.ndarray  # of the points at which each cell samples the raster

    @property
    def points(self) -> Array:
        fractions = np.concatenate([(np.arange(count) + 0.5) / count for count in self.counts])
        return np.array(np.repeat(self.edges[:-1], self.counts) + fractions * (self.edges[1] - self.edges[0]))


class _Samples(NamedTuple):
    rows: slice  # of the raster
    columns: slice
    cells: np.ndarray  # in that window, for each point; -1 beyond the raster


class Cutter:
    def __init__(self, radar: RadarSeries) -> None:
        self.radar = radar
        box = radar.catchment.box
        reach = REACH if radar.keys.nowcast else _CELL
        east, north = degrees_per_km(box).tolist()
        self._x, self._y = _axis(box[0], box[2], east, reach), _axis(box[1], box[3], north, reach)
        (west, east), (south, north) = self._x.edges[[0, -1]].tolist(), self._y.edges[[0, -1]].tolist()
        self._geometry = Geometry(west, south, east, north, len(self._x.counts), len(self._y.counts))
        self._samples = lru_cache(maxsize=2)(self._locate)

    def cut(self, raster: Raster, file_name: str, spacing: int = 0) -> Grid:
        """The cells are read on first use. A rate stands for at least the `spacing` of the files."""
        keys, period = self.radar.keys, self.radar.series.period
        if not (keys.unit or raster.unit):
            raise DataError('it states no unit of rain; set radar.unit, like "0.1 mm", "mm/h" or "dBZ"')
        size, unit = parse_file_unit(keys.unit or raster.unit)
        is_rate = unit == "dBZ" or "/" in unit
        period = (period or max(raster.period or 0, spacing)) if is_rate else (raster.period or period)
        if not period or period < 0:
            raise DataError('it does not say how long a time it covers; set the series\' period, like "5min"')
        time = _time_in(file_name, keys.file_time) if keys.file_time or raster.time is None else raster.time
        if not EARLIEST <= time < LATEST:
            raise DataError("its time is outside the years 1800 to 2199; set radar.file_time")
        layers = cache(lambda: self._resample(raster, size, unit)[None])
        rain_unit = "mm/h" if unit == "dBZ" else unit
        return Grid(self._geometry, time, None, period, rain_unit, lambda cells: cells_of(layers())(cells))

    def encode(self, grid: Grid) -> bytes:
        """The part of any grid that the series needs, as a message."""
        given, ours = grid.geometry, self._geometry
        wrap = given.longitude_offset(ours.east)
        columns, west, east = _crop(given.west, given.east, given.columns, ours.west + wrap, ours.east + wrap)
        rows, south, north = _crop(given.south, given.north, given.rows, ours.south, ours.north)
        values = grid.values_at((rows[:, None] * given.columns + columns).ravel())
        layers = without_codes(values, grid, self.radar.series).reshape(-1, len(rows), len(columns))[:, ::-1]
        depths = layers[0] if grid.start is None else layers
        box = west, south, east, north
        name, unit = self.radar.series.name, str(grid.unit)
        return encode_grid(
            depths, box, grid.time, grid.period, start=grid.start, unit=unit, compress=True, series=name
        )

    def _resample(self, raster: Raster, size: float, unit: str) -> Array:
        rows, columns, cells = self._samples(raster.placement)
        rain = self._rain(raster.read(rows, columns), size, unit)
        points = np.append(rain.astype(np.float32), np.float32("nan"))[cells]
        sums, seen = (self._add_up(layer) for layer in (np.nan_to_num(points), np.isfinite(points)))
        is_seen = 2 * seen >= np.outer(self._y.counts, self._x.counts)
        return np.where(is_seen, sums / np.maximum(seen, 1), np.nan).round(4)

    def _add_up(self, points: np.ndarray) -> np.ndarray:
        for axis, counts in ((1, self._x.counts), (0, self._y.counts)):
            points = np.add.reduceat(points, counts.cumsum() - counts, axis, float)
        return points

    def _rain(self, values: Array, size: float, unit: str) -> Array:
        """Depths or rates: 0 where dry and NaN where missing."""
        keys = self.radar.keys
        values = np.where(np.isin(values, self.radar.series.missing), np.nan, values)
        values = np.where(np.isin(values, keys.dry), DRY, values) * size
        if unit == "dBZ":
            rates = (10 ** (np.clip(values, LEAST_DBZ, MOST_DBZ) / 10) / keys.z_r[0]) ** (1 / keys.z_r[1])
            return np.where(values < LEAST_DBZ, 0, np.where(values < 100, rates, np.nan))
        is_rain = (values > -1e-3) & (values <= MAX_CELL)  # packing can leave zero a little negative
        return np.where(values == DRY, 0, np.where(is_rain, np.maximum(values, 0), np.nan))

    def _locate(self, place: Placement) -> _Samples:
        if not (crs := self.radar.keys.crs or place.crs):
            raise DataError('it states no projection that can be read; set radar.crs, like "EPSG:2154"')
        x, y = projector(crs)(*np.meshgrid(self._x.points, self._y.points))
        if crs == LONGITUDE_LATITUDE or abs(place.width) < 0.3:  # degrees, which may run to 360
            west = min(place.x, place.x + place.width * place.columns)
            x = (np.nan_to_num(x) - west) % 360 + west
        rows, columns = np.floor((y - place.y) / place.height), np.floor((x - place.x) / place.width)
        inside = (rows >= 0) & (rows < place.rows) & (columns >= 0) & (columns < place.columns)
        if not inside.any():
            raise NoReading(OUTSIDE_GRID)
        rows, columns = rows[inside].astype(np.int32), columns[inside].astype(np.int32)
        down, across = (slice(int(at.min()), int(at.max()) + 1) for at in (rows, columns))
        cells = np.full(inside.shape, -1, np.int32)
        cells[inside] = (rows - down.start) * (across.stop - across.start) + columns - across.start
        return _Samples(down, across, cells)


def _axis(low: float, high: float, degrees: float, reach: float) -> _Axis:
    """`degrees` are those of one km."""
    km = max((high - low) / degrees, _CELL)
    inner = max(round(km / max(_CELL, (km + 2 * reach) / _MOST_CELLS)), 1)
    outer = math.ceil(reach / km * inner)
    edges = (low + high) / 2 + (np.arange(-outer, inner + outer + 1) - inner / 2) * km / inner * degrees
    samples = np.full(inner, np.clip(_SAMPLES_ACROSS // inner, 3, 20))
    return _Axis(edges, np.pad(samples, outer, constant_values=1))


def _crop(start: float, end: float, count: int, low: float, high: float) -> tuple[np.ndarray, float, float]:
    """The cells of an axis that reach from `low` to `high`, and their outer edges."""
    size = (end - start) / count
    first, last = max(math.floor((low - start) / size), 0), min(math.ceil((high - start) / size), count)
    if first >= last:
        raise NoReading(OUTSIDE_GRID)
    return np.arange(first, last), start + first * size, start + last * size


def _time_in(name: str, pattern: str) -> int:
    """By the pattern, or else the last date and time in the name, in UTC."""
    with suppress(ValueError, IndexError):
        if pattern:
            return utc(name, pattern)
        return utc("".join(part or "00" for part in _STAMP.findall(name)[-1]), "%Y%m%d%H%M%S")
    raise DataError(
        'its time is in neither its content nor its name; set radar.file_time, like "r_%y%m%d%H%M.tif"'
    )
