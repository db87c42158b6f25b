"""Delft-FEWS time series in PI-XML."""

import re
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, XMLParser, iterparse

import numpy as np

from floodedge.config import Config
from floodedge.errors import DataError
from floodedge.records.tables.cells import cells_of
from floodedge.records.tables.limits import MAX_TABLES, MAX_XML_DEPTH, too_large
from floodedge.records.tables.table import Heading, NoTable, TextTable

_UNRELIABLE = ("6", "7", "8", "9")  # flags


def read_fews(path: Path, content: bytes, config: Config) -> list[TextTable]:
    """A table for each series. `content` is UTF-8 by now, whatever its first line says."""
    if b"<!DOCTYPE" in content or not re.search(rb"<(\w+:)?TimeSeries\b", content[:10_000]):
        raise NoTable(f"{path}: this XML is not PI-XML, or it has a DOCTYPE; export it as PI-XML or CSV")
    tables, depth, zone, parser = list[TextTable](), 0, "", XMLParser(encoding="utf-8")
    lines = (n for n, line in enumerate(BytesIO(content), 1) for _ in re.findall(rb"<(\w+:)?event\b", line))
    try:
        for event, element in iterparse(BytesIO(content.lstrip()), ("start", "end"), parser):
            depth += 1 if event == "start" else -1
            name = _local_name(element)
            if depth > MAX_XML_DEPTH or (len(tables) == MAX_TABLES and name == "series"):
                raise too_large(path, f"{MAX_TABLES:,} series, or elements nested over {MAX_XML_DEPTH} deep")
            if (event, depth) == ("end", 1):
                if name == "series":
                    tables.append(_table(path, config, series=element, zone=zone, event_lines=lines))
                elif name in ("timeZone", "daylightSavingObservingTimeZone"):
                    zone = re.sub(r"^\+?(?=\d)", "UTC+", re.sub(r"^-", "UTC-", (element.text or "").strip()))
                element.clear()
    except ParseError as error:
        raise DataError(f"{path}, line {error.position[0]}: the XML is broken; export it again") from None
    return [table for table in tables if len(table.lines)]


def _table(path: Path, config: Config, series: Element, zone: str, event_lines: Iterator[int]) -> TextTable:
    fields = reversed(series.findall("{*}header/*"))
    header = {_local_name(field): (field.text or "").strip() or _time(field) for field in fields}
    name, events = header.get("parameterId", "value"), series.findall("{*}event")
    aliases = tuple(header[key] for key in ("locationId", "stationName", "qualifierId") if key in header)
    values = ("flagged" if event.get("flag") in _UNRELIABLE else event.get("value", "") for event in events)
    columns = {Heading("time"): cells_of(map(_time, events))}
    columns[Heading(name, aliases, (header.get("units", ""),))] = cells_of(values)
    if "forecastDate" in header:
        columns[Heading("issued")] = cells_of([header["forecastDate"]] * len(events))
    remarks = [f"time zone: {zone}", f"missing code: {header.get('missVal')}"]
    part = f"{header.get('locationId', '')}:{name}"
    lines = np.fromiter(event_lines, np.int64, len(events))
    return TextTable(
        path,
        config,
        headings=list(columns),
        content=list(columns.values()),
        lines=lines,
        part=part,
        remarks=remarks,
    )


def _local_name(element: Element) -> str:
    """The tag without its namespace."""
    return element.tag.split("}")[-1]


def _time(element: Element) -> str:
    return f"{element.get('date', '')} {element.get('time', '')}".strip()
