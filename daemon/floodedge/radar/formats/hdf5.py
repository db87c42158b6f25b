"""HDF5 holds three conventions: ODIM, KNMI's, and NetCDF-4."""

import math
import re
from collections import ChainMap
from collections.abc import Mapping
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import h5py
import numpy as np

from floodedge.errors import DataError
from floodedge.events import Array
from floodedge.radar.formats import netcdf
from floodedge.radar.projection import projector
from floodedge.radar.raster import Placement, Raster, calibrate, check_size, utc
from floodedge.times import MINUTE, ceil_to

_ODIM_UNITS = {"ACRR": "mm", "RATE": "mm/h", "DBZH": "dBZ", "TH": "dBZ"}  # the best first
_KNMI_UNITS = {"[MM]": "mm", "[MM/H]": "mm/h", "[DBZ]": "dBZ"}
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"


class _Calibration(NamedTuple):
    gain: float
    offset: float
    missing: Any  # a code, or several
    dry: Any = ()


def read(stream: BinaryIO, variable: str) -> list[Raster]:
    file = h5py.File(stream, "r")
    if "what" in file and "where" in file:
        return [_odim(file, variable)]
    if "geographic" in file and "overview" in file:
        return [_knmi(file)]
    datasets = {name: node for name, node in file.items() if isinstance(node, h5py.Dataset)}
    variables = {
        name: netcdf.Variable(_checked(dataset), _axes(name, dataset), _attributes(dataset))
        for name, dataset in datasets.items()
    }
    return netcdf.rasters(variables, variable)


def _odim(file: Any, wanted: str) -> Raster:
    product = _attributes(file["what"])
    if product.get("object") in ("PVOL", "SCAN"):
        raise DataError("it holds one radar's polar scans; use the agency's composite, which is a map")
    found: dict[Any, tuple[Any, Any, Any]] = {}  # the first layer of each quantity
    for dataset in _numbered(file, "dataset"):
        for layer in _numbered(dataset, "data"):
            what = ChainMap(*(_attributes(node.get("what")) for node in (layer, dataset, file)))
            found.setdefault(what.get("quantity"), (what, dataset, layer["data"]))
    quantity = next((name for name in ([wanted] if wanted else _ODIM_UNITS) if name in found), None)
    if quantity is None:
        raise DataError(f"it holds {', '.join(map(str, found)):.100}; name the rain in radar.variable")
    what, dataset, data = found[quantity]
    where = ChainMap(_attributes(dataset.get("where")), _attributes(file["where"]))
    time, start, end = (
        utc(f"{what[f'{edge}date']}{what[f'{edge}time']}", "%Y%m%d%H%M%S") if f"{edge}time" in what else None
        for edge in ("", "start", "end")
    )
    period = end - start if start is not None and end is not None and end - start >= MINUTE else None
    if period and quantity == "ACRR":
        time = end
    elif period:  # the scans end a little before the next ones begin
        period = ceil_to(period - MINUTE // 2, 5 * MINUTE if period > 3 * MINUTE else MINUTE)
    calibration = _Calibration(
        gain=what.get("gain", 1),
        offset=what.get("offset", 0),
        missing=what.get("nodata", ()),
        dry=what.get("undetect", ()),
    )
    cells = partial(_cells, _checked(data), calibration)
    placement = _odim_placement(where, *data.shape)
    return Raster(placement, read=cells, unit=_ODIM_UNITS.get(quantity, ""), time=time, period=period)


def _odim_placement(where: Mapping[str, Any], rows: int, columns: int) -> Placement:
    """ODIM's corners are outer edges, and are often rounded.

    Its scales are exact but always in metres, so they are used only where they agree with the corners.
    """
    project = projector(where["projdef"])
    (west, south), (east, north) = (project(where[f"{at}_lon"], where[f"{at}_lat"]) for at in ("LL", "UR"))
    width, height = (
        scale if math.isclose(scale, measured, rel_tol=0.02) else measured
        for scale, measured in (
            (where.get("xscale", 0), (east - west) / columns),
            (where.get("yscale", 0), (north - south) / rows),
        )
    )
    x, y = (west + east - width * columns) / 2, (south + north + height * rows) / 2
    return Placement(where["projdef"], x=x, y=y, width=width, height=-height, rows=rows, columns=columns)


def _knmi(file: Any) -> Raster:
    if "image2" in file:
        raise DataError("it holds several images, as a forecast does; use an observed product")
    place, overview = _attributes(file["geographic"]), _attributes(file["overview"])
    calibration, data = _attributes(file["image1/calibration"]), _checked(file["image1/image_data"])
    formula = re.fullmatch(
        r"GEO=([-\d.e]+)\*PV\+?([-\d.e]+)?", calibration["calibration_formulas"].replace(" ", "")
    )
    if not formula:
        raise ValueError("its calibration is not a straight line")
    missing = [calibration[key] for key in ("calibration_missing_data", "calibration_out_of_image")]
    width, height = place["geo_pixel_size_x"], place["geo_pixel_size_y"]
    x, y = place["geo_column_offset"] * width, place["geo_row_offset"] * height
    crs = _attributes(file["geographic/map_projection"])["projection_proj4_params"]
    quantity = _attributes(file["image1"])["image_geo_parameter"].upper()
    start, end = (_knmi_time(overview[f"product_datetime_{edge}"]) for edge in ("start", "end"))
    gain, offset = formula.groups()
    rows, columns = data.shape
    return Raster(
        Placement(crs, x=x, y=y, width=width, height=height, rows=rows, columns=columns),
        read=partial(_cells, data, _Calibration(float(gain), float(offset or 0), missing)),
        unit=next((unit for ending, unit in _KNMI_UNITS.items() if quantity.endswith(ending)), ""),
        time=end,
        period=end - start or None,
    )


def _knmi_time(text: str) -> int:
    """Read a time such as 26-AUG-2010;05:00:00.000. strptime would expect the user's language for AUG."""
    month = _MONTHS.index(text[3:6].upper()) // 4 + 1
    return utc(f"{text[:3]}{month}{text[6:20]}", "%d-%m-%Y;%H:%M:%S")


def _cells(data: Any, calibration: _Calibration, rows: slice, columns: slice) -> Array:
    return calibrate(data[rows, columns], *calibration)


def _checked(dataset: Any) -> Any:
    if dataset.external or dataset.is_virtual:
        raise DataError("its data lie in other files; use a file that holds its own")
    check_size(math.prod(dataset.chunks or (1,)))  # a chunk is unpacked whole
    return dataset


def _numbered(group: Any, prefix: str) -> list[Any]:
    names = [name for name in group if re.fullmatch(rf"{prefix}\d+", name)]
    return [group[name] for name in sorted(names, key=lambda name: (len(name), name))]


def _axes(name: str, dataset: Any) -> tuple[str, ...]:
    return tuple(axis[0].name.split("/")[-1] if len(axis) else name for axis in dataset.dims)


def _attributes(node: Any) -> dict[str, Any]:
    names = [name for name in (() if node is None else node.attrs) if not name.endswith("_LIST")]
    return {name: netcdf.plain(np.asarray(node.attrs[name])) for name in names}
