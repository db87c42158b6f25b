"""Read a station's messages, from this release or an earlier one.

Anyone may publish to a broker, so the readers raise one of UNREADABLE rather than pass on nonsense. A field
that only adds detail is left out if it is damaged, since an alert must not be lost over it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from typing import Any, TypeVar

import numpy as np

from floodedge.codec import Json
from floodedge.config.station import parse_zone
from floodedge.display.snapshot import SEVERITIES, STATES, LatestForecast, LatestReading, ThresholdState
from floodedge.events import COLUMNS
from floodedge.text import printable
from floodedge.times import parse_time

UNREADABLE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)
LARGEST = 1e15
NO_NOTIFIER = "the notifier is not running, so nobody is told of alerts; start floodedge-notify"

Value = TypeVar("Value")


@dataclass(frozen=True)
class Status:
    name: str = ""
    is_online: bool = False
    exercise: bool = False
    time: int | None = None
    zone: tzinfo | None = None
    model: str | None = None
    learning: str = ""
    faults: tuple[str, ...] = ()
    last_rejection: str = ""
    inputs: tuple[LatestReading, ...] = ()
    thresholds: dict[str, ThresholdState] = field(default_factory=dict)


def read_status(message: Json) -> Status:
    status = Status(_text(message, "name"), message["state"] == "online", message.get("exercise") is True)
    if not status.is_online:
        return status
    inputs = read_inputs(message)
    if message.get("health") == "ok":  # so what is missing is a bulletin between storms
        inputs = tuple(replace(one, quality="idle") if one.quality == "missing" else one for one in inputs)
    described = message.get("thresholds") or {}
    return replace(
        status,
        time=_detail(read_time, message, "time"),
        zone=_detail(parse_zone, message, "timezone"),
        model=_text(message, "model") or None,
        learning=_text(message.get("learning"), "text"),
        faults=tuple(map(plain, message.get("faults", ()))),
        last_rejection=_text(message, "last_rejection"),
        inputs=inputs,
        thresholds={
            plain(name): _threshold(name, state, described.get(name, {}))
            for name, state in message.get("alerts", {}).items()
        },
    )


def read_inputs(message: Json) -> tuple[LatestReading, ...]:
    return tuple(_input(name, entry) for name, entry in message.get("inputs", {}).items())


def _input(name: str, entry: Json) -> LatestReading:
    quality, kind = plain(entry["quality"]), _text(entry, "kind")
    return LatestReading(
        plain(name),
        _detail(read_time, entry, "time"),
        _text(entry, "value") or _detail(read_number, entry, "value"),
        _text(entry, "unit"),
        "idle" if quality == "missing" and kind.startswith("storm") else quality,
        _text(entry, "check"),
        _text(entry, "label"),
        kind,
        _detail(read_number, entry, "trend"),
        _detail(read_number, entry, "missing_after_s"),
        _detail(lambda peak: (read_number(peak["value"]), read_time(peak["time"])), entry, "highest"),
    )


def _threshold(name: str, state: Any, entry: Json) -> ThresholdState:
    if state not in STATES:
        raise ValueError("no alert state")
    return ThresholdState(
        plain(name),
        state,
        _text(entry, "series") or None,
        _detail(read_number, entry, "value"),
        _text(entry, "unit"),
        _detail(read_number, entry, "over_s"),
        _detail(read_number, entry, "rise_s"),
        entry["severity"] if entry.get("severity") in SEVERITIES else "",
        _text(entry, "meaning"),
        _text(entry, "instruction"),
        plain(str(entry.get("unknown") or "")),
    )


def read_alert(name: str, message: Json) -> ThresholdState:
    time = _detail(read_time, message, "time")
    return replace(
        _threshold(name, message["state"], message),
        id=plain(str(message.get("id") or "")),
        text=_text(message, "text"),
        time=time,
        updated=_detail(read_time, message, "updated") or time,
        expires=_detail(read_time, message, "expires"),
        observed=_detail(read_number, message, "observed"),
        probability=_detail(read_number, message, "probability"),
        crossing=_detail(read_time, message, "crossing_time"),
        peak=_detail(read_number, message, "peak"),
        peak_time=_detail(read_time, message, "peak_time"),
        confirmed=message.get("confirmed") is not False,
        cancelled=message.get("cancelled") is True,
        exercise=message.get("exercise") is True,
    )


def read_forecast(message: Json) -> LatestForecast:
    leads = message["leads"]
    if not leads:
        raise ValueError("no leads")
    return LatestForecast(
        plain(message["series"]),
        read_time(message["issued"]),
        read_time(message["expires"]),
        plain(message["unit"]),
        plain(message["mode"]),
        tuple(map(plain, message["notes"])),
        plain(message["rain_source"]),
        {plain(name): read_number(chance) for name, chance in message["probabilities"].items()},
        [read_time(lead["time"]) for lead in leads],
        np.array([[read_number(lead[column]) for column in COLUMNS] for lead in leads]),
        bool(message["exercise"]),
    )


def read_notifier_faults(message: Json) -> tuple[str, ...]:
    return tuple(map(plain, message["faults"][:20])) if message["state"] == "online" else (NO_NOTIFIER,)


def read_time(text: Any) -> int:
    return parse_time(text, UTC)


def read_number(value: Any) -> float:
    if not math.fabs(value) < LARGEST:
        raise ValueError("no number")
    return float(value)


def plain(text: Any) -> str:
    """Text of a sensible length that cannot steer a terminal."""
    if not isinstance(text, str):
        raise TypeError("no text")
    return printable(text, 1000)


def _detail(read: Callable[[Any], Value], message: Any, key: str) -> Value | None:
    try:
        return read(message[key])
    except UNREADABLE:
        return None


def _text(message: Any, key: str) -> str:
    return _detail(plain, message, key) or ""
