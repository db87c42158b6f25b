"""Time zones as files write them: EST, GMT-04:00, Asia/Seoul."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from floodedge.config import Config
from floodedge.config.station import parse_zone
from floodedge.records.tables.words import words_in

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
_OFFSET = r"([-+]?) ?(\d\d?)(?::?([0-5]\d))?"
_LABEL = re.compile(
    rf"(?<![A-Za-z])(?:(?i:UTC|GMT)(?: ?[-+] ?\d[\d:.]*)?|{_ABBREVIATIONS}"
    r"|(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)/[\w/+-]+)(?![A-Za-z])"
    r"|(?<![\d:])[-+]\d\d:\d\d"
)


def is_zone_label(text: str) -> bool:
    return _LABEL.fullmatch(text) is not None and text.lower() not in _ALSO_WORDS


def label_in(text: str) -> str:
    """The zone that a text names, if any. "CET (UTC+1)" is one zone, and "CET/CEST" is not."""
    labels: list[str] = _LABEL.findall(text.replace("\N{MINUS SIGN}", "-"))
    offsets = [label for label in labels if label[-1].isdigit()]
    return offsets[0] if len(offsets) == 1 else "/".join(dict.fromkeys(labels))


def label_in_heading(name: str) -> str:
    """Also in lower case, as in time_jst."""
    return label_in(name) or label_in(" ".join(w.upper() for w in words_in(name) if w not in _ALSO_WORDS))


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
