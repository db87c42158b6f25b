"""QPESUMS rain grids from Taiwan's Central Weather Administration, in JSON or XML, old and new editions."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta, timezone
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floodedge.errors import BadMessage
from floodedge.events import Array
from floodedge.payloads.account import NoReading, shown
from floodedge.payloads.catchment import Geometry
from floodedge.payloads.fields import follow
from floodedge.payloads.grids import Grid, make_geometry
from floodedge.payloads.stamps import MessageArrival
from floodedge.payloads.values import read_number
from floodedge.times import HOUR

_TAIWAN = timezone(timedelta(hours=8))
_NO_ECHO = -99.0  # The forecast's description calls this invalid, but it is used where no rain is expected.
_RUN = 32_000  # characters
_NUMERALS = b"0123456789+-.Ee \t\r\n"

# The old edition names its parameters in Chinese, and packs some of them in pairs.
_OLD_NAMES = {
    "左下角": ("StartPointLongitude", "StartPointLatitude"),
    "解析度": ("GridResolution",),
    "時間": ("DateTime",),
    "維度": ("GridDimensionX", "GridDimensionY"),
    "單位": ("Precipitation",),
}


def is_qpesums(body: dict[str, Any]) -> bool:
    return "cwaopendata" in body or "cwbopendata" in body


def read_qpesums(body: dict[str, Any], arrival: MessageArrival) -> Grid:
    product = body.get("cwaopendata") or body.get("cwbopendata")
    info = follow(product, "dataset", "datasetInfo")
    parameters = _parameters(follow(info, "parameterSet"))
    geometry = _geometry(parameters)
    cells = _Cells(follow(product, "dataset", "contents", "content"), geometry.columns * geometry.rows)
    arrival = replace(arrival, zone=_TAIWAN)  # the old edition says UTC, and means local time
    time = arrival.time_of(parameters["DateTime"])
    hours = re.search(r"([1-9]\d?)\s?小時", str(follow(info, "datasetDescription")))
    period = HOUR * (int(hours[1]) if hours else 1)
    unit = parameters["Precipitation"]
    if not re.match(r"F-|B0046", str(follow(product, "dataid"))):
        return Grid(geometry, time=time, start=None, period=period, unit=unit, values_at=cells.values_at)
    if cells.are_all_codes():
        raise NoReading("no cell of the forecast has a value, so a dry day cannot be told from an outage")
    # The forecast was unknown until it was sent, some minutes into the hour that it covers.
    sent = follow(product, "sent")
    issued = max(time, arrival.time_of(sent)) if sent else time
    return Grid(
        geometry,
        time=issued,
        start=time,
        period=period,
        unit=unit,
        values_at=cells.values_at,
        dry=(_NO_ECHO,),
    )


def _parameters(given: object) -> dict[str, Any]:
    parameters = dict(given) if isinstance(given, dict) else {}
    old = parameters.get("parameter")
    for entry in old if isinstance(old, list) else ():
        names = _OLD_NAMES.get(str(follow(entry, "parameterName")).partition("(")[0].strip(), ())
        parameters.update(zip(names, re.split("[,*]", str(follow(entry, "parameterValue"))), strict=False))
    for names in _OLD_NAMES.values():
        if absent := [name for name in names if parameters.get(name) is None]:
            raise BadMessage(f"this weather product has no {absent[0]}; send a QPESUMS rain grid")
    return parameters


def _geometry(parameters: dict[str, Any]) -> Geometry:
    names = (*_OLD_NAMES["左下角"], "GridResolution", *_OLD_NAMES["維度"])
    longitude, latitude, cell, columns, rows = (read_number(parameters[name]) for name in names)
    west, south = longitude - cell / 2, latitude - cell / 2  # the start point is the first cell's centre
    return make_geometry((west, south, west + columns * cell, south + rows * cell), int(columns), int(rows))


class _Cells:
    """Comma-separated values. All are counted and screened, but only a catchment's few are converted.

    The text is taken in runs that fit the processor's cache, since each copy of the whole costs megabytes.
    """

    def __init__(self, content: object, expected: int) -> None:
        if not isinstance(content, str) or not content.isascii():
            raise BadMessage("the grid's content is not a text of numbers; check the sender")
        self._text = content.strip().removesuffix(",")
        self._runs = list(_runs(self._text))
        self._firsts = np.cumsum([0, *(_count_values(self._text[run]) for run in self._runs)])
        if self._firsts[-1] != expected:
            raise BadMessage(f"the grid has {self._firsts[-1]:,} of {expected:,} values; send it whole")

    def are_all_codes(self) -> bool:
        runs = zip(self._runs, np.diff(self._firsts), strict=True)
        return all(f",{self._text[run]}".count(",-") == count for run, count in runs)

    def values_at(self, cells: NDArray[np.intp]) -> Array:
        """`cells` are in rising order."""
        values = np.empty((1, len(cells)))
        shares = pairwise(np.searchsorted(cells, self._firsts))
        for run, first, (low, high) in zip(self._runs, self._firsts, shares, strict=False):
            if low < high:
                texts = self._text[run].split(",")
                try:
                    values[0, low:high] = [float(texts[cell]) for cell in (cells[low:high] - first).tolist()]
                except ValueError:
                    raise BadMessage("a value of the grid is not a number; check the sender") from None
        return values


def _runs(text: str) -> Iterator[slice]:
    start = 0
    while (end := text.find(",", start + _RUN)) >= 0:
        yield slice(start, end)
        start = end + 1
    yield slice(start, None)


def _count_values(run: str) -> int:
    commas = run.encode().translate(None, delete=_NUMERALS)
    if stray := commas.strip(b","):
        raise BadMessage(f"the grid has {shown(chr(stray[0]))} among its numbers; check the sender")
    return len(commas) + 1
