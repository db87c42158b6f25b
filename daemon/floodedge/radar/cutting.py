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

LEAST_DBZ, MOST_DBZ = 5.0, 55.0  # A weaker echo is not rain, and a stronger one is hail.

_CELL = 1.0  # km
_MOST_CELLS = 400  # on a side; a large catchment gets larger cells
_SAMPLES_ACROSS = 300  # about how many points are sampled across the catchment
_STAMP = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(\d\d)-?(\d\d)[-_T ]?(\d\d)[-:]?(\d\d)(?:[-:]?(\d\d))?(?!\d)")


class _Axis(NamedTuple):
    """Cells whose edges meet the catchment's, so that little rain is blurred across its border."""

    edges: Array
    counts: np.ndarray  # how many points of the raster each cell samples

    @property
    def points(self) -> Array:
        fractions = np.concatenate([(np.arange(count) + 0.5) / count for count in self.counts])
        return np.array(np.repeat(self.edges[:-1], self.counts) + fractions * (self.edges[1] - self.edges[0]))


class _Samples(NamedTuple):
    """A window of the raster, and where each sample point lies in it."""

    rows: slice
    columns: slice
    cells: np.ndarray  # each point's index in the window; -1 beyond the raster


class Cutter:
    def __init__(self, radar: RadarSeries) -> None:
        self.radar = radar
        box = radar.catchment.box
        reach = REACH if radar.keys.nowcast else _CELL
        degrees_east, degrees_north = degrees_per_km(box).tolist()
        west, south, east, north = box
        self._x, self._y = _axis(west, east, degrees_east, reach), _axis(south, north, degrees_north, reach)
        self._geometry = Geometry(
            west=float(self._x.edges[0]),
            south=float(self._y.edges[0]),
            east=float(self._x.edges[-1]),
            north=float(self._y.edges[-1]),
            columns=len(self._x.counts),
            rows=len(self._y.counts),
        )
        self._samples = lru_cache(maxsize=2)(self._locate)

    def cut(self, raster: Raster, file_name: str, spacing: int = 0) -> Grid:
        """The cells are read on first use. A rate is taken to last at least until the next file is due.

        `spacing` is the time between files, where it is known.
        """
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
        return Grid(
            self._geometry,
            time=time,
            start=None,
            period=period,
            unit=rain_unit,
            values_at=lambda cells: cells_of(layers())(cells),
        )

    def encode(self, grid: Grid) -> bytes:
        """The part of any grid that the series needs, as a message."""
        given, ours = grid.geometry, self._geometry
        wrap = given.longitude_offset(ours.east)
        columns, west, east = _crop(
            given.west, given.east, given.columns, low=ours.west + wrap, high=ours.east + wrap
        )
        rows, south, north = _crop(given.south, given.north, given.rows, low=ours.south, high=ours.north)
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
        """Depths or rates: 0 where dry and NaN where missing.

        Reflectivity becomes a rate R in mm/h by the Z-R relation Z = a R^b, where Z = 10^(dBZ / 10). The
        default, a = 200 and b = 1.6, is known as the Marshall-Palmer relation.
        """
        keys = self.radar.keys
        values = np.where(np.isin(values, self.radar.series.missing), np.nan, values)
        values = np.where(np.isin(values, keys.dry), DRY, values) * size
        if unit == "dBZ":
            a, b = keys.z_r
            rates = (10 ** (np.clip(values, LEAST_DBZ, MOST_DBZ) / 10) / a) ** (1 / b)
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
    """The cells from `low` to `high`, and `reach` km beyond each. `degrees` is the length of one km."""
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
    """The time in a file's name, in UTC. Without a pattern, the last date and time in the name is used."""
    with suppress(ValueError, IndexError):
        if pattern:
            return utc(name, pattern)
        return utc("".join(part or "00" for part in _STAMP.findall(name)[-1]), "%Y%m%d%H%M%S")
    raise DataError(
        'its time is in neither its content nor its name; set radar.file_time, like "r_%y%m%d%H%M.tif"'
    )
