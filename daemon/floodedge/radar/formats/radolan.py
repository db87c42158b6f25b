"""RADOLAN, the binary composites of the Deutscher Wetterdienst."""

import re
from typing import BinaryIO

import numpy as np

from floodedge.errors import DataError
from floodedge.events import Array
from floodedge.radar.projection import projector
from floodedge.radar.raster import Placement, Raster, calibrate, utc
from floodedge.times import DAY, MINUTE

_PROJECTION = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 "
_ANCHOR = 9.0, 51.0
# For each grid's rows and columns: the km from its south-western corner east and north to the anchor.
_GRIDS = {(900, 900): (450, 450), (1100, 900): (370, 550), (1200, 1100): (470, 600), (1500, 1400): (600, 800)}
_REFLECTIVITIES = ("RX", "WX", "EX", "WN")
_VALUE, _MISSING, _NEGATIVE, _CLUTTER = 0x0FFF, 0x2000, 0x4000, 0x8000


def read(stream: BinaryIO, variable: str) -> list[Raster]:
    header = stream.read(4096).partition(b"\x03")[0].decode("latin-1")
    product, fields = header[:2], header[17:].partition("<")[0]

    def field(name: str, default: str = "") -> str:
        found = re.search(rf"{name}\s*(E[-+]\d+|\d+x\s*\d+|\d+)", fields)
        return found[1] if found else default

    if int(field("VV", "0")):
        raise DataError("it is a forecast; use an observed product, such as RY or RW")
    rows, columns = map(int, field("GP").split("x"))
    if (rows, columns) not in _GRIDS:
        raise DataError(f"its grid of {rows} x {columns} is not a national one; use the product as HDF5")
    kind = np.dtype("u1" if product[1] == "X" else "<u2")
    stream.seek(len(header) + 1)
    codes = np.frombuffer(stream.read(rows * columns * kind.itemsize), kind).reshape(rows, columns)
    gain, offset = float(f"1{field('PR', 'E+00')}"), 0.0
    if product in _REFLECTIVITIES:
        gain, offset = gain / 2, -32.5

    def cells(rows: slice, columns: slice) -> Array:
        window = codes[rows, columns]
        if kind.itemsize == 1:
            return calibrate(window, gain, offset, missing=(249, 250))
        return np.where(window & (_MISSING | _NEGATIVE | _CLUTTER), np.nan, (window & _VALUE) * gain + offset)

    crs = _PROJECTION + ("+ellps=WGS84" if int(field("VS", "0")) >= 5 else "+R=6370040")
    x, y = np.subtract(projector(crs)(*_ANCHOR), np.multiply(_GRIDS[rows, columns], 1000)).tolist()
    return [
        Raster(
            Placement(crs, x=x, y=y, width=1000, height=1000, rows=rows, columns=columns),
            read=cells,
            unit="dBZ" if product in _REFLECTIVITIES else "mm",
            time=utc(header[2:8] + header[13:17], "%d%H%M%m%y"),
            period=int(field("INT", "0")) * (DAY if field(r"\dU") == "1" else MINUTE) or None,
        )
    ]
