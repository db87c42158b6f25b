"""GRIB2 on a grid of longitude and latitude, as NOAA's MRMS is.

ecCodes would unpack all 24.5 million cells to doubles. Here they stay 16-bit, and few rows are converted.
"""

import io
import struct
from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache
from typing import BinaryIO

import numpy as np

from floodedge.errors import DataError
from floodedge.events import Array
from floodedge.radar.raster import LONGITUDE_LATITUDE, Placement, Raster, calibrate, check_size
from floodedge.times import HOUR, MINUTE

# By discipline, category and number: the unit, and the period where the product's name gives it.
_PARAMETERS: dict[tuple[int, int, int], tuple[str, int | None]] = {
    (0, 1, 7): ("3600 mm/h", None),
    (0, 1, 8): ("mm", None),
    (209, 6, 1): ("mm/h", 2 * MINUTE),
    (209, 6, 45): ("mm", 15 * MINUTE),
    **dict.fromkeys(((209, 6, 2), (209, 6, 30), (209, 6, 37)), ("mm", HOUR)),
    **dict.fromkeys(((209, 3, 57), (209, 8, 8), (209, 10, 0)), ("dBZ", 2 * MINUTE)),
}
_NO_COVERAGE = -999
_ACCUMULATION, _SIMPLE_PACKING, _PNG_PACKING = 8, 0, 41  # template numbers
_WESTWARD, _NORTHWARD = 0x80, 0x40
_CONVERT = "convert it to NetCDF, for instance with `wgrib2 -netcdf`"
_IDENTIFICATION, _GRID, _PRODUCT, _PACKING, _BITMAP, _DATA = 1, 3, 4, 5, 6, 7  # section numbers

Codes = Callable[[int, int], np.ndarray]  # gives the packed integers from one index up to another


def read(stream: BinaryIO, variable: str) -> list[Raster]:
    content, rasters = memoryview(stream.read()), []
    while bytes(content[:4]) == b"GRIB":
        edition = content[7]
        if edition != 2:
            raise DataError(f"it is GRIB edition {edition}; {_CONVERT}")
        length = int.from_bytes(content[8:16])
        if length < 20 or bytes(content[length - 4 : length]) != b"7777":
            raise ValueError("it is cut short")
        rasters.append(_raster(discipline=content[6], sections=_sections(content[16 : length - 4])))
        content = content[length:]
    return [raster for raster in rasters if raster.unit] or rasters


def _sections(body: memoryview) -> dict[int, memoryview]:
    sections = {}
    while body:
        length, number = struct.unpack_from(">IB", body)
        if length < 5 or number in sections:
            raise DataError(f"a message is damaged or holds several fields; {_CONVERT}")
        sections[number], body = body[:length], body[length:]
    return sections


def _raster(discipline: int, sections: dict[int, memoryview]) -> Raster:
    """GRIB2 packs a value Y as an integer X, with Y = (R + X 2^E) / 10^D (WMO, Manual on Codes).

    R is `reference`, 2^E is `gain`, and 10^D is `divisor`.
    """
    product, packing, bitmap = sections[_PRODUCT], sections[_PACKING], sections[_BITMAP]
    placement, time = _placement(sections[_GRID]), _time(sections[_IDENTIFICATION][12:])
    category, number = product[9], product[10]
    template, forecast_time = int.from_bytes(product[7:9]), int.from_bytes(product[18:22])
    unit, period = _PARAMETERS.get((discipline, category, number), ("", None))
    if forecast_time:
        raise DataError("it is a forecast; use an observed product")
    if template == _ACCUMULATION:
        start, time = time, _time(product[34:])
        period = time - start
    codes = _unpacker(packing, sections[_DATA][5:])
    (reference,) = struct.unpack_from(">f", packing, 11)
    gain, divisor = 2.0 ** _signed(packing[15:17]), 10.0 ** _signed(packing[17:19])

    def cells(rows: slice, columns: slice) -> Array:
        first, last = rows.start * placement.columns, rows.stop * placement.columns
        present = np.ones(last - first, bool)
        has_bitmap = bitmap[5] == 0
        if has_bitmap:
            bits = np.unpackbits(np.frombuffer(bitmap[6:], np.uint8), count=last).view(bool)
            first, present = int(np.count_nonzero(bits[:first])), bits[first:]
        packed = np.full(len(present), -1)
        packed[present] = codes(first, first + int(present.sum()))
        values = (
            calibrate(packed.reshape(-1, placement.columns)[:, columns], gain, reference, missing=-1)
            / divisor
        )
        return np.where(values <= _NO_COVERAGE, np.nan, values)

    return Raster(placement, read=cells, unit=unit, time=time, period=period)


def _placement(grid: memoryview) -> Placement:
    template = int.from_bytes(grid[12:14])
    if template or (scanning_mode := grid[71]) & ~(_WESTWARD | _NORTHWARD):
        raise DataError(f"its grid is not plain rows of longitude and latitude; {_CONVERT}")
    columns, rows = struct.unpack_from(">II", grid, 30)
    latitude, longitude, width, height = (_signed(grid[at : at + 4]) / 1e6 for at in (46, 50, 63, 67))
    width = -width if scanning_mode & _WESTWARD else width
    height = height if scanning_mode & _NORTHWARD else -height
    x, y = longitude - width / 2, latitude - height / 2
    return Placement(LONGITUDE_LATITUDE, x=x, y=y, width=width, height=height, rows=rows, columns=columns)


def _unpacker(packing: memoryview, data: memoryview) -> Codes:
    template, bits = int.from_bytes(packing[9:11]), packing[19]
    if template not in (_SIMPLE_PACKING, _PNG_PACKING) or bits > 32:
        raise DataError(f"it is packed by template 5.{template}, and only 5.0 and 5.41 are read; {_CONVERT}")
    if not bits:  # a constant field
        return lambda first, last: np.zeros(last - first, int)
    if template == _PNG_PACKING:
        return _png(data)

    def simple(first: int, last: int) -> np.ndarray:
        stream = np.unpackbits(np.frombuffer(data[first * bits // 8 : -(-last * bits // 8)], np.uint8))
        digits = stream[first * bits % 8 :][: (last - first) * bits].reshape(last - first, bits)
        return _join(digits, 1)

    return simple


def _png(data: memoryview) -> Codes:
    from PIL.PngImagePlugin import PngImageFile

    @cache
    def image() -> PngImageFile:
        opened = PngImageFile(io.BytesIO(data))
        check_size(opened.width * opened.height)
        return opened

    def codes(first: int, last: int) -> np.ndarray:
        width, depth = image().width, data[24]
        pixels = np.asarray(image().crop((0, first // width, width, -(-last // width))))
        if pixels.ndim == 3:
            pixels = _join(pixels.reshape(-1, pixels.shape[2]), 8)
        elif depth in (2, 4):  # Pillow stretches these to 255
            pixels = pixels // (255 // (2**depth - 1))
        return pixels.ravel()[first % width :][: last - first]

    return codes


def _join(digits: np.ndarray, bits: int) -> np.ndarray:
    """Each row of digits as one number."""
    numbers = np.zeros(len(digits), np.int64)
    for digit in digits.T:
        numbers = numbers << bits | digit
    return numbers


def _signed(field: memoryview) -> int:
    """GRIB writes a negative number with a sign bit, and not in two's complement."""
    number, sign = int.from_bytes(field), 1 << 8 * len(field) - 1
    return sign - number if number & sign else number


def _time(field: memoryview) -> int:
    year, month, day, hour, minute, second = struct.unpack_from(">H5B", field)
    return int(datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp())
