"""Figures, times and durations as people read them."""

import math
from datetime import datetime, tzinfo

from floodedge.times import DAY, HOUR, MINUTE

ABSENT = "-"
_STOPS = (
    ".",
    "!",
    "?",
    "\N{IDEOGRAPHIC FULL STOP}",
    "\N{FULLWIDTH EXCLAMATION MARK}",
    "\N{DEVANAGARI DANDA}",
)


def figure(value: float | str | None, unit: str = "") -> str:
    """To the centimetre for a stage, whatever its datum, and finer for what is small."""
    if isinstance(value, str):
        return value
    if value is None or not math.isfinite(value):
        return ABSENT
    size = abs(value)
    form = ".3g" if size >= 1e9 else ".0f" if size >= 10_000 else ".3f" if 0 < size < 0.1 else ".2f"
    return f"{value:z{form}} {unit}".rstrip()


def percent(share: float | None) -> str:
    return ABSENT if share is None or math.isnan(share) else f"{100 * share:.0f} %"


def duration(seconds: float, days: str = "days") -> str:
    """Rounded down, to two units at most."""
    seconds = max(int(seconds), 0)
    if seconds >= 3 * DAY:
        return f"{seconds // DAY} {days}"
    if seconds >= HOUR:
        hours, minutes = divmod(seconds // MINUTE, 60)
        return f"{hours} h {minutes} min" if minutes and hours < 10 else f"{hours} h"
    return f"{seconds // MINUTE} min" if seconds >= MINUTE else f"{seconds} s"


def moment(time: int, zone: tzinfo) -> str:
    return datetime.fromtimestamp(time, zone).strftime("%Y-%m-%d %H:%M %Z")


def sentence(text: str, capital: bool = True) -> str:
    """A phrase with a full stop, unless it has one of its own or is empty."""
    text = text.strip()
    is_name = bool({"_", "."} & set(text.partition(" ")[0]))  # of a series or a key
    text = text[:1].upper() + text[1:] if capital and not is_name else text
    return text if not text or text.endswith(_STOPS) else f"{text}."


def zone_name(time: float, zone: tzinfo) -> str:
    return datetime.fromtimestamp(time, zone).strftime("%Z")


def score(value: float) -> str:
    return f"{value:z.2f}" if math.isfinite(value) else ABSENT
