"""NetCDF by the CF conventions. `hdf5` opens NetCDF-4, and `read` here the classic format."""

import json
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import lru_cache, partial
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from floodedge.errors import DataError
from floodedge.events import Array
from floodedge.radar.raster import LONGITUDE_LATITUDE, Placement, Raster, calibrate
from floodedge.times import DAY, HOUR, MINUTE

MAX_LENGTH = 200_000  # of an axis

_UNITS = {"mm": "mm", "kgm-2": "mm", "kg/m2": "mm", "cm": "cm", "m": "1000 mm", "in": "in", "dbz": "dBZ"}
_UNITS |= dict.fromkeys(("mm/h", "mm/hr", "mm/hour", "mmh-1", "mmhr-1", "kgm-2h-1"), "mm/h")
_UNITS |= dict.fromkeys(("mm/s", "mms-1", "kgm-2s-1", "kg/m2/s"), "3600 mm/h")
_UNITS |= dict.fromkeys(("m/s", "ms-1"), "360000 cm/h")
_RAIN = re.compile(r"precip|rain|prcp|reflectivity|dbz", re.IGNORECASE)
# The seconds in each unit of time, by the start of its name. The first that fits counts.
_SECONDS = {"ms": 1e-3, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "s": 1, "m": MINUTE, "h": HOUR, "d": DAY}


class Variable(NamedTuple):
    data: Any  # anything with a shape, that can be sliced
    axes: tuple[str, ...]
    attributes: dict[str, Any]

    def text(self, key: str) -> str:
        return str(self.attributes.get(key, ""))

    def values(self, *index: Any) -> Array:
        if not index and self.data.size > 2 * MAX_LENGTH:
            raise DataError(f"an axis has over {MAX_LENGTH:,} values; split the file")
        given = self.attributes
        missing = np.hstack([given.get("_FillValue", ()), given.get("missing_value", ())])
        return calibrate(self.data[index], given.get("scale_factor", 1), given.get("add_offset", 0), missing)


def plain(attribute: np.ndarray) -> Any:
    """An attribute as a plain Python value: text, a number or a list."""
    value = attribute.item() if attribute.size == 1 else attribute.tolist()
    return value.decode(errors="replace").strip("\0 ") if isinstance(value, bytes) else value


def read(stream: BinaryIO, variable: str) -> list[Raster]:
    try:
        from scipy.io import netcdf_file
    except ImportError:
        raise DataError("it is classic NetCDF; install scipy, or convert it with `nccopy -k nc4`") from None
    variables = {
        name: Variable(
            data=stored.data,
            axes=stored.dimensions,
            attributes={key: plain(np.asarray(value)) for key, value in stored._attributes.items()},
        )
        for name, stored in netcdf_file(stream, mmap=False).variables.items()
    }
    return rasters(variables, variable)


def rasters(variables: Mapping[str, Variable], wanted: str) -> list[Raster]:
    rain = variables[_choose(variables, wanted)]
    if any(length > 1 for length in rain.data.shape[1:-2]):
        raise DataError("the rain has an axis besides time and place; keep one level or member")
    across, down = (variables.get(axis) for axis in rain.axes[:-3:-1])
    if across is None or down is None or len(across.axes) != 1 or len(down.axes) != 1:
        raise DataError("its rain has no x and y coordinates; regrid it, for instance with `cdo remapcon`")
    is_transposed = _is_easting(rain.axes[-2], down) and not _is_easting(rain.axes[-1], across)
    x, y = (down, across) if is_transposed else (across, down)
    crs, metres = _projection(variables.get(rain.text("grid_mapping").partition(":")[0]), x)
    (left, width, columns), (top, height, rows) = _axis(x, metres), _axis(y, metres)
    placement = Placement(crs, x=left, y=top, width=width, height=height, rows=rows, columns=columns)
    unit = _UNITS.get(re.sub(r"[\s.^*]", "", rain.text("units").lower()), "")
    layers = rain.data.shape[0] if len(rain.axes) > 2 else 1

    def cells(layer: int, rows: slice, columns: slice) -> Array:
        before = (layer, 0, 0, 0)[: len(rain.axes) - 2]
        return rain.values(*before, columns, rows).T if is_transposed else rain.values(*before, rows, columns)

    spans = _spans(variables, rain.axes[0], layers)
    return [
        Raster(placement, read=partial(cells, layer), unit=unit, time=end, period=period)
        for layer, (end, period) in enumerate(spans)
    ]


