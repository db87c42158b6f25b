"""Tell a radar file's format by its first bytes, and open it."""

import bz2
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import tzinfo
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import BinaryIO, Protocol, cast

from floodedge.errors import DataError, FloodedgeError
from floodedge.payloads.account import NoReading
from floodedge.payloads.grids import Grid, is_json_grid, read_json_grid
from floodedge.payloads.qpesums import is_qpesums, read_qpesums
from floodedge.payloads.stamps import MessageArrival
from floodedge.payloads.unpack import MAX_GRID_BYTES, unpack
from floodedge.radar.cutting import Cutter
from floodedge.radar.raster import Raster

MAX_BYTES = 100_000_000  # after unzipping. An HDF5 file that is not zipped is read in parts, without a limit.

_SIGNATURES = {
    "hdf5": rb"\x89HDF",
    "netcdf": rb"CDF[\x01\x02]",
    "grib": rb"GRIB...[\x01\x02]",
    "geotiff": rb"II[*+]\x00|MM\x00[*+]",
    "radolan": rb"[A-Z][A-Z\d]\d{15}BY",
    "message": rb'(\xef\xbb\xbf)?\s*(\{.*"grids?"\s*:\s*\[|[{<].*cw[ab]opendata)',
}
_HEAD = 2048
_UNKNOWN = (
    "it is not a radar file; use ODIM or KNMI HDF5, NetCDF, RADOLAN, GRIB2, GeoTIFF, QPESUMS or a JSON grid"
)


class RadarFile(Protocol):
    def __call__(self, cutter: Cutter, spacing: int = 0) -> list[Grid]:
        """A series' grids, in order of time."""


def is_radar_file(path: Path) -> bool:
    try:
        if not path.is_file():  # a pipe can be read only once
            return False
        with path.open("rb") as stream:
            return bool(format_of(stream))
    except OSError:
        return False


def format_of(stream: BinaryIO) -> str:
    """The name of the file's format, or "" if it is not a radar file."""
    try:
        head = _unzipped(stream).read(_HEAD)
    except (OSError, EOFError, zlib.error):
        return ""
    return next((name for name, start in _SIGNATURES.items() if re.match(start, head, re.DOTALL)), "")


@contextmanager
def open_radar(stream: BinaryIO, name: str, zone: tzinfo) -> Iterator[RadarFile]:
    """Whatever is wrong with the file becomes a DataError, also while its grids are used in the block."""
    try:
        if not (kind := format_of(stream)):
            raise DataError(_UNKNOWN)
        content = _unzipped(stream)
        if content is not stream or kind != "hdf5":
            content = io.BytesIO(unpacked := content.read(MAX_BYTES + 1))
            if len(unpacked) > MAX_BYTES:
                raise DataError(f"it is over {MAX_BYTES // 10**6} MB; crop it, or split it by time")
        yield _message(content, zone) if kind == "message" else _product(kind, content, Path(name).name)
    except ModuleNotFoundError:
        raise
    except (FloodedgeError, NoReading) as error:
        raise DataError(f"{name}: {error}") from None
    except Exception as error:  # The four file libraries have no narrower base class for their errors.
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise DataError(f"{name}: it is damaged or incomplete ({cause:.150}); fetch it again") from error


def _unzipped(stream: BinaryIO) -> BinaryIO:
    stream.seek(0)
    start = stream.read(3)
    stream.seek(0)
    if start.startswith(b"\x1f\x8b"):
        return cast(BinaryIO, gzip.GzipFile(fileobj=stream))
    return cast(BinaryIO, bz2.BZ2File(stream)) if start == b"BZh" else stream


def _product(kind: str, content: BinaryIO, name: str) -> RadarFile:
    @cache
    def rasters(variable: str) -> list[Raster]:
        content.seek(0)
        return list(import_module(f"floodedge.radar.formats.{kind}").read(content, variable))

    def grids(cutter: Cutter, spacing: int = 0) -> list[Grid]:
        cut = (cutter.cut(raster, name, spacing) for raster in rasters(cutter.radar.keys.variable))
        return sorted(cut, key=lambda grid: grid.time)

    return grids


def _message(content: BinaryIO, zone: tzinfo) -> RadarFile:
    """Read a file that holds a grid in one of the forms of an MQTT message."""
    body = unpack(content.read(), MAX_GRID_BYTES)
    arrival = MessageArrival(received=0, retained=False, zone=zone)
    if not (is_qpesums(body) or is_json_grid(body)):
        raise DataError(_UNKNOWN)
    try:
        grid = read_qpesums(body, arrival) if is_qpesums(body) else read_json_grid(body, arrival)
    except NoReading:
        return lambda cutter, spacing=0: []
    if arrival.was_needed:
        raise DataError('the grid has no "time"; add the end of its period')
    return lambda cutter, spacing=0: [grid]
