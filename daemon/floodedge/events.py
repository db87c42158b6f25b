"""What goes into a station, and what comes out."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Mode = Literal["normal", "degraded", "blind"]
AlertState = Literal["clear", "forecast", "observed"]

COLUMNS = ("value", "q05", "q25", "q75", "q95")
_REJECTING = frozenset(("range", "spike", "rate", "fall", "jump", "stuck", "flat"))
PEAK_LEVELS = (0.001, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)  # the first quantile is the present value


@dataclass(frozen=True, slots=True)
class Reading:
    """A value as its sensor gave it. Only a storm's name is text."""

    series: str
    time: int
    value: float | str
    period: int = 0  # rain only: the seconds that the value covers, where the source says so
    converted: bool = False  # already a level or a depth in the series' unit
    partial: bool = False  # radar only: part of the catchment was out of sight


@dataclass(frozen=True, slots=True)
class RainForecast:
    """Depths expected in consecutive periods, the first of which begins at `start`."""

    series: str
    time: int  # when it was issued
    start: int
    period: int
    depths: tuple[float, ...]
    source: Literal["outside", "nowcast"] = "outside"
    spreads: tuple[float, ...] = ()  # a nowcast's standard error of the square root of each running total


Input = Reading | RainForecast


class Flag(IntEnum):
    """QARTOD's quality flags."""

    PASS = 1
    NOT_EVALUATED = 2
    SUSPECT = 3
    FAIL = 4
    MISSING = 9


@dataclass(frozen=True, slots=True)
class Observation:
    """A reading after conversion and quality control."""

    series: str
    time: int
    raw: float | str
    value: float | None  # in the series' unit; None where the reading gives none
    since: int  # rain fell between `since` and `time`; equal to `time` for all else
    flag: Flag = Flag.PASS
    check: str = ""  # the check that set the flag
    converted: bool = False

    @property
    def usable(self) -> float | None:
        """The value, unless quality control keeps it off the grid."""
        return None if self.check in _REJECTING else self.value


@dataclass(frozen=True, slots=True)
class Crest:
    """The highest value that is expected within the horizon."""

    value: float
    time: int
    still_rising: bool = False  # the river is expected to go on rising beyond the horizon


@dataclass(frozen=True, slots=True)
class Forecast:
    series: str
    issued: int
    step: int
    leads: Array  # a row for each lead, with COLUMNS
    unit: str
    model: str
    mode: Mode
    notes: tuple[str, ...] = ()  # what was missing or out of range
    rain_source: str = "own"
    probabilities: dict[str, float] = field(default_factory=dict)  # of each threshold, within the horizon
    peaks: Array | None = None  # a row for each lead: PEAK_LEVELS of the highest value from now until then
    chances: dict[str, list[float]] = field(default_factory=dict)  # of each threshold, by each lead
    crossings: dict[str, int] = field(default_factory=dict)  # when each likely threshold is reached
    crest: Crest | None = None  # of a level or a flow
    network: str = ""  # the built-in network's full name, if it took part

    @property
    def times(self) -> range:
        return range(self.issued + self.step, self.issued + (len(self.leads) + 1) * self.step, self.step)


@dataclass(frozen=True, slots=True)
class Outlook:
    """What a forecast says of one threshold."""

    probability: float
    crossing: int | None
    peak: float
    peak_time: int
    model: str = ""
    still_rising: bool = False


@dataclass(frozen=True, slots=True)
class Alert:
    """A threshold's state. It is a change, or else a renewal of the standing alert's outlook."""

    threshold: str
    time: int
    state: AlertState
    number: int  # counts this threshold's changes
    observed: float | None
    outlook: Outlook | None
    blind: bool = False
    previous: AlertState = "clear"
    renewed: int | None = None
    cites: tuple[tuple[int, int], ...] = ()  # the `number` and `sent` of the messages that this replaces
    confirmed: bool = True  # False if the alert rests on one doubtful reading
    late: bool = False  # the flood was over when its readings came, so the change is only logged
    observed_at: int | None = None  # when `observed` was the value
    trend: float | None = None  # the river's change in an hour, at that time

    @property
    def crossing(self) -> int | None:
        if self.state == "observed":
            return self.time
        return self.outlook.crossing if self.outlook else None

    @property
    def sent(self) -> int:
        return self.time if self.renewed is None else self.renewed


Output = Observation | RainForecast | Forecast | Alert
