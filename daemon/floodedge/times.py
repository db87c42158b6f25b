"""Inside floodedge a time is whole seconds since 1970 in UTC, and a duration is whole seconds."""

import re
from datetime import UTC, datetime, tzinfo
from functools import lru_cache

MINUTE, HOUR, DAY = 60, 3600, 86400
CLOCK_TOLERANCE = 5 * MINUTE  # between two clocks that agree
EARLIEST, LATEST = -5364662400, 7258118400  # the years 1800 and 2200

_SECONDS_IN = {"d": DAY, "h": HOUR, "min": MINUTE, "s": 1}
_DURATION = re.compile(r"\s*(\d{1,9}(?:\.\d{1,9})?)\s*(d|h|min|s)\s*", re.IGNORECASE)


def parse_duration(text: object) -> int:
    match = _DURATION.fullmatch(text) if isinstance(text, str) else None
    if not match:
        raise ValueError('write a duration in quotes, like "30s", "10min", "3h" or "7d"')
    return round(float(match[1]) * _SECONDS_IN[match[2].lower()])


def format_duration(seconds: int) -> str:
    unit = next(unit for unit, size in _SECONDS_IN.items() if seconds % size == 0)
    return f"{seconds // _SECONDS_IN[unit]}{unit}"


def format_roughly(seconds: int) -> str:
    size = next((size for size in (DAY, HOUR, MINUTE) if seconds >= 2 * size), 1)
    return format_duration(round(seconds / size) * size) if seconds else "0s"


def parse_time(text: str, zone: tzinfo) -> int:
    """Read ISO 8601. A time without an offset is in `zone`."""
    try:
        moment = datetime.fromisoformat(text.strip())
        time = int(moment.replace(tzinfo=moment.tzinfo or zone, microsecond=0).timestamp())
    except (ValueError, OverflowError):
        raise ValueError(f"{text[:40]!r} is not a time like 2024-08-08T06:10:00Z") from None
    if not EARLIEST <= time < LATEST:
        raise ValueError(f"{text[:40]!r} is outside the years 1800 to 2199")
    return time


@lru_cache(maxsize=512)  # each forecast repeats all but one of the last one's times
def format_time(time: int, zone: tzinfo = UTC) -> str:
    return datetime.fromtimestamp(time, zone).isoformat().replace("+00:00", "Z")


def floor_to(time: int, step: int) -> int:
    return time - time % step


def ceil_to(time: int, step: int) -> int:
    return time + -time % step


def minutes(seconds: int) -> int | float:
    """A lead as it is published: a whole number wherever the step allows."""
    return seconds // MINUTE if seconds % MINUTE == 0 else round(seconds / MINUTE, 4)
