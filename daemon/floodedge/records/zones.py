"""The time zone that a file states, in its header or beside each time."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from floodedge.config import Config
from floodedge.config.station import parse_zone
from floodedge.records.table import Table

_HOURS_AHEAD = {
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10},
    **{"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3},
    **{"JST": 9, "KST": 9, "HKT": 8, "SGT": 8, "PHT": 8, "ICT": 7, "WIB": 7, "NPT": 5.75, "SAST": 2},
    **{"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
_IN_THE_USA = {"CST": -6, "PST": -8, "AST": -4}  # elsewhere these mean other things
_ABBREVIATIONS = "|".join((*_HOURS_AHEAD, *_IN_THE_USA, "BST", "IST"))
_OFFSET = r"([-+]) ?(\d\d?)(?::?([0-5]\d))?"
_LABEL = re.compile(
    rf"(?<![A-Za-z])(?:(?i:UTC|GMT)(?: ?[-+] ?\d[\d:.]*)?|{_ABBREVIATIONS}"
    r"|(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)/[\w/+-]+)(?![A-Za-z])"
    r"|(?<![\d:])[-+]\d\d:\d\d"
)
_SPEAKS_OF_ZONE = re.compile(
    r"time[ _]?zone|zeitzone|times? (?:are|is|in)\b|zeit(?:angaben|bezug)|時區|时区", re.I
)


def zone_from(label: str, config: Config, is_usgs: bool = False) -> tzinfo | None:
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


def header_label(table: Table, columns: list[int]) -> str:
    """The zone in the time's heading, or in a remark about the time zone. Empty if there is none."""
    headings = [text for column in columns for text in (table.name(column), *table.headings[column].below)]
    remarks = [remark[found.end() :] for remark in table.remarks if (found := _SPEAKS_OF_ZONE.search(remark))]
    for text in (*headings, *remarks):
        if labels := _LABEL.findall(text.replace("\N{MINUS SIGN}", "-")):
            # "CET (UTC+1)" is one zone, and "CET/CEST" is a local clock that changes.
            offsets = [label for label in labels if label[-1].isdigit()]
            return str(offsets[0] if len(offsets) == 1 else "/".join(dict.fromkeys(labels)))
    return ""
