"""Rain grids: their mean over a catchment, and the simple JSON form."""

import gzip
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain, takewhile
from types import NoneType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from floodedge.config import Series
from floodedge.config.payload import is_box
from floodedge.errors import BadMessage
from floodedge.events import Array, Input, RainForecast, Reading
from floodedge.payloads.account import NoReading
from floodedge.payloads.catchment import Catchment, Geometry
from floodedge.payloads.stamps import MessageArrival, read_period
from floodedge.payloads.unpack import MAX_VALUES
from floodedge.payloads.values import depth_factor, read_number
from floodedge.times import format_time

MAX_SIDE = 5000
MAX_CELL = 2000.0  # in the grid's unit; like a negative value, more than this is a code and not rain
OUTSIDE_GRID = "the catchment lies outside the grid; check that longitude comes before latitude"

_LEAST_CELL_SIZE = 1e-6  # degrees
_ROUNDING = 1e-6


@dataclass(frozen=True, slots=True)
class Grid:
    geometry: Geometry
    time: int  # the end of an observation's period, or when a forecast was issued
    start: int | None  # where a forecast's first period begins
    period: int
    unit: object
    values_at: Callable[[NDArray[np.intp]], Array]  # the given cells, in a row for each period
    dry: tuple[float, ...] = ()
    missing: tuple[float, ...] = ()


def reduce_grid(grid: Grid, series: Series, catchment: Catchment) -> Input:
    """The area-weighted mean of the cells that the radar could see."""
    assert series.radar
    factor = depth_factor(grid.unit, grid.period, series)
    weights = catchment.weights(grid.geometry)
    if not len(weights.cells):
        raise NoReading(OUTSIDE_GRID)
    values = grid.values_at(weights.cells)
    if np.isinf(values).any():
        raise BadMessage("the grid holds an infinite value; send null for a missing cell")
    values = without_codes(values, grid, series)
    covers = ~np.isnan(values) @ weights.shares
    least = max(series.radar.min_cover - _ROUNDING, _ROUNDING)
    usable = takewhile(lambda pair: pair[1] >= least, zip(np.nan_to_num(values), covers, strict=True))
    depths = tuple(float(f"{cells @ weights.shares / cover * factor:.10g}") for cells, cover in usable)
    if not depths:
        raise NoReading(f"the radar sees {covers[0]:.0%} of the catchment, which is under min_cover")
    if grid.start is not None:
        return RainForecast(series.name, time=grid.time, start=grid.start, period=grid.period, depths=depths)
    partial = bool(covers[0] < 1 - _ROUNDING)
    return Reading(series.name, grid.time, depths[0], grid.period, converted=True, partial=partial)


def without_codes(values: Array, grid: Grid, series: Series) -> Array:
    """0 for a dry cell and NaN for a missing one. The configuration's codes override the grid's."""
    assert series.radar
    dry = [*series.radar.dry, *(code for code in grid.dry if code not in series.missing)]
    is_rain = (values >= 0) & (values <= MAX_CELL) & ~np.isin(values, [*grid.missing, *series.missing])
    return np.where(np.isin(values, dry), 0, np.where(is_rain, values, np.nan))


def is_json_grid(body: dict[str, Any]) -> bool:
    return isinstance(body.get("grids", body.get("grid")), list)


def read_json_grid(body: dict[str, Any], arrival: MessageArrival) -> Grid:
    is_forecast = "grids" in body
    layers = body["grids"] if is_forecast else [body["grid"]]
    geometry = make_geometry(_numbers(body.get("box")), *_shape(layers))
    time = arrival.time_of(body.get("time"))
    start = arrival.time_of(body["start"]) if "start" in body else time
    try:
        values = np.array(layers, float)
    except OverflowError:
        raise BadMessage("the grid holds a number with hundreds of digits; check the sender") from None
    return Grid(
        geometry=geometry,
        time=time,
        start=start if is_forecast else None,
        period=read_period(body.get("period")),
        unit=body.get("unit", "mm"),
        values_at=cells_of(values[:, ::-1]),
        dry=_numbers(body.get("dry")),
        missing=_numbers(body.get("missing")),
    )


def cells_of(layers: Array) -> Callable[[NDArray[np.intp]], Array]:
    """`Grid.values_at` for an array of (periods, rows from the south, columns)."""
    flat = layers.reshape(len(layers), -1)
    return lambda cells: flat.take(cells, 1)


def make_geometry(box: tuple[float, ...], columns: int, rows: int) -> Geometry:
    if not 1 <= min(columns, rows) <= max(columns, rows) <= MAX_SIDE or columns * rows > MAX_VALUES:
        raise BadMessage(f"the grid is not 1 to {MAX_SIDE:,} cells a side and {MAX_VALUES:,} in all; crop it")
    if is_box(box):
        west, south, east, north = box
        if min((east - west) / columns, (north - south) / rows) >= _LEAST_CELL_SIZE:
            return Geometry(west=west, south=south, east=east, north=north, columns=columns, rows=rows)
    raise BadMessage('the grid is not on the globe; its "box" is [west, south, east, north] in degrees')


def _numbers(raw: object) -> tuple[float, ...]:
    return () if raw is None else tuple(map(read_number, raw[:20] if isinstance(raw, list) else [raw]))


def _shape(layers: list[Any]) -> tuple[int, int]:
    """The columns and rows that every layer has."""
    rows = _common_length(layers)
    columns = _common_length(list(chain.from_iterable(layers)))
    if not set(map(type, chain.from_iterable(chain.from_iterable(layers)))) <= {int, float, NoneType}:
        raise BadMessage("a cell of the grid is not a number; send numbers, and null for a missing cell")
    return columns, rows


def _common_length(lists: list[Any]) -> int:
    lengths = {len(element) if isinstance(element, list) else 0 for element in lists}
    if len(lengths) != 1 or 0 in lengths:
        raise BadMessage("the grid is empty or its rows differ in length; send rows of equal length")
    return lengths.pop()


def encode_grid(
    depths: ArrayLike,
    box: Sequence[float],
    time: int,
    period: int,
    *,
    start: int | None = None,
    unit: str = "mm",
    compress: bool = False,
    series: str = "",
) -> bytes:
    """The simple JSON grid, to four decimals. The first row is the northernmost, and NaN is missing.

    `box` is the outer edges: west, south, east, north. A 2-D array is the rain of the `period` that ends
    at `time`. A 3-D array is a forecast issued at `time`, of periods that follow on from `start` or `time`.
    """
    values = np.round(np.asarray(depths, float), 4)
    if values.ndim not in (2, 3) or (values.ndim == 2 and start is not None):
        raise ValueError("an observation is (rows, columns), and a forecast is (periods, rows, columns)")
    body: dict[str, object] = {"time": format_time(time), "period": int(period), "unit": unit}
    if start is not None:
        body["start"] = format_time(start)
    if series:
        body["series"] = series
    body["box"] = [float(edge) for edge in box]
    body["grid" if values.ndim == 2 else "grids"] = values.tolist()
    payload = json.dumps(body, separators=(",", ":")).replace("NaN", "null").encode()
    return gzip.compress(payload, compresslevel=6, mtime=0) if compress else payload