def _choose(variables: Mapping[str, Variable], wanted: str) -> str:
    maps = [
        name
        for name, variable in variables.items()
        if len(variable.axes) >= 2 and min(variable.data.shape[-2:]) > 2
    ]
    named = [name for name in maps if _RAIN.search(f"{name} {variables[name].text('standard_name')}")]
    fitting = [name for name in maps if name == wanted] if wanted else named or maps
    if len(fitting) != 1:
        raise DataError(f"its maps are: {', '.join(maps) or 'none':.200}; name the rain in radar.variable")
    return fitting[0]


def _is_easting(name: str, axis: Variable) -> bool:
    is_named = name.lower() in ("x", "lon", "longitude")
    return is_named or axis.text("axis") == "X" or "east" in axis.text("units")


def _projection(mapping: Variable | None, x: Variable) -> tuple[str, float]:
    """The coordinate system, and the size of its unit in metres."""
    if mapping is None:
        return LONGITUDE_LATITUDE if x.text("units").startswith("degree") else "", 1
    return _system(json.dumps(mapping.attributes, default=str))


@lru_cache(maxsize=8)  # PROJ takes a third of a second to look for a datum
def _system(attributes: str) -> tuple[str, float]:
    import pyproj

    given = json.loads(attributes)
    definition = next((value for key, value in given.items() if key.startswith("proj4")), None)
    try:
        system = pyproj.CRS(definition) if definition else pyproj.CRS.from_cf(given)
    except (pyproj.exceptions.CRSError, KeyError):
        return "", 1
    return system.to_wkt(), system.axis_info[0].unit_conversion_factor


def _axis(axis: Variable, metres: float) -> tuple[float, float, int]:
    """The first cell's outer edge, the cells' size, and their number."""
    unit = axis.text("units").lower()
    centres = axis.values()
    if unit.startswith(("km", "ki", "m")):
        centres = centres * ((1000 if unit.startswith("k") else 1) / metres)
    size = (centres[-1] - centres[0]) / (len(centres) - 1)
    if not np.allclose(np.diff(centres), size, rtol=0.05, atol=0):
        raise DataError("its cells are not evenly spaced; regrid it, for instance with `cdo remapcon`")
    return float(centres[0] - size / 2), float(size), len(centres)


def _spans(variables: Mapping[str, Variable], axis: str, layers: int) -> list[tuple[int | None, int | None]]:
    """Each layer's end and period."""
    clocks = {name: variable for name, variable in variables.items() if " since " in variable.text("units")}
    standard = (name for name, variable in clocks.items() if variable.text("standard_name") == "time")
    clock = next((clocks[name] for name in (axis, *standard, "valid_time", "time") if name in clocks), None)
    if clock is None and layers == 1:
        return [(None, None)]
    if clock is None or clock.data.size != layers:
        raise DataError("its maps have no time each; give it a CF time axis")
    ends = _times(clock.values().ravel(), clock)
    if bounds := variables.get(clock.text("bounds")):
        starts, ends = np.sort(_times(bounds.values().reshape(layers, 2), clock)).T
    elif start := clocks.get("start_time"):
        starts = _times(start.values().ravel(), start)
    else:
        starts = ends - (np.diff(np.sort(ends)).min() if layers > 1 else 0)
    return [(end, end - start or None) for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]


def _times(values: Array, clock: Variable) -> np.ndarray:
    unit, _, origin = clock.text("units").partition(" since ")
    if clock.text("calendar").lower() not in ("", "standard", "gregorian", "proleptic_gregorian"):
        raise DataError("its calendar is a climate model's; use observed rain")
    origin = re.sub(r"\b(?<!\.)(\d)\b", r"0\1", origin.replace("UTC", "").strip())
    moment = datetime.fromisoformat(re.sub(r" (?=[+-]\d\d)", "", origin))
    unit = unit.lower()
    size = next((size for start, size in _SECONDS.items() if unit.startswith(start)), None)
    if size is None or unit.startswith("mo"):
        raise DataError(f"its times are in {unit!r:.40}; give them in seconds, minutes, hours or days")
    seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() + values * size
    if not (abs(seconds) < 1e11).all():
        raise ValueError("a time is missing or out of range")
    return np.rint(seconds).astype(np.int64)
