"""Delft-FEWS time series in PI-XML."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

import numpy as np

from floodedge.errors import DataError
from floodedge.records.tables.cells import cells_of
from floodedge.records.tables.limits import MAX_TABLES, MAX_XML_DEPTH
from floodedge.records.tables.table import Heading, Table

_UNRELIABLE_FLAGS = ("6", "7", "8", "9")


@dataclass
class _Series:
    header: dict[str, str] = field(default_factory=dict)
    lines: list[int] = field(default_factory=list)
    times: list[str] = field(default_factory=list)
    values: list[str] = field(default_factory=list)


class _Document:
    """Collects the series as expat meets them, so that no tree is held."""

    def __init__(self, path: Path, content: bytes) -> None:
        self.path = path
        self.series: list[_Series] = []
        self.zone = ""
        self._open: list[str] = []
        self._text: list[str] = []
        self._parser = expat.ParserCreate("utf-8", namespace_separator=" ")
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._parser.StartElementHandler = self._start
        self._parser.CharacterDataHandler = self._text.append
        self._parser.EndElementHandler = self._end
        try:
            self._parser.Parse(content, True)
        except expat.ExpatError as error:
            raise self._error(f"broken XML ({expat.ErrorString(error.code)}); export it again") from None

    def _error(self, problem: str) -> DataError:
        return DataError(f"{self.path}, line {self._parser.CurrentLineNumber}: {problem}")

    def _refuse_doctype(self, *declaration: object) -> None:
        raise self._error("PI-XML has no DOCTYPE, and entities are not expanded; export as PI-XML or CSV")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append(name.rpartition(" ")[2])
        self._text.clear()
        when = f"{attributes.get('date', '')} {attributes.get('time', '')}".strip()
        match self._open:
            case [_, "series", "event"]:
                series = self.series[-1]
                series.lines.append(self._parser.CurrentLineNumber)
                series.times.append(when)
                is_unreliable = attributes.get("flag") in _UNRELIABLE_FLAGS
                series.values.append("flagged unreliable" if is_unreliable else attributes.get("value", ""))
            case [_, "series", "header", "forecastDate"]:
                self.series[-1].header["issued"] = when
            case [_, "series"] if len(self.series) >= MAX_TABLES:
                raise self._error(f"over {MAX_TABLES:,} series; export only those that are needed")
            case [_, "series"]:
                self.series.append(_Series())
            case [root] if root != "TimeSeries":
                raise self._error("XML, but not Delft-FEWS time series; export as PI-XML or CSV")
            case _ if len(self._open) > MAX_XML_DEPTH:
                raise self._error(f"elements nested over {MAX_XML_DEPTH} deep; export as PI-XML or CSV")

    def _end(self, name: str) -> None:
        match self._open:
            case [_, "timeZone"]:
                self.zone = self._zone_label("".join(self._text).strip())
            case [_, "daylightSavingObservingTimeZone"]:
                self.zone = "".join(self._text).strip()
            case [_, "series", "header", key]:
                self.series[-1].header.setdefault(key, "".join(self._text).strip())
        self._open.pop()

    def _zone_label(self, text: str) -> str:
        try:
            hours = float(text)
        except ValueError:
            return text
        if not math.isfinite(hours) or abs(hours) > 14:
            raise self._error(f"timeZone {text[:20]} is no offset in hours; correct it")
        return "UTC{}{:02}:{:02}".format("-" if hours < 0 else "+", *divmod(round(abs(hours) * 60), 60))


def read_fews(path: Path, content: bytes) -> list[Table]:
    """A table for each series. `content` is UTF-8 by now, whatever its first line says."""
    document = _Document(path, content.lstrip())
    return [_table(path, series, document.zone) for series in document.series if series.lines]


def _table(path: Path, series: _Series, zone: str) -> Table:
    header = series.header
    aliases = tuple(header[key] for key in ("locationId", "stationName", "qualifierId") if key in header)
    headings = [
        Heading("time"),
        Heading(header.get("parameterId", "value"), aliases, (header.get("units", ""),)),
    ]
    columns = [cells_of(series.times), cells_of(series.values)]
    if "issued" in header:
        headings.append(Heading("issued"))
        columns.append(cells_of([header["issued"]]).repeat(len(series.lines)))
    return Table(
        path,
        headings,
        lines=np.array(series.lines),
        content=columns,
        part=f"{header.get('locationId', '')}:{headings[1].name}",
        remarks=[f"time zone: {zone}"],
        missing=_missing_code(header.get("missVal", "")),
    )


def _missing_code(text: str) -> tuple[float, ...]:
    try:
        return (float(text),)
    except ValueError:
        return ()
