"""The keys of [series.NAME] that say how to read its messages."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Annotated

from floodedge.config.feed import Feed
from floodedge.config.schema import BadKey, Fraction, within

Steps = tuple[str | int | None, ...]  # a key, an index, or None for every item of a list

_STEP = re.compile(r"""(?:^|\.)([^.\[\]]+)|\[(-?\d{1,9})\]|\[\*\]|\["([^"]*)"\]|\['([^']*)'\]""")


@cache
def parse_path(path: str) -> Steps:
    """Split a path into JSON, such as `data[0].level` or `$.tags["river.name"]`."""
    rest = re.sub(r"^\$(\.|(?=\[))", "", path)
    matches = list(_STEP.finditer(rest))
    if not rest or sum(len(match[0]) for match in matches) != len(rest):
        raise ValueError('write a path like "SR04.Distance", "data[0].level" or "rows[*][1]"')
    steps = (match.groups() for match in matches)
    return tuple(
        int(index) if index else key or double_quoted or single_quoted
        for key, index, double_quoted, single_quoted in steps
    )


def _path(path: str) -> str:
    parse_path(path)
    return path


def _condition(condition: str) -> str:
    path, equals, _ = condition.partition("=")
    if not equals:
        raise ValueError('write a path and its value, like "station=A12"')
    parse_path(path.strip())
    return condition


def _time_format(pattern: str) -> str:
    sample = datetime(2024, 8, 9, 18, tzinfo=UTC)
    try:
        whole = datetime.strptime(sample.strftime(pattern), pattern).replace(tzinfo=UTC) == sample
    except (ValueError, re.error):
        whole = False
    if not whole:
        raise ValueError('give the date and the hour in strftime codes, like "%d/%m/%Y %H:%M"')
    return pattern


def parse_file_unit(text: str) -> tuple[float, str]:
    """The size and the name of a unit such as "0.1 mm"."""
    match = re.fullmatch(r"(\d{1,6}(?:\.\d{1,9})?)?\s*((?:mm|cm|in)(?:/h)?|dBZ)", text.strip())
    if not match or not float(match[1] or 1):
        raise ValueError('write a unit like "mm", "0.1 mm", "mm/h" or "dBZ"')
    size, name = match.groups()
    return float(size or 1), name


def _file_unit(text: str) -> str:
    parse_file_unit(text)
    return text


JsonPath = Annotated[str, _path]


@dataclass(frozen=True, kw_only=True)
class Radar:
    """[series.NAME.radar]: the series arrives as a grid, to be reduced to the catchment."""

    catchment: Path | None = None
    box: tuple[float, ...] = ()
    min_cover: Fraction = 0.5
    dry: tuple[float, ...] = ()
    shift: tuple[Annotated[float, within(-1, 1)], ...] = (0.0, 0.0)
    nowcast: bool = True
    gauge: str = ""

    # These keys supply what an agency's file does not state.
    variable: str = ""
    unit: Annotated[str, _file_unit] = ""
    crs: str = ""
    file_time: Annotated[str, _time_format] = ""
    z_r: tuple[Annotated[float, within(0.5, 2000)], ...] = (200.0, 1.6)

    def __post_init__(self) -> None:
        if (self.catchment is None) == (not self.box):
            raise BadKey("catchment", "give either this, a GeoJSON file, or box = [west, south, east, north]")
        if self.box and not is_box(self.box):
            raise BadKey("box", "write [west, south, east, north] in degrees of longitude and latitude")
        if len(self.shift) != 2:
            raise BadKey("shift", "write [east, north] in degrees")
        if len(self.z_r) != 2:
            raise BadKey("z_r", "write [a, b] of Z = a R^b, like [200, 1.6]")


def is_box(edges: tuple[float, ...]) -> bool:
    if len(edges) != 4:
        return False
    west, south, east, north = edges
    # The edge cells of a global grid reach a little beyond the usual range.
    return -181 <= west < east <= 361 and -91 <= south < north <= 91


@dataclass(frozen=True, kw_only=True)
class PayloadKeys:
    value_path: JsonPath = ""
    time_path: tuple[JsonPath, ...] = ()
    time_format: Annotated[str, _time_format] = ""
    ignore_time: bool = False
    where: tuple[Annotated[str, _condition], ...] = ()
    forecast_path: JsonPath = ""
    radar: Radar | None = None
    verify_forecasts: bool = True
    fetch: Feed | None = None
    fetch_forecast: Feed | None = None

    def __post_init__(self) -> None:
        if self.ignore_time and self.time_path:
            raise BadKey("ignore_time", "it would make time_path useless; remove one of the two")
