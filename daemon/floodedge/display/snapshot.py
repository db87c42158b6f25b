"""What is known of one station at one moment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple, get_args

import numpy as np

from floodedge.config.alerts import Severity
from floodedge.config.words import Words
from floodedge.display.hydrograph import Hydrograph, Trace
from floodedge.events import Array
from floodedge.times import HOUR
from floodedge.wording.figures import duration

SEVERITIES: tuple[str, ...] = get_args(Severity)  # the mildest first
STATES = ("clear", "forecast", "observed")
RECENT_ALERTS = 8


@dataclass(frozen=True)
class LatestReading:
    """An input's newest reading."""

    name: str
    time: int | None
    value: float | str | None
    unit: str
    quality: str  # good, suspect, failed or missing; idle for a bulletin between storms
    check: str = ""
    label: str = ""
    kind: str = ""
    trend: float | None = None  # units an hour
    missing_after: float | None = None
    highest: tuple[float, int] | None = None  # on record, and when

    @property
    def title(self) -> str:
        return self.label or self.name


@dataclass(frozen=True)
class LatestForecast:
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

    @property
    def is_total(self) -> bool:
        return self.series.endswith("_total")


@dataclass(frozen=True)
class ThresholdState:
    """A threshold and its state. All but the name may be unknown, for a station that is offline."""

    name: str
    state: str = "clear"
    series: str | None = None
    value: float | None = None
    unit: str = ""
    over: float | None = None  # the seconds over which rain is summed
    rise: float | None = None  # the seconds within which `value` is a rise
    severity: str = ""
    meaning: str = ""
    instruction: str = ""
    unknown: str = ""  # why the station does not trust its own `clear`

    # From its latest alert message.
    id: str = ""
    text: str = ""
    time: int | None = None
    updated: int | None = None
    expires: int | None = None
    observed: float | None = None
    probability: float | None = None
    crossing: int | None = None
    peak: float | None = None
    peak_time: int | None = None
    confirmed: bool = True
    cancelled: bool = False
    exercise: bool = False

    @property
    def is_plain(self) -> bool:
        """Whether `value` can be compared with a reading, which a sum or a rise cannot."""
        return not (self.over or self.rise)

    @property
    def rank(self) -> tuple[int, int, float]:
        """Orders thresholds by severity, then state, then value."""
        severity = SEVERITIES.index(self.severity or "Severe")
        return severity, STATES.index(self.state), self.value or 0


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
    words: Words = field(default_factory=Words)
    down: str = ""  # why nothing here can be taken as current
    last_heard: int | None = None
    exercise: bool = False
    model: str | None = None
    learning: str = ""  # what the built-in model is doing
    faults: Sequence[str] = ()
    last_rejection: str = ""
    inputs: Sequence[LatestReading] = ()
    forecasts: Sequence[LatestForecast] = ()
    thresholds: Sequence[ThresholdState] = ()
    recent_alerts: Sequence[ThresholdState] = ()  # the oldest first
    cap: Mapping[str, str] = field(default_factory=dict)  # by threshold; "" is the station's own topic
    skills: Sequence[Skill] | None = None  # not known from a broker
    charts: Sequence[Hydrograph] = ()

    def input(self, name: str | None) -> LatestReading | None:
        """The input called `name`, or the one whose total is."""
        names = (name, name.removesuffix("_total")) if name else ()
        return next((one for wanted in names for one in self.inputs if one.name == wanted), None)

    def label(self, name: str) -> str:
        """What people call a series."""
        return next((one.title for one in self.inputs if one.name == name), name)

    @property
    def gauges(self) -> list[LatestReading]:
        """The inputs that are forecast or have a threshold. Where that is not known, any may be one."""
        series = [one.series for one in self.thresholds]
        series += [one.series for one in self.forecasts if not one.is_total]
        if not series or None in series:
            rivers = [one for one in self.inputs if one.kind in ("level", "flow") and not series]
            return rivers or [one for one in self.inputs if one.quality != "idle"]
        return list(dict.fromkeys(filter(None, map(self.input, series))))

    def lines_on(self, series: str) -> dict[str, float]:
        """The thresholds that can be drawn on a series."""
        on_it = (one for one in self.thresholds if one.series == series and one.is_plain)
        return {one.name: one.value for one in on_it if one.value is not None}

    def clock(self, time: int, with_day: bool = False) -> str:
        """A local time, with its day where that is not obvious."""
        day = f"{self.words.date_format} " * (with_day or abs(time - self.now) > 18 * HOUR)
        return datetime.fromtimestamp(time, self.zone).strftime(day + self.words.time_format)

    def span(self, seconds: float) -> str:
        return duration(seconds, self.words.days)
