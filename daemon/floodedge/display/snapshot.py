"""What is known of one station at one moment, and how to get it from the station's messages.

Anyone may publish to a broker, so the readers here raise one of UNREADABLE rather than pass on nonsense.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Any, NamedTuple, get_args

import numpy as np

from floodedge.config import Config
from floodedge.display.hydrograph import Hydrograph, Trace
from floodedge.events import COLUMNS, AlertState, Array
from floodedge.outputs.messages import Json
from floodedge.times import parse_time

UNREADABLE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)
LARGEST = 1e15


@dataclass(frozen=True)
class Latest:
    """An input's newest reading."""

    name: str
    time: int | None
    value: float | str | None
    unit: str
    quality: str  # good, suspect, failed or missing; idle for a bulletin between storms
    check: str = ""


@dataclass(frozen=True)
class Issued:
    """A target's newest forecast."""

    series: str
    issued: int
    expires: int
    unit: str
    mode: str
    notes: tuple[str, ...]
    rain_source: str
    probabilities: dict[str, float]
    times: list[int]
    leads: Array
    exercise: bool

    @property
    def trace(self) -> Trace:
        return Trace("forecast", np.array(self.times, float), self.leads)


@dataclass(frozen=True)
class Standing:
    """A threshold's state. Its series and value may be unknown for a station that is offline."""

    name: str
    state: str = "clear"
    series: str | None = None
    value: float | None = None
    unit: str = ""
    text: str = ""
    updated: int | None = None
    expires: int | None = None
    exercise: bool = False


class Skill(NamedTuple):
    """Of the recent forecasts, at their last lead."""

    series: str
    unit: str
    span: int
    lead: int
    forecasts: int
    rmse: float
    rmse_no_change: float


@dataclass(frozen=True)
class Snapshot:
    id: str
    title: str
    now: int
    zone: tzinfo = UTC
    down: str = ""  # why nothing here can be taken as current
    exercise: bool = False
    model: str | None = None
    faults: Sequence[str] = ()
    inputs: Sequence[Latest] = ()
    gauges: Sequence[str] = ()  # the series that are forecast or have a threshold
    forecasts: Sequence[Issued] = ()
    thresholds: Sequence[Standing] = ()
    skills: Sequence[Skill] | None = None  # not known from a broker
    charts: Sequence[Hydrograph] = ()

    def input(self, name: str) -> Latest | None:
        """The input called `name`, or the one whose total is."""
        by_name = {one.name: one for one in self.inputs}
        return by_name.get(name) or by_name.get(name.removesuffix("_total"))


def configured_thresholds(config: Config) -> dict[str, Standing]:
    return {
        name: Standing(name, "clear", one.series, one.value, config.source_of(one.series).unit)
        for name, one in config.thresholds.items()
    }


def read_input(name: str, entry: Json) -> Latest:
    value = entry["value"]
    return Latest(
        plain(name),
        None if entry["time"] is None else read_time(entry["time"]),
        plain(value) if isinstance(value, str) else _measured(value),
        plain(entry["unit"]),
        plain(entry["quality"]),
        plain(entry.get("check", "")),
    )


def read_forecast(message: Json) -> Issued:
    leads = message["leads"]
    if not leads:
        raise ValueError("no leads")
    return Issued(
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


def read_alert(message: Json) -> Standing:
    return Standing(
        plain(message["threshold"]),
        read_state(message["state"]),
        plain(message["series"]),
        read_number(message["value"]),
        plain(message["unit"]),
        plain(message["text"]),
        read_time(message["updated"]),
        read_time(message["expires"]),
        bool(message["exercise"]),
    )


def read_state(state: Any) -> str:
    if state not in get_args(AlertState):
        raise ValueError("no alert state")
    return str(state)


def read_time(text: Any) -> int:
    return parse_time(text, UTC)


def plain(text: Any) -> str:
    """Text of a sensible length that cannot steer a terminal."""
    if not isinstance(text, str):
        raise TypeError("no text")
    return "".join(letter if letter.isprintable() else " " for letter in text[:1000])


def _measured(value: Any) -> float | None:
    """A broken sensor's number is no reason to disbelieve its station's whole status."""
    return float(value) if value is not None and math.fabs(value) < LARGEST else None


def read_number(value: Any) -> float:
    if not math.fabs(value) < LARGEST:
        raise ValueError("no number")
    return float(value)
