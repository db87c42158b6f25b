"""The ways in which a time is written, recognised from a cell's shape."""

import re
from dataclasses import dataclass
from functools import lru_cache

from floodedge.records.tables.cells import shape_of
from floodedge.records.tables.words import month_number

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DATES = (
    r"(?:民國|民国)? ?(?P<first>0{1,4}) ?(?P<mark>[-/.年년]) ?(?P<second>00?) ?[-/.月월] ?(?P<third>0{1,4})"
    r"(?: ?[日일]|\.(?!0))?",
    rf"(?P<first>0000|00?)(?:st|nd|rd|th)?[-/. ]{{0,2}}{_NAME}[-/, ]{{0,2}}(?P<third>0000|00?)",
    rf"{_NAME}[- ](?P<first>00?)(?:st|nd|rd|th)?[-, ]{{1,2}}(?P<third>0000|00)",
)
_PACKED_DATE = r"(?P<first>0000|000(?=0000(?!0)))(?P<second>00)(?P<third>00)"
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? )??"
_CLOCK = (
    r"(?P<half>上午|下午|午前|午後|오전|오후)? ?(?P<hour>00?)"
    r"(?:(?:[:h時时시點] ?|(?<=00)(?=00)|\.(?=00))(?P<minute>00?)[分분]?"
    r"(?:(?:[:.]|(?<=[分분]) ?|(?=00))(?P<seconds>00?)(?:[.,](?P<tenths>0)0*)?[秒초]?)?|[h時时시點])?"
    r"(?: ?(?P<meridiem>[ap])\.? ?m\.?| Uhr)?"
)
_ZONE = r"(?: ?(?P<zone>Z|(?:UTC|GMT)?[+-]00?(?::?00)?|(?-i:[A-Z]{3,5})))?"
_STAMPS = [
    *(f"{_WEEKDAY}{date}(?:(?:[T_:]|,? {{1,3}}|(?<=[日일])){_CLOCK}{_ZONE})?" for date in _DATES),
    f"{_PACKED_DATE}(?:[T _-]?(?=00|0:){_CLOCK}{_ZONE})?",
]
_AFTERNOON = ("p", "下午", "午後", "오후")


@dataclass(frozen=True)
class Form:
    """Where the parts of a time stand among a cell's bytes."""

    places: dict[str, range]  # of first, second, third, hour, minute, seconds, tenths and zone
    orders: tuple[str, ...] = ()  # what the three parts of the date could be
    month: int | None = None  # where it is written as a name
    mark: str = ""  # between the parts of the date
    afternoon: bool | None = None  # None on a 24-hour clock


@lru_cache(maxsize=4096)
def stamp_form(shape: str) -> Form | None:
    """The form of a date, with or without a time of day."""
    if not 6 <= len(shape) <= 60:
        return None
    for pattern in _STAMPS:
        if (match := re.fullmatch(pattern, shape, re.IGNORECASE)) and (form := _form(match)).orders:
            return form
    return None


@lru_cache(maxsize=4096)
def clock_form(shape: str) -> Form | None:
    """The form of a time of day."""
    is_period = shape.endswith("00:00-00:00") and shape.count(":") == 2
    match = None if is_period else re.fullmatch(_CLOCK + _ZONE, shape, re.IGNORECASE)
    return _form(match) if match else None


def is_date(text: str) -> bool:
    """Whether the text is a date that could not be taken for a number."""
    shape = shape_of(text)
    return bool(shape.strip("0.") or shape.count(".") > 1) and stamp_form(shape) is not None


def is_clock(text: str) -> bool:
    """Whether the text is a time of day that could not be taken for a number."""
    shape = shape_of(text)
    return bool(re.search(r"(?i)[:h時时시點]|[ap]\.? ?m", shape)) and clock_form(shape) is not None


def is_long_count(text: str) -> bool:
    """Whether the text could be seconds since 1970, or a date without punctuation."""
    return (
        re.fullmatch(r"(?:1\d{9}(?:\d{3}){0,3}|(?:19|20)\d\d[01]\d[0-3]\d(?:\d\d){0,3})(?:\.\d+)?", text)
        is not None
    )


def _form(match: re.Match[str]) -> Form:
    found = {part: text for part, text in match.groupdict().items() if text}
    places = {part: range(*(len(match.string[:end].encode()) for end in match.span(part))) for part in found}
    half = found.get("meridiem") or found.get("half")
    month = month_number(found["name"]) if "name" in found else None
    orders = _orders(found) if "first" in found and (month or "name" not in found) else ()
    return Form(places, orders, month, found.get("mark", ""), half.lower() in _AFTERNOON if half else None)


def _orders(found: dict[str, str]) -> tuple[str, ...]:
    first, third = len(found["first"]), len(found["third"])
    if first > 2 or found.get("mark") in ("年", "년"):
        return ("ymd",) if third <= 2 else ()
    if "name" in found:
        return ("dmy",) if third > 1 else ()
    if third == 4:
        return ("dmy", "mdy")
    return (("dmy", "mdy") if third == 2 else ()) + (("ymd",) if first == 2 and third <= 2 else ())
