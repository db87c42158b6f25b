"""Numbers, names and units, as senders write them."""

import math
import re

from floodedge.config import Series
from floodedge.errors import BadMessage
from floodedge.payloads.account import Account, NoReading, shown
from floodedge.times import HOUR
from floodedge.units import metres_in

MAX_NAME = 200

# Only known units may follow a number, so that "0x1F" and "3 errors" are not taken for readings.
_QUANTITY = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*°?\s*"
    r"((?:[mck]?m|in|inch|inches|ft|feet|m[3³]|ft[3³]|l)(?:/(?:s|h|hr))?|(?:milli|centi)?met(?:er|re)s?"
    r"|cfs|cms|[hk]?pa|mb|m?bar|psi|kts?|knots|mph|m?v|ma|%|%rh|deg|[cf℃nsew]|)",
    re.IGNORECASE,
)
_HEMISPHERES = {"storm_latitude": {"N": 1, "S": -1}, "storm_longitude": {"E": 1, "W": -1}}
_NO_VALUE = {"", "null", "none", "unavailable", "unknown", "online", "offline"}
_UNSTORABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def read_number(raw: object) -> float:
    """A finite number, written as one or as text."""
    if isinstance(raw, int | float | str) and not isinstance(raw, bool):
        try:
            if math.isfinite(number := float(raw)):
                return number
        except (ValueError, OverflowError):
            pass
    raise BadMessage(f"{shown(raw)} is not a finite number; send one like 2.38, or null")


def read_value(raw: object, series: Series, account: Account, unit: object = "") -> float | str:
    """The sensor's own number, or a storm's name. `unit` is what the message says of it elsewhere."""
    if raw is None:
        raise NoReading("the value is null")
    if series.kind == "storm_name":
        return _read_name(raw)
    if isinstance(raw, str):
        raw, unit = _split_quantity(raw, series, unit)
    number = read_number(raw)
    if number in series.missing:
        raise NoReading(f"{number:g} is a code for a missing value")
    if unit and isinstance(unit, str):
        _compare_units(unit[:20], series, account)
    return number


def _read_name(raw: object) -> str:
    name = str(raw) if type(raw) is int else raw
    if not isinstance(name, str) or len(name) > MAX_NAME or _UNSTORABLE.search(name):
        raise BadMessage(f"{shown(raw)} is not a storm's name; send one line of up to {MAX_NAME} characters")
    return name


def _split_quantity(text: str, series: Series, unit: object) -> tuple[float, object]:
    if text.strip().lower() in _NO_VALUE:
        raise NoReading(f"{shown(text)} means that there is no value")
    match = _QUANTITY.fullmatch(text.strip()) if len(text) < 60 else None
    if not match:
        raise BadMessage(f"{shown(text)} is not a number; send one like 2.38, or null")
    number, suffix = match.groups()
    sign = _HEMISPHERES.get(series.kind, {}).get(suffix.upper(), 1)
    return sign * float(number), suffix or unit


def _compare_units(unit: str, series: Series, account: Account) -> None:
    sent, declared = metres_in(unit), metres_in(series.unit)
    if sent and declared and not math.isclose(sent / declared, abs(series.scale), rel_tol=0.1):
        fix = f"set scale = {math.copysign(sent / declared, series.scale):.6g}"
        account.doubt(series.name, f"the message is in {shown(unit)} and the series in {series.unit}; {fix}")


def depth_factor(unit: object, period: int, series: Series) -> float:
    """The factor that turns rain in `unit`, a depth or an hourly rate, into the depth over `period`."""
    length, _, per = unit.partition("/") if isinstance(unit, str) else ("", "", "")
    sent, declared = metres_in(length), metres_in(series.unit or "mm")
    if not sent or per.lower() not in ("", "h", "hr"):
        raise BadMessage(f'{shown(unit)} is not a unit of rain; send "mm", "cm", "in" or "mm/h"')
    if not declared:
        raise BadMessage(f'rain in {shown(unit)} cannot be turned into {series.unit!r}; set unit = "mm"')
    return sent / declared * (period / HOUR if per else 1)
