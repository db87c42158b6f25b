"""The time zone that a file states, in its header or beside each time."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from floodedge.config import Config
from floodedge.config.station import parse_zone
from floodedge.records.cells import Mask
from floodedge.records.stamps import Stamps
from floodedge.records.table import Table
from floodedge.records.time_columns import TimeColumns
from floodedge.records.words import words_in

_NAMES_BY_OFFSET = {
    -10: "HST",
    -9: "AKST",
    -8: "AKDT",
    -7: "MST PDT",
    -6: "MDT",
    -5: "EST CDT",
    -4: "EDT",
    0: "WET",
    1: "CET MEZ WEST",
    2: "CEST MESZ EET SAST",
    3: "EEST MSK",
    7: "ICT WIB",
    8: "HKT SGT PHT AWST",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_HOURS_AHEAD = {name: hours for hours, names in _NAMES_BY_OFFSET.items() for name in names.split()}
_IN_THE_USA = {"CST": -6, "PST": -8, "AST": -4}  # elsewhere these mean other things
_ABBREVIATIONS = "|".join((*_HOURS_AHEAD, *_IN_THE_USA, "BST", "IST"))
_ALSO_WORDS = ("wet", "west", "ist")
_OFFSET = r"([-+]) ?(\d\d?)(?::?([0-5]\d))?"
_LABEL = re.compile(
    rf"(?<![A-Za-z])(?:(?i:UTC|GMT)(?: ?[-+] ?\d[\d:.]*)?|{_ABBREVIATIONS}"
    r"|(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)/[\w/+-]+)(?![A-Za-z])"
    r"|(?<![\d:])[-+]\d\d:\d\d"
)
_SPEAKS_OF_ZONE = re.compile(
    r"time[ _]?zone|zeitzone|times? (?:are|is|in)\b|zeit(?:angaben|bezug)|時區|时区", re.I
)


def clocks_of(table: Table, columns: TimeColumns, stamps: Stamps, config: Config) -> dict[tzinfo, Mask]:
    """Each zone that the table uses, and its rows."""
    clocks: dict[tzinfo, Mask] = {}
    is_usgs = columns.zone is not None and table.name(columns.zone).lower() == "tz_cd"
    bare = stamps.readable.copy()
    for label, rows in stamps.zones:
        if len(rows := rows[stamps.readable[rows]]):
            zone = _zone_from(label, config, is_usgs) or _declared_zone(table, label, rows[0], config)
            clocks.setdefault(zone, np.zeros(len(bare), dtype=bool))[rows] = True
            bare[rows] = False
    if not bare.any():
        return clocks
    row = int(bare.argmax())
    if clocks and not config.files.timezone:
        problem = f"{table.text(columns.date, row)!r} has no offset, though other rows have"
        raise table.error(row, f"{problem}; give its zone in files.timezone")
    if label := _header_label(table, columns.all):
        table.note(f"read the times in {label}, as the header says")
        zone = _zone_from(label, config) or _declared_zone(table, label, row, config)
    else:
        name = config.files.timezone or config.station.timezone
        key = "files.timezone" if config.files.timezone else "station.timezone"
        table.note(f"assumed that the times are in {name} ({key})")
        zone = parse_zone(name)
    return clocks | {zone: clocks.get(zone, bare) | bare}


def _declared_zone(table: Table, label: str, row: int, config: Config) -> tzinfo:
    if not config.files.timezone:
        raise table.error(row, f"the time zone {label[:40]!r} is not clear; give it in files.timezone")
    table.note(f"took {label[:40]!r} to mean {config.files.timezone} (files.timezone)")
    return parse_zone(config.files.timezone)


def _zone_from(label: str, config: Config, is_usgs: bool = False) -> tzinfo | None:
    """The zone that a label means, or None if it is unknown or has several meanings."""
    name = label.upper()
    if name in ("Z", "UTC", "GMT"):
        return UTC
    if offset := re.fullmatch(rf"(?:UTC|GMT)? ?{_OFFSET}", name):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-ahead if offset[1] == "-" else ahead) if int(offset[2]) <= 14 else None
    if "/" in label:
        with suppress(ValueError):
            return parse_zone(label)
    if is_usgs and name in _IN_THE_USA:
        return timezone(timedelta(hours=_IN_THE_USA[name]))
    for month in (1, 7):
        at_station = datetime(2020, month, 1, tzinfo=config.station.zone)
        if at_station.tzname() == name:
            return timezone(at_station.utcoffset() or timedelta())
    return timezone(timedelta(hours=_HOURS_AHEAD[name])) if name in _HOURS_AHEAD else None


def _header_label(table: Table, columns: list[int]) -> str:
    """The zone in the time's heading, or in a remark about the time zone. Empty if there is none."""
    headings = [text for column in columns for text in (table.name(column), *table.headings[column].below)]
    remarks = [remark[found.end() :] for remark in table.remarks if (found := _SPEAKS_OF_ZONE.search(remark))]
    headings += [word.upper() for word in words_in(" ".join(headings)) if word not in _ALSO_WORDS]
    for text in (*headings, *remarks):
        if labels := _LABEL.findall(text.replace("\N{MINUS SIGN}", "-")):
            # "CET (UTC+1)" is one zone, and "CET/CEST" is a local clock that changes.
            offsets = [label for label in labels if label[-1].isdigit()]
            return str(offsets[0] if len(offsets) == 1 else "/".join(dict.fromkeys(labels)))
    return ""
