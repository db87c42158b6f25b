"""A map of rain as a file holds it."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from floodedge.errors import DataError
from floodedge.events import Array

MAX_CELLS = 50_000_000
LONGITUDE_LATITUDE = "EPSG:4326"
DRY = -np.inf  # no echo, whatever the unit


@dataclass(frozen=True, slots=True)
class Placement:
    """Where the cells lie. `x` and `y` are the outer corner of the first cell, in the units of `crs`."""

    crs: str  # empty if the file does not say
    x: float
    y: float
    width: float  # the size of one cell; negative where the cells run against the axis
    height: float
    rows: int
    columns: int

    def __post_init__(self) -> None:
        check_size(self.rows * self.columns)
        if not (np.isfinite([self.x, self.y, self.width, self.height]).all() and self.width and self.height):
            raise ValueError("its cells have no size or no place")


@dataclass(frozen=True, slots=True)
class Raster:
    placement: Placement
    read: Callable[[slice, slice], Array]  # some rows and columns; NaN is missing
    # None or empty where the file does not say:
    unit: str = ""  # as the key radar.unit has it
    time: int | None = None  # the end of the period
    period: int | None = None


def check_size(cells: int) -> None:
    if not 0 < cells <= MAX_CELLS:
        raise DataError(f"it has {cells:,} cells, and the limit is {MAX_CELLS:,}; crop it to the region")


def calibrate(codes: Any, gain: float, offset: float, missing: Any = (), dry: Any = ()) -> Array:
    """The values, code * gain + offset, with NaN for a missing code and DRY for a dry one.

    Codes are compared in the file's own float type, because -9999.9 differs between float32 and float64.
    """
    codes = np.asarray(codes)
    missing, dry = (np.asarray(c, codes.dtype if codes.dtype.kind == "f" else float) for c in (missing, dry))
    values = np.where(np.isin(codes, dry), DRY, codes.astype(float) * gain + offset)
    return np.where(np.isin(codes, missing), np.nan, values)


def utc(text: str, pattern: str) -> int:
    moment = datetime.strptime(text, pattern)
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
