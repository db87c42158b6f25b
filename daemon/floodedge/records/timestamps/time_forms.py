"""The ways in which a time is written."""

import re
from datetime import datetime
from functools import lru_cache

from floodedge.records.tables.cells import plain, shape_of
from floodedge.records.tables.words import month_number
from floodedge.times import DAY, HOUR, MINUTE

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_PUNCTUATED_DATES = (
    r"(?:民國|民国)? ?(?P<first>\d{1,4}) ?(?P<mark>[-/.年년]) ?(?P<second>\d\d?) ?[-/.月월] ?"
    r"(?P<third>\d{1,4})(?: ?[日일]|\.(?!\d))?",
    r"(?P<first>\d{4}|\d\d?)(?:st|nd|rd|th)?[-/. ]{0,2}" + _NAME + r"[-/, ]{0,2}(?P<third>\d{4}|\d\d?)",
    _NAME + r"[- ](?P<first>\d\d?)(?:st|nd|rd|th)?[-, ]{1,2}(?P<third>\d{4}|\d\d)",
)
_PACKED_DATE = r"(?P<first>\d{4}|\d{3}(?=\d{4}(?!\d)))(?P<second>\d\d)(?P<third>\d\d)"
_CLOCK = (
    r"(?P<clock>(?P<half>上午|下午|午前|午後|오전|오후)? ?(?P<hour>\d\d?)"
    r"(?:(?:[:h時时시點] ?|(?<=\d\d)(?=\d\d)|\.(?=\d\d))(?P<minute>\d\d?)[分분]?"
    r"(?:(?:[:.]|(?<=[分분]) ?|(?=\d\d))(?P<seconds>\d\d?)(?:[.,](?P<tenths>\d)\d*)?[秒초]?)?|[h時时시點])?"
    r"(?: ?(?P<meridiem>[ap])(?:\.? ?m\.?)?| Uhr)?"
    r"(?: ?(?P<zone>Z|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|(?-i:[A-Z]{3,5})))?)"
)
_WEEKDAY, _THEN = r"(?:[^\W\d_]{2,10}\.?,? )??", r"(?:[T_:]|-(?=\d\d:\d\d:)|,? {1,3}|(?<=[日일]))"
_STAMPS = (
    *(f"{_WEEKDAY}(?P<date>{date})(?:{_THEN}{_CLOCK})?" for date in _PUNCTUATED_DATES),
    rf"(?P<date>{_PACKED_DATE})(?:[T /_-]?(?=\d\d|\d:){_CLOCK})?",
    *(rf"(?=\d\d?:\d\d){_CLOCK}[_, ]+(?P<date>{date})" for date in (*_PUNCTUATED_DATES, _PACKED_DATE)),
)
_STAMP_FORMS, _CLOCK_FORM = [re.compile(pattern, re.I) for pattern in _STAMPS], re.compile(_CLOCK, re.I)
_LONG_COUNT = re.compile(r"(?:1\d{9}(?:\d{3}){0,3}|(?:19|20)\d\d[01]\d[0-3]\d(?:\d\d){0,3})(?:\.\d+)?")
_AFTERNOON = ("p", "下午", "午後", "오후")


@lru_cache(maxsize=4096)
def stamp_parts(text: str) -> re.Match[str] | None:
    """The parts of a date, with or without a time of day."""
    matches = (form.fullmatch(text) for form in _STAMP_FORMS if 6 <= len(text) <= 60)
    return next((match for match in matches if match and date_orders(match)), None)


def date_orders(match: re.Match[str]) -> tuple[str, ...]:
    """What the three parts of a date could be."""
    first, third, name = len(match["first"]), len(match["third"]), match.groupdict().get("name")
    if name and not month_number(name):
        return ()
    if first > 2 or match.groupdict().get("mark") in ("年", "년"):
        return ("ymd",) if third <= 2 else ()
    if name:
        return ("dmy",) if third > 1 else ()
    return (("dmy", "mdy") if third in (2, 4) else ()) + (("ymd",) if first == 2 and third <= 2 else ())


def read_clock(text: str) -> tuple[int, str] | None:
    """The seconds since midnight, and the label of a zone. 24:00 ends the day."""
    if not (match := _CLOCK_FORM.fullmatch(plain(text))):
        return None
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "seconds"))
    if half := match["meridiem"] or match["half"]:
        is_late = half.lower() in _AFTERNOON
        if hour <= 12:
            hour = hour % 12 + (12 if is_late else 0)
        elif not is_late:  # such as 13:00 AM
            return None
    seconds = hour * HOUR + minute * MINUTE + second
    if int(match["tenths"] or 0) >= 5:
        seconds += 1
    return (seconds, match["zone"] or "") if minute < 60 and second <= 60 and seconds <= DAY else None


def is_date(text: str) -> bool:
    """Whether the text is a date that could not be taken for a number."""
    shape = shape_of(text)
    return bool(shape.strip("0.") or shape.count(".") > 1) and stamp_parts(shape) is not None


def is_clock(text: str) -> bool:
    """Whether the text is a time of day that could not be taken for a number."""
    shape = shape_of(text)
    return bool(re.search(r"(?i)[:h時时시點]|[ap]\.? ?m|0{4} ?[ugz]", shape) and _CLOCK_FORM.fullmatch(shape))


def is_long_count(text: str) -> bool:
    """Whether the text could be seconds since 1970, or a date without punctuation."""
    return _LONG_COUNT.fullmatch(text) is not None


def has_time_of_day(text: str) -> bool:
    """Spreadsheets and databases add midnight to a plain date, so midnight does not count."""
    match = stamp_parts(text)
    return bool(match["clock"]) and read_clock(match["clock"]) != (0, "") if match else is_long_count(text)


def parsed(text: str, time_format: str | None) -> str:
    """A time in the stated format, rewritten as ISO 8601. It is "" if the text does not fit the format."""
    if time_format and time_format.endswith(" %H%M"):  # 130 is 01:30, and not 13:00
        text = re.sub(r"\d+$", lambda clock: clock[0].zfill(4), text)
    try:
        return datetime.strptime(text, time_format).isoformat() if time_format else ""
    except ValueError:
        late = re.sub(r"(?<![\d:])24(?=:?00\b)", "23", text)  # strptime has no 24:00
        return parsed(late, time_format).replace("T23:", "T24:") if late != text else ""
